//! Cuts time into epochs at the best source's strides, and runs both filters over each.

use std::collections::VecDeque;

use super::{
    bousdar::Bousdar,
    config::{Blend, FusionConfig},
    filter::{Filter, HEIGHT, POSITION, TURN_COS, TURN_SIN},
    fixes::Fix,
    hindsight::{Hindsight, Revision},
    increment::{Increment, MIN_MOVE},
    inputs,
    map_filter::MapFilter,
    merge::SILENCE,
    source::Source,
};
use crate::base::{
    health::{Health, Notice},
    stride::{Mode, Stride},
    time::Stamp,
};

/// The states that the smoother gives for each epoch.
pub(super) const SMOOTHED_STATES: [usize; 5] = [POSITION, POSITION + 1, HEIGHT, TURN_COS, TURN_SIN];
/// A source is overdue this long after a progress message, s. It has then missed several.
const PROGRESS_OVERDUE: f64 = 0.5;
/// A source is overdue this long after a whole stride, s. Even at rest it sends one every second.
const STRIDE_OVERDUE: f64 = 2.0;
/// The most fixes that wait for their epoch. It bounds the memory while no epoch ends.
const MAX_WAITING_FIXES: usize = 4096;

/// Where the walker faces in each filter's odometry frame, rad. They differ, as fixes change one filter's calibration.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Facing {
    pub odom: f64,
    pub map: f64,
}

/// What the smoother needs of an epoch besides its states.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    pub stamp: Stamp,
    pub facing: Facing,
    pub mode: Mode,
    pub has_height: bool,
    /// From a magnetic map, while the walker is located on it.
    pub floor: Option<i32>,
    pub revision: Revision,
}

#[derive(Clone, Copy, Debug)]
struct WaitingFix {
    stamp: Stamp,
    fix: Fix,
}

#[derive(Clone, Debug)]
pub(super) struct Epochs {
    pub sources: Vec<Option<Source>>,
    /// This filter takes no fixes, so it never jumps.
    pub odom: Filter,
    pub map: MapFilter,
    pub hindsight: Hindsight,
    pub bousdar: Bousdar,
    /// The end of the last epoch.
    pub until: Option<Stamp>,
    /// The fixes whose epoch has not ended, in order of stamp.
    waiting: VecDeque<WaitingFix>,
    pub facing: Facing,
    /// `None` if there is no smoother.
    pub endings: Option<Vec<Ending>>,
}

impl Epochs {
    pub fn new(sources: usize, config: &FusionConfig) -> Self {
        let (mut odom, mut map) = (Filter::new(sources), MapFilter::new(sources, config));
        if let Some(feet) = inputs::feet(config).filter(|_| config.blend == Blend::Kalman) {
            odom.pair(feet);
            map.filter.pair(feet);
        }
        Self {
            sources: vec![None; sources],
            odom,
            map,
            hindsight: Hindsight::default(),
            bousdar: Bousdar::default(),
            until: None,
            waiting: VecDeque::new(),
            facing: Facing::default(),
            endings: None,
        }
    }

    /// Starts to keep what the smoother needs.
    pub fn start_journals(&mut self) {
        self.endings = Some(Vec::new());
        self.odom.state.start_journal();
        self.map.filter.state.start_journal();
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
        if self.waiting.len() < MAX_WAITING_FIXES {
            self.waiting.insert(self.waiting.partition_point(|other| other.stamp <= stamp), WaitingFix { stamp, fix });
        }
    }

    pub fn begin(&mut self, stamp: Stamp) {
        self.until = Some(stamp);
        self.checkpoint(stamp, Mode::Stationary);
    }

    /// The indices of the sources, least noisy first. Those that are overdue come last.
    fn ranked(&self, now: Stamp) -> Vec<usize> {
        let is_overdue = |source: &Source| {
            now - source.latest.end > if source.latest.partial { PROGRESS_OVERDUE } else { STRIDE_OVERDUE }
        };
        let mut ranked = Vec::from_iter(self.sources.iter().flatten());
        // Two feet are equally noisy until they move. The one that sets off leads then, whichever was given first.
        let reach = |source: &Source| if self.odom.feet.is_some() { source.latest.displacement.norm() } else { 0.0 };
        ranked.sort_by(|a, b| {
            is_overdue(a).cmp(&is_overdue(b)).then(a.noise.total_cmp(&b.noise)).then(reach(b).total_cmp(&reach(a)))
        });
        ranked.into_iter().map(|source| source.index).collect()
    }

    /// The source that tells best what has happened since the last epoch.
    pub fn best(&self, now: Stamp) -> Option<&Source> {
        self.sources[*self.ranked(now).first()?].as_ref()
    }

    /// Runs every epoch that is complete at `now`, or with `flush` as far as the best source goes.
    pub fn run(&mut self, now: Stamp, flush: bool, config: &FusionConfig, health: &mut Health) {
        while let Some(from) = self.until
            && let Some(to) = self.end_of_epoch(from, now, flush)
        {
            let increments = self.advance(from, to, now, config, health);
            self.apply_fixes(config, health);
            self.hindsight.step(&increments, &self.odom, &mut self.map, config);
            self.checkpoint(to, self.best(now).map_or(Mode::Stationary, |source| source.latest.mode));
        }
        self.apply_fixes(config, health);
    }

    /// The end of the epoch that starts at `from`, once no more is to be waited for.
    fn end_of_epoch(&self, from: Stamp, now: Stamp, flush: bool) -> Option<Stamp> {
        let mut live = self.sources.iter().flatten().filter(|source| source.is_live(now));
        if let Some(to) = self.best(now).and_then(|source| source.next_end(from)) {
            return (flush || now - to > SILENCE || live.all(|source| source.has_reached(to))).then_some(to);
        }
        // While every source is silent, each fix ends an epoch.
        let to = self.waiting.front()?.stamp;
        (to > from && live.next().is_none() && now - from > SILENCE).then_some(to)
    }

    /// Returns the increments that moved the filters.
    fn advance(
        &mut self,
        from: Stamp,
        to: Stamp,
        now: Stamp,
        config: &FusionConfig,
        health: &mut Health,
    ) -> Vec<Increment> {
        let mut increments: Vec<Increment> =
            self.ranked(now).into_iter().filter_map(|i| self.sources[i].as_mut()?.increment(from, to)).collect();
        if increments.iter().skip(1).any(|increment| increment.degraded) {
            health.note(Notice::SourceDegraded, to);
        }
        if config.blend == Blend::Bousdar && !increments.is_empty() {
            increments = vec![self.bousdar.step(&increments, to - from, config.quality_factor)];
        } else if config.quality_factor && increments.iter().all(|increment| increment.rate_residual > 0.0) {
            weight_turns_by_quality(&mut increments);
        }
        if self.odom.advance(from, to, &increments, config.gnss.drift_time) {
            health.note(Notice::SourcesDisagree, to);
        }
        self.map.filter.advance(from, to, &increments, config.gnss.drift_time);
        self.until = Some(to);
        self.facing = Facing {
            odom: self.facing_in(&self.odom, from, config).unwrap_or(self.facing.odom),
            map: self.facing_in(&self.map.filter, from, config).unwrap_or(self.facing.map),
        };
        increments
    }

    /// Where the walker faces in a filter's odometry frame: as its leader says, or else along the step since `from`.
    fn facing_in(&self, filter: &Filter, from: Stamp, config: &FusionConfig) -> Option<f64> {
        let leader = self.sources[filter.leader].as_ref().filter(|_| config.blend == Blend::Kalman);
        let by_leader = leader
            .and_then(|source| Some(source.facing()? + filter.calibration(source.index, source.latest.run_id)?.arg()));
        let step = filter.history.since(from).filter(|step| step.xy().norm() > MIN_MOVE);
        by_leader.or(step.map(|step| step.y.atan2(step.x)))
    }

    fn apply_fixes(&mut self, config: &FusionConfig, health: &mut Health) {
        let has_epochs = self.odom.history.since(self.until.unwrap_or_default()).is_some();
        while has_epochs
            && let Some(&WaitingFix { stamp, mut fix }) = self.waiting.front()
            && Some(stamp) <= self.until
        {
            // Smoothing carries the first proven place back to the start, which is better than any guess.
            if let Fix::Match(found) = &mut fix
                && self.endings.is_some()
            {
                found.guess = None;
            }
            self.map.apply(stamp, &fix, self.facing.map, config, health);
            self.waiting.pop_front();
        }
    }

    /// Asks the smoother, if there is one, for the walker at the end of this epoch.
    fn checkpoint(&mut self, stamp: Stamp, mode: Mode) {
        let Some(endings) = &mut self.endings else { return };
        let floor = self.map.last_match.map(|last| last.floor);
        endings.push(Ending {
            stamp,
            facing: self.facing,
            mode,
            has_height: self.map.has_height,
            floor,
            revision: self.hindsight.last,
        });
        for index in SMOOTHED_STATES {
            self.odom.state.checkpoint(index);
            self.map.filter.state.checkpoint(index);
        }
    }
}

/// Shares out the sum of the turns' variances in proportion to each source's rate residual: Bousdar's quality factor.
fn weight_turns_by_quality(increments: &mut [Increment]) {
    let total_variance: f64 = increments.iter().map(|increment| increment.variances.turn).sum();
    let total_residual: f64 = increments.iter().map(|increment| increment.rate_residual).sum();
    for increment in increments {
        increment.variances.turn = total_variance * increment.rate_residual / total_residual;
    }
}
