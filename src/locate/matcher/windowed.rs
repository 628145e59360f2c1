//! Ammanabrolu's matcher: DTW within a window around the last estimate, and a filter for each axis over
//! the position and the velocity's bias.

use std::collections::VecDeque;

use nalgebra::{Matrix2, Vector2};

use super::{
    Located, MatcherConfig,
    atlas::Atlas,
    search::{Candidate, LAG, Search},
};
use crate::{
    base::geometry::{Plane, Vec3, about_z, plane, wrap},
    locate::map::{
        SPACING,
        trace::{Leg, Mark},
    },
};

/// The search window's radius, m.
const RADIUS: f64 = 3.0;
/// The greatest misfits: of a first match, of a later one, and of their mean while the place is told.
const MISFIT_TO_START: f64 = 0.3;
const MISFIT_TO_FOLLOW: f64 = 1.5;
const MISFIT_TO_TELL: f64 = 0.65;
/// The sigma of a match, m; and how fast the velocity's bias wanders, m/s/√s.
const MATCH_NOISE: f64 = 0.6;
const BIAS_WALK: f64 = 0.05;

#[derive(Clone, Debug)]
struct Filter {
    position: Vec3,
    bias: Vec3,
    /// Of the position and the bias. It is the same for x and y.
    covariance: Matrix2<f64>,
    /// Its angle is the turn from the strides' frame to the map's.
    turn: Plane,
    /// Metres since the last good match.
    unmatched: f64,
    /// The mean misfit over the last window or so.
    misfit: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Windowed {
    walk: VecDeque<Mark>,
    filter: Option<Filter>,
}

impl Windowed {
    pub fn step(&mut self, leg: &Leg, search: &Search, atlas: &Atlas, config: &MatcherConfig) -> Option<Located> {
        let length = (config.window / SPACING) as usize + LAG;
        self.walk.extend(&leg.marks);
        self.walk.drain(..self.walk.len().saturating_sub(length));
        let blind = self.walk.iter().rposition(|mark| mark.sensed.is_none()).unwrap_or(0);
        self.walk.drain(..blind + usize::from(blind + 1 < self.walk.len() && self.walk[blind].sensed.is_none()));
        let (walk, way) = (&*self.walk.make_contiguous(), leg.to - leg.from);
        let last = walk.last()?;
        // The whole window's chord gives the turn; where that is short, as after turning round, the sensor does.
        let turn_of = |found: &Candidate| {
            let [first, end] = [found.first, found.last].map(|i| &atlas.spots[i].node);
            plane(&(end.position - first.position)) * plane(&(last.position - walk[LAG].position)).conj()
                + Plane::cis(end.facing + found.reversal - last.facing)
        };
        let place_of = |found: &Candidate| {
            atlas.spots[found.last].node.position + about_z(turn_of(found).arg()) * (leg.to - last.position)
        };
        if let Some(filter) = self.filter.as_mut().filter(|_| !leg.marks.is_empty() || way.z.abs() > 0.05) {
            let seconds = if leg.marks.is_empty() { 0.0 } else { (leg.end - leg.start).min(2.0) };
            filter.position += about_z(filter.turn.arg()) * way - filter.bias * seconds;
            let transition = Matrix2::new(1.0, -seconds, 0.0, 1.0);
            let noise = Vector2::new((0.05 + leg.roughness).powi(2) * way.xy().norm(), BIAS_WALK.powi(2) * seconds);
            filter.covariance =
                transition * filter.covariance * transition.transpose() + Matrix2::from_diagonal(&noise);
            filter.unmatched += way.xy().norm();
            let window = Vec::from_iter(atlas.near(filter.position, RADIUS).map(|(i, _)| i));
            let fits = |found: &&Candidate| {
                found.misfit < MISFIT_TO_FOLLOW && (turn_of(found) / filter.turn).arg().abs() < 1.0
            };
            if let Some(found) = search.best(walk, 4, Some(&window)).iter().find(fits).filter(|_| seconds > 0.0) {
                let gain = filter.covariance.column(0) / (filter.covariance.m11 + MATCH_NOISE.powi(2));
                let missed = place_of(found) - filter.position;
                filter.position += Vec3::new(gain.x * missed.x, gain.x * missed.y, missed.z);
                filter.bias += missed.xy().push(0.0) * gain.y;
                filter.covariance -= gain * filter.covariance.row(0);
                filter.misfit += (found.misfit - filter.misfit) * (way.xy().norm() / config.window).min(1.0);
                (filter.turn, filter.unmatched) = (filter.turn * 0.6 + turn_of(found), 0.0);
            }
        }
        // After a turn-round, it takes a window's length until the walk fits one direction again.
        self.filter.take_if(|filter| filter.unmatched > 1.2 * config.window);
        if self.filter.is_none() && !leg.marks.is_empty() && walk.len() >= length {
            let found = search.best(walk, 8, None);
            let best = found.first().filter(|best| best.misfit < MISFIT_TO_START)?;
            let rival = found.iter().find(|other| (place_of(other) - place_of(best)).norm() > RADIUS);
            self.filter = rival.is_none_or(|rival| rival.misfit > 2.0 * best.misfit).then(|| Filter {
                position: place_of(best),
                bias: Vec3::zeros(),
                covariance: Matrix2::new(MATCH_NOISE.powi(2), 0.0, 0.0, 0.2 * 0.2),
                turn: turn_of(best),
                unmatched: 0.0,
                misfit: 2.0 * MISFIT_TO_START,
            });
        }
        self.filter
            .as_ref()
            .filter(|filter| filter.unmatched < config.window / 2.0 && filter.misfit < MISFIT_TO_TELL)
            .map(|filter| Located {
                position: filter.position,
                covariance: Matrix2::identity() * filter.covariance.m11,
                yaw: wrap(leg.facing + filter.turn.arg()),
                yaw_variance: 0.15 * 0.15,
                displacement: about_z(filter.turn.arg()) * way,
                ..Located::default()
            })
    }
}
