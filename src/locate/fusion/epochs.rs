//! Cuts time at the best source's strides, and runs both filters over each such epoch.

use std::collections::VecDeque;

use super::{
    bousdar::Bousdar,
    config::{Blend, FusionConfig},
    filter::{Filter, POSITION, TURN},
    fixes::{Fix, MapFilter},
    merge::SILENCE,
    source::{Leg, Source},
};
use crate::base::{
    fix::Match,
    health::{Health, Notice},
    stride::{Mode, Stride},
    time::Stamp,
};

/// The states that the smoother gives for each epoch.
pub(super) const MARKED: [usize; 5] = [POSITION, POSITION + 1, POSITION + 2, TURN, TURN + 1];

/// What the smoother needs of an epoch besides its states.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    pub stamp: Stamp,
    /// In the odometry frame of `odom`, and in that of `map`.
    pub facing: [f64; 2],
    pub mode: Mode,
    pub has_height: bool,
    /// By a magnetic map, while located on it.
    pub floor: Option<i32>,
}

#[derive(Clone, Debug)]
pub(super) struct Epochs {
    sources: Vec<Option<Source>>,
    /// It takes no fixes, so it never jumps.
    pub odom: Filter,
    pub map: MapFilter,
    bousdar: Bousdar,
    /// The end of the last epoch.
    pub until: Option<Stamp>,
    /// Fixes from after that.
    waiting: VecDeque<(Stamp, Fix)>,
    /// As in `Ending`.
    pub facing: [f64; 2],
    /// Kept only for the smoother.
    pub endings: Option<Vec<Ending>>,
}

impl Epochs {
    pub fn new(sources: usize, config: &FusionConfig) -> Self {
        Self {
            sources: vec![None; sources],
            odom: Filter::new(sources),
            map: MapFilter::new(sources, config),
            bousdar: Bousdar::default(),
            until: None,
            waiting: VecDeque::new(),
            facing: [0.0; 2],
            endings: None,
        }
    }

    pub fn push_stride(&mut self, index: usize, stride: &Stride, health: &mut Health) {
        let slot = &mut self.sources[index];
        if slot.as_ref().is_some_and(|source| source.latest.run_id != stride.run_id) {
            health.note(Notice::SourceRestarted, stride.end);
            *slot = None;
        }
        if slot.get_or_insert_with(|| Source::new(index, stride)).push(stride) {
            health.note(Notice::StridesLost, stride.end);
        }
        if self.until.is_none() {
            self.begin(stride.start);
        }
    }

    pub fn push_fix(&mut self, stamp: Stamp, fix: Fix) {
        if self.until.is_none() {
            self.begin(stamp);
        }
        if self.waiting.len() < 4096 {
            self.waiting.insert(self.waiting.partition_point(|(other, _)| *other <= stamp), (stamp, fix));
        }
    }

    fn begin(&mut self, stamp: Stamp) {
        self.until = Some(stamp);
        self.mark(stamp, Mode::Stationary);
    }

    /// The sources, best first. One that has not spoken lately comes last.
    fn ranked(&self, now: Stamp) -> Vec<usize> {
        let mut ranked: Vec<_> =
            self.sources.iter().enumerate().filter_map(|(i, source)| Some((source.as_ref()?, i))).collect();
        let overdue = |source: &Source| now - source.latest.end > if source.latest.partial { 0.5 } else { 2.0 };
        ranked.sort_by(|(a, _), (b, _)| overdue(a).cmp(&overdue(b)).then(a.noise.total_cmp(&b.noise)));
        ranked.into_iter().map(|(_, i)| i).collect()
    }

    /// The source that tells best what has happened since the last epoch.
    pub fn best(&self, now: Stamp) -> Option<(usize, &Source)> {
        let index = *self.ranked(now).first()?;
        Some((index, self.sources[index].as_ref()?))
    }

    /// Runs every epoch that is complete at `now`, or with `flush` as far as the best source goes.
    pub fn run(&mut self, now: Stamp, flush: bool, config: &FusionConfig, health: &mut Health) {
        while let Some(from) = self.until {
            let live = || self.sources.iter().flatten().filter(|source| source.is_live(now));
            let next = self.best(now).and_then(|(_, source)| source.next_end(from));
            let to = match (next, self.waiting.front()) {
                (Some(to), _) if flush || now - to > SILENCE || live().all(|source| source.has_reached(to)) => to,
                // With no source, fixes alone carry on.
                (None, Some(&(stamp, _))) if stamp > from && live().count() == 0 && now - from > SILENCE => stamp,
                _ => break,
            };
            self.advance(from, to, now, config, health);
            self.apply_fixes(config, health);
            self.mark(to, self.best(now).map_or(Mode::Stationary, |(_, source)| source.latest.mode));
        }
        self.apply_fixes(config, health);
    }

    fn advance(&mut self, from: Stamp, to: Stamp, now: Stamp, config: &FusionConfig, health: &mut Health) {
        let mut legs: Vec<Leg> =
            self.ranked(now).into_iter().filter_map(|i| self.sources[i].as_mut()?.leg(from, to)).collect();
        if legs.iter().skip(1).any(|leg| leg.degraded) {
            health.note(Notice::SourceDegraded, to);
        }
        if config.blend == Blend::Bousdar && !legs.is_empty() {
            legs = vec![self.bousdar.step(&legs, to - from, config.quality_factor)];
        } else if config.quality_factor && legs.iter().all(|leg| leg.rate_residual > 0.0) {
            // The headings' variances keep their sum, and are shared out as the inverse of the quality.
            let (variance, residual) =
                legs.iter().fold((0.0, 0.0), |sums, leg| (sums.0 + leg.variances.w, sums.1 + leg.rate_residual));
            legs.iter_mut().for_each(|leg| leg.variances.w = variance * leg.rate_residual / residual);
        }
        if !self.odom.advance(from, to, &legs, config.gnss.drift_time).is_empty() {
            health.note(Notice::SourcesDisagree, to);
        }
        self.map.filter.advance(from, to, &legs, config.gnss.drift_time);
        self.until = Some(to);
        for (facing, filter) in self.facing.iter_mut().zip([&self.odom, &self.map.filter]) {
            let leader = self.sources[filter.leader].as_ref().filter(|_| config.blend == Blend::Kalman);
            let by_source = leader.and_then(|source| {
                Some(source.facing()? + filter.calibration(filter.leader, source.latest.run_id)?.arg())
            });
            let by_way = filter
                .way_since(from)
                .filter(|way| way.xy().norm() > super::source::MOVING)
                .map(|way| way.y.atan2(way.x));
            *facing = by_source.or(by_way).unwrap_or(*facing);
        }
    }

    fn apply_fixes(&mut self, config: &FusionConfig, health: &mut Health) {
        let has_epochs = self.odom.way_since(self.until.unwrap_or_default()).is_some();
        while has_epochs
            && let Some((stamp, fix)) = self.waiting.front().filter(|(stamp, _)| Some(*stamp) <= self.until).copied()
        {
            // Smoothing carries the first proven place back to the start, which is better than any guess.
            let fix = match fix {
                Fix::Match(found) if self.endings.is_some() => Fix::Match(Match { guess: None, ..found }),
                _ => fix,
            };
            self.map.apply(stamp, &fix, self.facing[1], config, health);
            self.waiting.pop_front();
        }
    }

    fn mark(&mut self, stamp: Stamp, mode: Mode) {
        let Some(endings) = &mut self.endings else { return };
        let floor = self.map.located.map(|(_, located)| located.floor);
        endings.push(Ending { stamp, facing: self.facing, mode, has_height: self.map.has_height, floor });
        for index in MARKED {
            self.odom.kalman.mark(index);
            self.map.filter.kalman.mark(index);
        }
    }
}
