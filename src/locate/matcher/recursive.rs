//! The default matcher: DTW proposes places, and a filter for each gathers evidence until one stands out.
//! All evidence is in log-odds.

use std::collections::VecDeque;

use nalgebra::Matrix2;

use super::{
    atlas::Atlas,
    background::Background,
    config::MatcherConfig,
    contender::{Contender, EVIDENCE_CAP, Observation, Sighting},
    hypothesis::Hypothesis,
    motion::Motion,
    proposal::{self, Expectation},
    search::{LAG, Search},
};
use crate::{
    base::{
        fix::Located,
        geometry::{Vec3, wrap},
    },
    estimate::pose_graph::Pose,
    locate::map::{Mark, SPACING, TracedStride},
};

/// How many places a search proposes. More find the true one sooner on a large map, but each costs a replay.
pub(super) const MAX_CANDIDATES: usize = 32;
/// How many places are followed at once. It bounds the work for each mark.
const MAX_CONTENDERS: usize = 16;
/// The distance between searches, m. After less, a search would find much the same places.
const SEARCH_INTERVAL: f64 = 1.0;
/// The shortest walk that is searched for, m. A shorter one fits almost anywhere.
const MIN_SEARCH_LENGTH: f64 = 4.0;
/// A walker who began on the map is normally found within this many times the setting `window`.
const START_WINDOWS: f64 = 2.0;
/// Contenders within this distance count as one place and not as rivals, m. It is about a corridor's width.
const SAME_PLACE: f64 = 3.0;
/// The sigma that is added for each unit by which the evidence has fallen, m. A filter clings to its route for some
/// steps after the walker has left it, and its own covariance does not show that.
const SIGMA_PER_FALL: f64 = 0.1;

/// The lead over its best rival that a place needs to be reported: odds of about 7 to 1.
const LEAD_TO_LOCATE: f64 = 2.0;
/// The lead that a reported place needs to stay so. It is lower, so that the report does not flicker.
const LEAD_TO_HOLD: f64 = LEAD_TO_LOCATE / 2.0;
/// A place this far above the setting `evidence` is sure. The search then rests, and the map may be refined.
const SURE_MARGIN: f64 = 12.0;
/// A contender this far behind the best is dropped. A search can propose it again if it was right after all.
const HOPELESS_BEHIND_BEST: f64 = 15.0;
/// A contender this far behind being off the map is dropped, even if it is the best.
const HOPELESS_BEHIND_OFF_MAP: f64 = 20.0;
/// The evidence that a guess needs grows by this for each metre beyond `START_WINDOWS`. The longer the walk goes
/// unmatched, the less likely it is on the map.
const GUESS_COST_PER_METRE: f64 = 1.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Recursive {
    /// The marks that the search looks for, and that a new contender replays.
    recent: VecDeque<Observation>,
    background: Background,
    /// Best first.
    contenders: Vec<Contender>,
    /// Marks since the last search.
    unsearched: usize,
    searches: usize,
    /// Whether the last stride was located, and not merely guessed.
    pub located: bool,
    /// Metres since the start.
    walked: f64,
    /// The last place that was sure, carried on by dead reckoning alone.
    coasting: Option<Hypothesis>,
}

impl Recursive {
    /// The best contender's filter, while its place is sure.
    pub fn sure(&self, config: &MatcherConfig) -> Option<&Hypothesis> {
        self.contenders
            .first()
            .filter(|best| self.located && best.evidence > config.evidence + SURE_MARGIN)
            .map(|best| &best.filter)
    }

    pub fn proof(&self) -> f64 {
        self.contenders.first().map_or(0.0, |best| best.proof)
    }

    /// The best contender's sightings.
    pub fn sightings(&self) -> &[Sighting] {
        self.contenders.first().map_or(&[], |best| &best.sightings)
    }

    /// Whether the best contender's evidence is falling, as when it clings to a way that the walker has left.
    pub fn is_faltering(&self) -> bool {
        self.contenders.first().is_none_or(Contender::is_faltering)
    }

    /// Goes along with a map whose parts have moved. `moved` gives an anchor's old pose and its new, unless it is gone.
    pub fn carry(&mut self, moved: impl Fn(usize) -> Option<[Pose; 2]>) {
        let carry = |filter: &mut Hypothesis| moved(filter.anchor).map(|poses| filter.carry(poses)).is_some();
        self.coasting.take_if(|filter| !carry(filter));
        self.contenders.retain_mut(|contender| {
            contender.sightings.retain_mut(|seen| {
                let Some([from, to]) = moved(seen.anchor) else { return false };
                seen.position = to.reach(&from.way_to(&seen.position));
                seen.turn += to.turn - from.turn;
                true
            });
            carry(&mut contender.filter)
        });
    }

    /// Moves every contender on to a mark, and weighs it by the field there.
    pub fn take(&mut self, mark: &Mark, number: Option<usize>, roughness: f64, atlas: &Atlas, config: &MatcherConfig) {
        let last = self.recent.back().map_or(*mark, |last| last.mark);
        let motion = Motion {
            way: mark.position - last.position,
            seconds: mark.stamp - last.stamp,
            turned: wrap(mark.facing - last.facing),
            roughness,
        };
        let observation = Observation { mark: *mark, motion, baseline: self.background.step(mark), number };
        // The search needs an unbroken field.
        if mark.sensed.is_none() || last.sensed.is_none() {
            self.recent.clear();
        }
        self.recent.push_back(observation);
        self.recent.drain(..self.recent.len().saturating_sub((config.window / SPACING) as usize + LAG));
        self.unsearched += 1;
        self.walked += SPACING;
        self.contenders.iter_mut().for_each(|contender| contender.take(&observation, atlas));
        if let Some(coasting) = &mut self.coasting {
            coasting.advance(&motion);
        }
        self.prune(config);
    }

    pub fn wants_search(&self, config: &MatcherConfig) -> bool {
        let in_doubt =
            !self.located || self.contenders.first().is_none_or(|best| best.evidence < config.evidence + SURE_MARGIN);
        in_doubt
            && self.unsearched as f64 * SPACING >= SEARCH_INTERVAL
            && self.recent.len() as f64 * SPACING >= MIN_SEARCH_LENGTH
    }

    /// Searches the map for the recent walk, and adds a contender for each of the `count` best places that is new and possible.
    pub fn search(
        &mut self,
        search: &Search,
        atlas: &Atlas,
        config: &MatcherConfig,
        expectation: &impl Expectation,
        count: usize,
    ) {
        self.unsearched = 0;
        self.searches += 1;
        // A walker who has just come onto the map fits it for a few metres only. So after the start, every other
        // search uses half the window.
        let skipped = if self.searches % 2 == 1 && self.walked > START_WINDOWS * config.window {
            self.recent.len().saturating_sub(LAG + (config.window / 2.0 / SPACING) as usize)
        } else {
            0
        };
        let walk = Vec::from_iter(self.recent.iter().skip(skipped).map(|observation| observation.mark));
        let uniform_prior = proposal::uniform_prior(atlas);
        let is_possible = |spot: usize, is_backward| {
            expectation.is_possible(atlas.spots[spot].anchor, &atlas.spots[spot].node.position, is_backward)
        };
        for candidate in search.best(&walk, count, None, is_possible) {
            let is_followed = self.contenders.iter().any(|other| {
                proposal::follows(&other.filter, &candidate, &walk[walk.len() - 1], atlas)
                    && other.evidence > uniform_prior
            });
            if is_followed {
                continue;
            }

            let mut contender = proposal::contender(&candidate, &walk, atlas, config.offset_sigma);
            if expectation.is_own(atlas.spots[candidate.last].anchor) {
                contender.filter.share_sensor();
            }
            for observation in self.recent.iter().skip(skipped + 1) {
                contender.take(observation, atlas);
                if contender.evidence < uniform_prior - HOPELESS_BEHIND_OFF_MAP {
                    break;
                }
            }
            if let Some(coasting) = &self.coasting {
                proposal::favour_return(&mut contender, coasting, atlas);
            }
            self.contenders.push(contender);
        }
        self.prune(config);
    }

    /// Sorts the contenders, merges duplicates, drops the hopeless, and caps the evidence.
    fn prune(&mut self, config: &MatcherConfig) {
        self.contenders.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        let best = self.contenders.first().map_or(0.0, |best| best.evidence);
        let hopeless_below = (best - HOPELESS_BEHIND_BEST).max(-HOPELESS_BEHIND_OFF_MAP);
        // Every contender loses the same excess, so that the cap does not change the odds between them.
        let excess = (best - config.evidence - EVIDENCE_CAP).max(0.0);
        let mut kept = Vec::<Contender>::new();
        for contender in self.contenders.drain(..) {
            let is_hopeless = contender.evidence < hopeless_below;
            if let Some(better) = kept.iter_mut().find(|better| better.filter.duplicates(&contender.filter)) {
                better.proof = better.proof.max(contender.proof).min(better.evidence);
                better.held |= contender.held;
            } else if !is_hopeless && kept.len() < MAX_CONTENDERS {
                let evidence = contender.evidence - excess;
                kept.push(Contender { evidence, proof: contender.proof.min(evidence), ..contender });
            }
        }
        self.contenders = kept;
    }

    /// Where the stride ends, if a place is located or can be guessed. `located` then tells which it is.
    pub fn locate(&mut self, stride: &TracedStride, config: &MatcherConfig) -> Option<Located> {
        self.located = false;
        let best = self.contenders.first()?.clone();
        let last_mark = self.recent.back()?.mark.position;
        self.located = self.is_convincing(&best, config);
        let overdue = self.walked - START_WINDOWS * config.window;
        let evidence_to_guess = (GUESS_COST_PER_METRE * overdue).clamp(0.0, SURE_MARGIN);
        let guessed = self.coasting.is_none() && best.evidence > evidence_to_guess;
        for (i, contender) in self.contenders.iter_mut().enumerate() {
            contender.held = self.located && i == 0;
        }
        if self.sure(config).is_some() {
            self.coasting = Some(best.filter.clone());
        }
        (self.located || guessed).then(|| self.estimate(&best, stride, &last_mark))
    }

    /// Whether the best contender is to be reported. A place that was already reported needs less.
    fn is_convincing(&self, best: &Contender, config: &MatcherConfig) -> bool {
        let distance = |other: &Contender| (other.filter.position() - best.filter.position()).norm();
        let was_located = self.contenders.iter().any(|other| other.held && distance(other) <= SAME_PLACE);
        let rival = self.contenders.iter().find(|other| distance(other) > SAME_PLACE);
        let rival_evidence = rival.map_or(f64::MIN, |rival| rival.evidence);
        if was_located {
            best.evidence > (rival_evidence + LEAD_TO_HOLD).max(0.0)
        } else {
            best.proof > config.evidence && best.evidence > rival_evidence + LEAD_TO_LOCATE
        }
    }

    /// The mean and covariance of the contenders at the best one's place, carried on to the stride's end.
    fn estimate(&self, best: &Contender, stride: &TracedStride, last_mark: &Vec3) -> Located {
        let away = |other: &Contender| other.filter.position() - best.filter.position();
        let near = || self.contenders.iter().filter(|other| away(other).norm() <= SAME_PLACE);
        let weight = |other: &Contender| (other.evidence - best.evidence).exp();
        let total: f64 = near().map(weight).sum();
        let mean = near().map(|other| away(other) * weight(other)).sum::<Vec3>() / total;
        let spread = |other: &Contender| {
            let way = (away(other) - mean).xy();
            let leaving = Matrix2::identity() * (SIGMA_PER_FALL * other.fall).powi(2);
            (other.filter.position_covariance() + leaving + way * way.transpose()) * (weight(other) / total)
        };
        Located {
            position: best.filter.position() + mean + best.filter.mapped(&(stride.to - last_mark)),
            covariance: near().map(spread).sum::<Matrix2<f64>>(),
            yaw: wrap(stride.facing + best.filter.turn()),
            yaw_variance: best.filter.turn_variance(),
            displacement: best.filter.mapped(&(stride.to - stride.from)),
            ..Located::default()
        }
    }
}
