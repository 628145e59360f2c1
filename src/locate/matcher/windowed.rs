//! Ammanabrolu's matcher: DTW within a window around the last estimate, and a Kalman filter for each axis over
//! the position and the velocity's bias.

use std::collections::VecDeque;

use nalgebra::{Matrix2, Vector2};

use super::{
    atlas::Atlas,
    config::MatcherConfig,
    refine::Placement,
    search::{Candidate, LAG, Search},
    state::Offsets,
};
use crate::{
    base::{
        fix::{Located, Start},
        geometry::{Plane, Vec3, about_z, plane, wrap},
    },
    estimate::kalman::{Measurement, Refusal, Update},
    locate::map::{Mark, SPACING, TracedStride},
};

/// The indices of one axis's states.
const POSITION: usize = 0;
const BIAS: usize = 1;

/// The radius of the search window, m. It must cover the drift between matches, but a wider one admits more false ones.
const RADIUS: f64 = 3.0;
/// How many fits the first search returns. They must include the best one's nearest rival.
const CANDIDATES_TO_START: usize = 8;
/// How many fits a search within the window returns. Few distinct ones have room in it.
const CANDIDATES_TO_FOLLOW: usize = 4;
/// The greatest misfit of a first match. It is strict, since the whole map offers many chances of a false one.
const MISFIT_TO_START: f64 = 0.3;
/// A first match's rivals must have this many times its misfit. Otherwise the place is ambiguous.
const RIVAL_MISFIT_RATIO: f64 = 2.0;
/// The greatest misfit of a later match. It is lax, since the window already rules out most false ones.
const MISFIT_TO_FOLLOW: f64 = 1.5;
/// The greatest mean misfit at which the place is reported. Lasting poor fits mean that the track is wrong.
const MISFIT_TO_REPORT: f64 = 0.65;
/// The mean misfit that a new filter starts with. It is just under the limit, so that a false start is soon withdrawn.
const INITIAL_MISFIT: f64 = 2.0 * MISFIT_TO_START;
/// A match may imply a turn this far from the filter's, rad. Beyond it, the match runs along another direction.
const MAX_TURN_DISAGREEMENT: f64 = 1.0;
/// The place is reported for this many times the setting `window` without a match. Dead reckoning holds that far.
const UNMATCHED_TO_REPORT: f64 = 0.5;
/// The filter is dropped after this many times the setting `window` without a match. It is over 1, since after a
/// turn-round the walk needs a whole window to fit one direction again.
const UNMATCHED_TO_DROP: f64 = 1.2;

/// The sigma of a match's position, m. DTW is right to within a few nodes.
const MATCH_SIGMA: f64 = 0.6;
/// The position's random walk, to which the stride's roughness is added, m/√m. It keeps the filter open to matches.
const POSITION_WALK: f64 = 0.05;
/// The sigma of the velocity's bias at the start, m/s. It is about 15 % of a walking speed.
const INITIAL_BIAS_SIGMA: f64 = 0.2;
/// The bias's random walk, m/s/√s. The bias is in the map's frame, so it must be learnt anew after each corner.
const BIAS_WALK: f64 = 0.05;
/// The bias acts for at most this long in one stride, s. A longer stride includes a stop.
const MAX_STRIDE_TIME: f64 = 2.0;
/// A stride without marks still moves the filter if it rises or falls by more than this, as in a lift, m.
const MIN_RISE: f64 = 0.05;
/// The share of the summed turn that is kept at each match, so that it is a mean over the last two or three.
const TURN_RETENTION: f64 = 0.6;
/// The sigma that is reported for the yaw, rad. It is fixed, since the filter has no state for the turn.
const YAW_SIGMA: f64 = 0.15;

/// What one of DTW's candidates says about the end of a stride.
struct Fit {
    position: Vec3,
    /// Its angle is the turn from the strides' frame to the map's, and its length is the weight of that.
    turn: Plane,
    misfit: f64,
}

impl Fit {
    fn new(candidate: &Candidate, walk: &[Mark], stride: &TracedStride, atlas: &Atlas) -> Self {
        let (first_node, last_node) = (&atlas.spots[candidate.first].node, &atlas.spots[candidate.last].node);
        let (first_mark, last_mark) = (&walk[LAG], &walk[walk.len() - 1]);
        // The chords of the whole match give the turn. Where they are short, as after a turn-round, the facings do.
        let by_chords = plane(&(last_node.position - first_node.position))
            * plane(&(last_mark.position - first_mark.position)).conj();
        let turn = by_chords + Plane::cis(last_node.facing + candidate.reversal - last_mark.facing);
        let position = last_node.position + about_z(turn.arg()) * (stride.to - last_mark.position);
        Self { position, turn, misfit: candidate.misfit }
    }
}

#[derive(Clone, Debug)]
struct Filter {
    position: Vec3,
    bias: Vec3,
    /// The covariance of one axis's position and bias. x and y share it, since they have the same noise.
    covariance: Matrix2<f64>,
    /// A weighted sum whose angle is the turn from the strides' frame to the map's.
    turn: Plane,
    /// Metres since the last good match.
    unmatched: f64,
    /// The mean misfit over about the last window.
    misfit: f64,
}

impl Filter {
    /// Starts at the best of `fits`, which come best first, if it is good and has no close rival elsewhere.
    fn start(fits: &[Fit]) -> Option<Self> {
        let best = fits.first().filter(|best| best.misfit < MISFIT_TO_START)?;
        let rival = fits.iter().find(|other| (other.position - best.position).norm() > RADIUS);
        rival
            .is_none_or(|rival| rival.misfit > RIVAL_MISFIT_RATIO * best.misfit)
            .then(|| Self::at(best.position, best.turn))
    }

    fn at(position: Vec3, turn: Plane) -> Self {
        Self {
            position,
            bias: Vec3::zeros(),
            covariance: Matrix2::new(MATCH_SIGMA.powi(2), 0.0, 0.0, INITIAL_BIAS_SIGMA.powi(2)),
            turn,
            unmatched: 0.0,
            misfit: INITIAL_MISFIT,
        }
    }

    fn predict(&mut self, way: &Vec3, seconds: f64, roughness: f64) {
        let length = way.xy().norm();
        self.position += about_z(self.turn.arg()) * way - self.bias * seconds;
        let transition = Matrix2::new(1.0, -seconds, 0.0, 1.0);
        let noise = Vector2::new((POSITION_WALK + roughness).powi(2) * length, BIAS_WALK.powi(2) * seconds);
        self.covariance = transition * self.covariance * transition.transpose() + Matrix2::from_diagonal(&noise);
        self.unmatched += length;
    }

    fn accepts(&self, fit: &Fit) -> bool {
        fit.misfit < MISFIT_TO_FOLLOW && (fit.turn / self.turn).arg().abs() < MAX_TURN_DISAGREEMENT
    }

    /// Corrects the position and the bias by a matched position. The height is simply taken over.
    fn correct(&mut self, matched: &Vec3) -> Result<(), Refusal> {
        let missed = matched - self.position;
        // Each axis starts from the shared covariance, and both end with the same one.
        let update_axis = |residual: f64| {
            let mut covariance = self.covariance;
            let measurement = Measurement { terms: [(POSITION, 1.0)], residual, noise: MATCH_SIGMA.powi(2) };
            Update::new(&[measurement]).apply(&mut covariance).map(|correction| (correction, covariance))
        };
        let (x, covariance) = update_axis(missed.x)?;
        let (y, _) = update_axis(missed.y)?;
        self.position += Vec3::new(x[POSITION], y[POSITION], missed.z);
        self.bias += Vec3::new(x[BIAS], y[BIAS], 0.0);
        self.covariance = covariance;
        Ok(())
    }

    /// Moves on by a stride, and matches the walk within the window around the new position.
    fn follow(&mut self, stride: &TracedStride, walk: &[Mark], search: &Search, atlas: &Atlas, config: &MatcherConfig) {
        let way = stride.to - stride.from;
        let has_marks = !stride.marks.is_empty();
        let seconds = if has_marks { (stride.end - stride.start).min(MAX_STRIDE_TIME) } else { 0.0 };
        if has_marks || way.z.abs() > MIN_RISE {
            self.predict(&way, seconds, stride.roughness);
        }
        if seconds <= 0.0 {
            return;
        }
        let window = Vec::from_iter(atlas.near(self.position, RADIUS).map(|(i, _)| i));
        let candidates = search.best(walk, CANDIDATES_TO_FOLLOW, Some(&window), |_, _| true);
        let mut fits = candidates.iter().map(|candidate| Fit::new(candidate, walk, stride, atlas));
        // A match that the update refuses counts as none.
        if let Some(fit) = fits.find(|fit| self.accepts(fit))
            && self.correct(&fit.position).is_ok()
        {
            self.misfit += (fit.misfit - self.misfit) * (way.xy().norm() / config.window).min(1.0);
            self.turn = self.turn * TURN_RETENTION + fit.turn;
            self.unmatched = 0.0;
        }
    }

    /// Where the stride ends, unless the matches have been missing or poor.
    fn report(&self, stride: &TracedStride, config: &MatcherConfig) -> Option<Located> {
        let is_trusted = self.unmatched < UNMATCHED_TO_REPORT * config.window && self.misfit < MISFIT_TO_REPORT;
        is_trusted.then(|| Located {
            position: self.position,
            covariance: Matrix2::identity() * self.covariance[(POSITION, POSITION)],
            yaw: wrap(stride.facing + self.turn.arg()),
            yaw_variance: YAW_SIGMA.powi(2),
            displacement: about_z(self.turn.arg()) * (stride.to - stride.from),
            ..Located::default()
        })
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Windowed {
    /// The marks that DTW looks for.
    walk: VecDeque<Mark>,
    filter: Option<Filter>,
    /// Until the first stride that shows a direction.
    pub start: Option<Start>,
}

impl Windowed {
    /// Where a mark of the last stride is, if that stride was matched.
    pub fn placement(&self, mark: &Mark, stride: &TracedStride) -> Option<Placement> {
        let filter = self.filter.as_ref().filter(|it| it.unmatched == 0.0 && it.misfit < MISFIT_TO_REPORT)?;
        let position = filter.position + about_z(filter.turn.arg()) * (mark.position - stride.to);
        Some(Placement { position, turn: Plane::cis(filter.turn.arg()), offsets: Offsets::default() })
    }

    pub fn step(
        &mut self,
        stride: &TracedStride,
        search: &Search,
        atlas: &Atlas,
        config: &MatcherConfig,
    ) -> Option<Located> {
        let full_length = (config.window / SPACING) as usize + LAG;
        self.walk.extend(&stride.marks);
        self.walk.drain(..self.walk.len().saturating_sub(full_length));
        // The search needs an unbroken field, so drop the marks up to the last gap, but never the newest.
        if let Some(blind) = self.walk.iter().rposition(|mark| mark.sensed.is_none()) {
            self.walk.drain(..(blind + 1).min(self.walk.len() - 1));
        }
        let walk = &*self.walk.make_contiguous();
        if walk.is_empty() {
            return None;
        }
        let way = plane(&(stride.to - stride.from));
        if let Some(start) = self.start.take_if(|_| way.norm() > 2.0 * SPACING) {
            self.filter = Some(Filter::at(start.position, Plane::cis(start.yaw - way.arg())));
        }
        if let Some(filter) = &mut self.filter {
            filter.follow(stride, walk, search, atlas, config);
        }
        self.filter.take_if(|filter| filter.unmatched > UNMATCHED_TO_DROP * config.window);
        if self.filter.is_none() && !stride.marks.is_empty() && walk.len() >= full_length {
            let candidates = search.best(walk, CANDIDATES_TO_START, None, |_, _| true);
            let fits = Vec::from_iter(candidates.iter().map(|candidate| Fit::new(candidate, walk, stride, atlas)));
            self.filter = Filter::start(&fits);
        }
        self.filter.as_ref()?.report(stride, config)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{base::time::Stamp, locate::map::Map};

    #[test]
    fn a_match_must_fit_and_run_the_filters_way() {
        let filter = Filter::at(Vec3::zeros(), Plane::cis(2.0));
        let accepts = |misfit, turn| filter.accepts(&Fit { position: Vec3::zeros(), turn: Plane::cis(turn), misfit });
        assert_eq!([accepts(0.5, 2.5), accepts(2.0, 2.5), accepts(0.5, -2.0)], [true, false, false]);
    }

    #[test]
    fn a_mark_is_placed_only_if_its_stride_was_matched() {
        let filter = Filter::at(Vec3::new(5.0, 5.0, 0.0), Plane::i());
        let mut windowed = Windowed { filter: Some(filter), ..Windowed::default() };
        let stride = stride(0, Vec3::x());
        let placement = windowed.placement(&mark(Vec3::zeros()), &stride).unwrap();
        assert!((placement.position - Vec3::new(5.0, 4.0, 0.0)).norm() < 1e-9);
        windowed.filter.as_mut().unwrap().predict(&Vec3::x(), 1.0, 0.0);
        assert!(windowed.placement(&stride.marks[0], &stride).is_none());
    }

    #[test]
    fn with_no_match_it_reckons_for_half_a_window_and_gives_up_after_a_whole_one() {
        let (atlas, config) = (Atlas::new(&Map::default()), MatcherConfig::default());
        let search = Search::new(&atlas);
        let start = Start { position: Vec3::zeros(), yaw: 0.0, lacks_yaw: false };
        let mut windowed = Windowed { start: Some(start), ..Windowed::default() };
        let way = Vec3::x() * 0.7;
        windowed.step(&stride(0, way), &search, &atlas, &config);
        let lift = TracedStride { to: Vec3::z() * 3.0, ..TracedStride::default() };
        assert_eq!(windowed.step(&lift, &search, &atlas, &config).unwrap().position, Vec3::new(0.7, 0.0, 3.0));
        for i in 1..20 {
            let is_located = windowed.step(&stride(i, way), &search, &atlas, &config).is_some();
            let walked = 0.7 * f64::from(i + 1);
            assert_eq!((is_located, windowed.filter.is_some()), (walked < 5.0, walked < 12.0), "{walked} m");
        }
    }

    fn mark(position: Vec3) -> Mark {
        Mark { position, ..Mark::default() }
    }

    /// One of a row of like strides of 1 s, with no field.
    fn stride(index: u32, way: Vec3) -> TracedStride {
        let (start, from) = (Stamp::from_secs(index.into()), way * f64::from(index));
        let (end, to) = (start.plus(1.0), from + way);
        TracedStride { start, end, from, to, marks: vec![mark(to)], ..TracedStride::default() }
    }
}
