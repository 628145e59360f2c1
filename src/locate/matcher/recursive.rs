//! The default matcher: DTW proposes places, and a filter for each gathers evidence until one stands out.

use std::{collections::VecDeque, f64::consts::PI};

use nalgebra::Matrix2;

use super::{
    Located, MatcherConfig,
    atlas::Atlas,
    background::Background,
    hypothesis::Hypothesis,
    search::{Candidate, LAG, Search},
};
use crate::{
    base::geometry::{Plane, Vec3, plane, wrap},
    locate::map::{
        SPACING,
        trace::{Leg, Mark},
    },
};

/// How many places a search proposes, and how many are followed.
const CANDIDATES: usize = 32;
const CONTENDERS: usize = 16;
/// Places within so many metres are no rivals.
const NEAR: f64 = 3.0;

/// A filter clings to its route for some steps after the walker has left it. Falling evidence adds so much sigma, m.
const LEAVING: f64 = 0.1;

// These are logarithms of odds.
/// Whoever loads a map is probably on it.
const BENEFIT: f64 = 9.0;
/// How far a place must be ahead of its rivals.
const LEAD: f64 = 2.0;
/// Above the setting `evidence`: where the search rests, and the most that is kept.
const SURE: f64 = 12.0;
const CAP: f64 = 20.0;
/// A place is dropped so far behind the best, or behind being off the map.
const HOPELESS: (f64, f64) = (15.0, 20.0);

/// One mark as the filters take it.
#[derive(Clone, Copy, Debug)]
struct Step {
    mark: Mark,
    way: Vec3,
    seconds: f64,
    turned: f64,
    roughness: f64,
    background: f64,
    /// How much evidence any flat place would gain from it.
    flatness: f64,
}

#[derive(Clone, Debug)]
struct Contender {
    filter: Hypothesis,
    /// The logarithm of the odds that the walker is here, against being off the map.
    evidence: f64,
    /// The same, without what a flat field gave, and without assuming that the walker is on the map.
    proof: f64,
    /// How far the evidence has fallen since it last peaked.
    fall: f64,
    /// Whether this was the place at the last stride.
    held: bool,
}

impl Contender {
    fn take(&mut self, step: &Step, atlas: &Atlas) {
        let way = self.filter.trodden(&step.way, step.mark.mode, step.roughness);
        self.filter.advance(&way, step.seconds, step.turned, step.roughness);
        let gain = match &step.mark.sensed {
            Some(sensed) => self.filter.update(atlas, sensed, step.mark.facing, step.background),
            // Blind, a place is slowly forgotten.
            None => -SPACING,
        };
        (self.evidence, self.fall) = (self.evidence + gain, (self.fall - gain.max(2.0 * gain)).clamp(0.0, CAP));
        self.proof += gain - gain.clamp(0.0, step.flatness);
    }
}

/// How much the sensor is turned in its wearer's hold, against the surveyor's, if the walk is this candidate.
fn grip(walk: &[Mark], candidate: &Candidate, atlas: &Atlas) -> f64 {
    let agreement = walk.iter().enumerate().map(|(i, mark)| {
        let share = i as f64 / (walk.len() - 1).max(1) as f64;
        let spot =
            &atlas.spots[(candidate.first as f64 * (1.0 - share) + candidate.last as f64 * share).round() as usize];
        plane(&spot.node.field) * (spot.faced * plane(&mark.sensed.unwrap_or_default().field)).conj()
    });
    wrap(agreement.sum::<Plane>().arg() - candidate.reversal)
}

#[derive(Clone, Debug, Default)]
pub(super) struct Recursive {
    steps: VecDeque<Step>,
    background: Background,
    /// Best first.
    contenders: Vec<Contender>,
    /// Marks since the last search.
    unsearched: usize,
    searches: usize,
    pub located: bool,
    /// Metres since the start.
    walked: f64,
    /// The last place that was sure, carried on by the strides alone.
    coasting: Option<Hypothesis>,
}

impl Recursive {
    /// The filter of the place, while that is beyond doubt.
    pub fn sure(&self, config: &MatcherConfig) -> Option<&Hypothesis> {
        self.contenders
            .first()
            .filter(|best| self.located && best.evidence > config.evidence + SURE)
            .map(|best| &best.filter)
    }

    pub fn take(&mut self, mark: &Mark, roughness: f64, atlas: &Atlas, config: &MatcherConfig) {
        let last = self.steps.back().map_or(*mark, |last| last.mark);
        let (background, flatness) = self.background.step(mark);
        let step = Step {
            mark: *mark,
            way: mark.position - last.position,
            seconds: mark.stamp - last.stamp,
            turned: wrap(mark.facing - last.facing),
            roughness,
            background,
            flatness,
        };
        if mark.sensed.is_none() || last.sensed.is_none() {
            self.steps.clear();
        }
        self.steps.push_back(step);
        self.steps.drain(..self.steps.len().saturating_sub((config.window / SPACING) as usize + LAG));
        (self.unsearched, self.walked) = (self.unsearched + 1, self.walked + SPACING);
        self.contenders.iter_mut().for_each(|contender| contender.take(&step, atlas));
        self.coasting.iter_mut().for_each(|filter| filter.advance(&step.way, step.seconds, step.turned, roughness));
        self.prune(config);
    }

    pub fn wants_search(&self, config: &MatcherConfig) -> bool {
        let in_doubt =
            !self.located || self.contenders.first().is_none_or(|best| best.evidence < config.evidence + SURE);
        in_doubt && self.unsearched as f64 * SPACING >= 1.0 && self.steps.len() as f64 * SPACING >= 4.0
    }

    pub fn search(&mut self, search: &Search, atlas: &Atlas, config: &MatcherConfig) {
        self.unsearched = 0;
        // Whoever has just come onto the map fits it for a few metres only.
        self.searches += 1;
        let skipped = if self.searches % 2 == 1 && self.walked > 2.0 * config.window {
            self.steps.len().saturating_sub(LAG + (config.window / 2.0 / SPACING) as usize)
        } else {
            0
        };
        let walk = Vec::from_iter(self.steps.iter().skip(skipped).map(|step| step.mark));
        let anywhere = -(atlas.spots.len() as f64 * SPACING).ln();
        for candidate in search.best(&walk, CANDIDATES, None) {
            let (first, last) = (&atlas.spots[candidate.first], &atlas.spots[candidate.last].node);
            let is_known = |other: &Contender| {
                (other.filter.position() - last.position).norm() < 1.0
                    && wrap(walk[walk.len() - 1].facing + other.filter.turn().0 - last.facing - candidate.reversal)
                        .abs()
                        < 1.0
            };
            if self.contenders.iter().any(|other| is_known(other) && other.evidence > anywhere) {
                continue;
            }
            let turn = first.node.facing + candidate.reversal - walk[LAG].facing;
            let grip = grip(&walk[LAG..], &candidate, atlas);
            let mut filter = Hypothesis::new(first, [turn, grip], config.offset_sigma);
            filter.advance(&(walk[0].position - walk[LAG].position), 0.0, 0.0, 0.0);
            // Half of all walkers hold the sensor as the surveyor did, and the rest any way.
            let usual = (0.5 + 4.0 * (-grip * grip / (2.0 * 0.3 * 0.3)).exp()).ln();
            let prior = anywhere + 0.3 * usual;
            // Back to front is also how a corridor looks when it is mistaken for its reverse, so that needs more proof.
            let proof = prior - BENEFIT * (grip / PI).powi(4);
            let mut contender = Contender { filter, evidence: prior + BENEFIT, proof, fall: 0.0, held: false };
            for step in self.steps.iter().skip(skipped + 1) {
                contender.take(step, atlas);
                if contender.evidence < anywhere - HOPELESS.1 {
                    break;
                }
            }
            // A walker who comes back to the map does so near where the strides say.
            let (expected, lately) = self.coasting.as_ref().map_or((0.0, 0.0), |coasting| {
                let (way, variance) =
                    (coasting.position() - contender.filter.position(), 4.0 + coasting.position_covariance().trace());
                let near = -(way.norm_squared() / variance + variance.ln()) / 2.0 - anywhere;
                let agrees = wrap(coasting.turn().0 - contender.filter.turn().0).abs() < 1.0;
                (if agrees { near.max(0.0) } else { 0.0 }, (8.0 / variance).min(1.0))
            });
            // One who was on it lately may never have left.
            (contender.evidence, contender.proof) =
                (contender.evidence + expected, contender.proof + expected + lately * (3.0 * expected).min(BENEFIT));
            self.contenders.push(contender);
        }
        self.prune(config);
    }

    fn prune(&mut self, config: &MatcherConfig) {
        self.contenders.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        // Evidence is capped, so that leaving the map is noticed within metres. Rivals keep their distance.
        let best = self.contenders.first().map_or(0.0, |best| best.evidence);
        let excess = (best - config.evidence - CAP).max(0.0);
        let mut kept = Vec::<Contender>::new();
        for contender in self.contenders.drain(..) {
            let hopeless = contender.evidence < (best - HOPELESS.0).max(-HOPELESS.1);
            if let Some(better) = kept.iter_mut().find(|better| better.filter.is_like(&contender.filter)) {
                better.proof = better.proof.max(contender.proof).min(better.evidence);
                better.held |= contender.held;
            } else if !hopeless && kept.len() < CONTENDERS {
                let evidence = contender.evidence - excess;
                kept.push(Contender { evidence, proof: contender.proof.min(evidence), ..contender });
            }
        }
        self.contenders = kept;
    }

    /// Where the stride ends, unless that is in doubt. Unless `located` is then set, it is a guess.
    pub fn locate(&mut self, leg: &Leg, config: &MatcherConfig) -> Option<Located> {
        self.located = false;
        let (best, last) = (self.contenders.first()?.clone(), self.steps.back()?);
        let away = |other: &Contender| other.filter.position() - best.filter.position();
        let was_located = self.contenders.iter().any(|other| other.held && away(other).norm() <= NEAR);
        let rival =
            self.contenders.iter().find(|other| away(other).norm() > NEAR).map_or(f64::MIN, |rival| rival.evidence);
        self.located = match was_located {
            true => best.evidence > (rival + LEAD / 2.0).max(0.0),
            false => best.proof > config.evidence && best.evidence > rival + LEAD,
        };
        // The benefit of the doubt fades as metres go by with no match.
        let guessed = self.coasting.is_none() && best.evidence > (self.walked - 2.0 * config.window).clamp(0.0, SURE);
        for (i, contender) in self.contenders.iter_mut().enumerate() {
            contender.held = self.located && i == 0;
        }
        if self.sure(config).is_some() {
            self.coasting = Some(best.filter.clone());
        }
        // Near neighbours are as good as one place, with their spread.
        let near = || self.contenders.iter().filter(|other| away(other).norm() <= NEAR);
        let weight = |other: &Contender| (other.evidence - best.evidence).exp();
        let total: f64 = near().map(weight).sum();
        let mean = near().map(|other| away(other) * weight(other)).sum::<Vec3>() / total;
        let spread = |other: &Contender| {
            let way = (away(other) - mean).xy();
            let leaving = Matrix2::identity() * (LEAVING * other.fall).powi(2);
            (other.filter.position_covariance() + leaving + way * way.transpose()) * (weight(other) / total)
        };
        (self.located || guessed).then(|| Located {
            position: best.filter.position() + mean + best.filter.mapped(&(leg.to - last.mark.position)),
            covariance: near().map(spread).sum::<Matrix2<f64>>(),
            yaw: wrap(leg.facing + best.filter.turn().0),
            yaw_variance: best.filter.turn().1,
            displacement: best.filter.mapped(&(leg.to - leg.from)),
            ..Located::default()
        })
    }
}
