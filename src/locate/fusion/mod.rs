//! Fusion: strides from any number of sources and fixes from anywhere become one pose.
//!
//! `merge` puts the inputs in order. `epochs` cuts time at the best source's strides, and takes an `increment` from
//! each `source`. `blend` moves the `filter` by those, and `fixes` correct a second one, the `map_filter`, which
//! `hindsight` moves too. `gap` keeps two `feet` together. `output` gives poses at a steady rate, and `smoothing` gives
//! them again once the whole recording is known.

mod blend;
mod bousdar;
mod config;
mod early_poses;
mod epochs;
mod feet;
mod filter;
mod fixes;
mod gap;
mod hindsight;
mod history;
mod increment;
mod inputs;
mod journaled_state;
mod map_filter;
mod merge;
mod odom_in;
mod output;
mod prediction;
mod receiver;
mod resume;
mod smoothing;
mod source;
#[cfg(test)]
mod tests;

use std::io::{self, Read, Seek, Write};

pub(crate) use config::FusionConfig;
use early_poses::EarlyPoses;
use epochs::Epochs;
use fixes::Fix;
pub(crate) use fixes::PoseFix;
use inputs::{Item, Lanes};
use merge::{Arrival, Merge, SILENCE};
use odom_in::OdomIn;
use output::Output;
pub(crate) use output::{Fused, Pose};
pub(crate) use prediction::Predictor;
pub(crate) use resume::Anchor;
use resume::Resume;

use crate::base::{
    fix::Match,
    health::{Health, Notice},
    sample::GnssFix,
    stride::Stride,
    time::Stamp,
    track::TrackPoint,
};

/// After a gap in all inputs, at most this much of it is filled with poses, s. It bounds the work after a jump in time.
const LONGEST_FILL: f64 = 600.0;
/// Poses begin at most this long before the end of the first stride, s, however long that stride claims to be.
const LONGEST_FIRST_STRIDE: f64 = 2.0;
/// A pose that is stamped this far from the strides is on another clock, s, since no input lags that much.
const OTHER_CLOCK: f64 = 3600.0;
/// How many matches are remembered, to recognise their copies on `pose_fix`. A copy may lag by this many strides.
const REMEMBERED_MATCHES: usize = 16;
/// A flush gives poses up to this long after the newest input, s, so that one at that very time is included.
const FLUSH_MARGIN: f64 = 1e-6;
/// "Now" is this long before the newest input, s, so that a pose is never mistaken for the copy of a match.
const BEFORE_NEWEST: f64 = 1e-6;

/// When the poses begin, if this is the first stride.
fn start_of(stride: &Stride) -> Stamp {
    stride.start.max(stride.end.plus(-LONGEST_FIRST_STRIDE))
}

/// A click in RViz may have no stamp, or one from another clock than the strides'. It then means now.
fn means_now(stamp: Stamp, fix: &Fix, newest: Stamp) -> bool {
    let tolerance = if matches!(fix, Fix::InitialPose(_)) { SILENCE } else { OTHER_CLOCK };
    stamp == Stamp::default() || (stamp - newest).abs() > tolerance
}

/// The evenly spaced times of the poses.
#[derive(Clone, Copy, Debug)]
struct Ticks {
    first: Stamp,
    /// In Hz.
    rate: f64,
    /// How many have been given.
    count: u64,
}

impl Ticks {
    fn new(first: Stamp, config: &FusionConfig) -> Self {
        Self { first, rate: config.output_rate, count: 0 }
    }

    fn stamp(&self, number: u64) -> Stamp {
        Stamp::from_nanos(self.first.nanos().saturating_add((number as f64 * 1e9 / self.rate).round() as i64))
    }

    fn upcoming(&self) -> Stamp {
        self.stamp(self.count)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Fusion {
    config: FusionConfig,
    lanes: Lanes,
    merge: Merge<Item>,
    odom_in: OdomIn,
    early_poses: EarlyPoses,
    /// `None` once the first input has been released, or if the walk is known to start here.
    resume: Option<Resume>,
    epochs: Epochs,
    output: Output,
    /// `None` until the first input has been released.
    ticks: Option<Ticks>,
    /// The stamps of the last matches, newest first.
    recent_matches: [Stamp; REMEMBERED_MATCHES],
    health: Health,
}

impl Fusion {
    pub fn new(config: &FusionConfig) -> Self {
        let lanes = Lanes::new(config);
        Self {
            config: config.clone(),
            lanes,
            merge: Merge::new(lanes.roles(config), config.max_delay),
            odom_in: OdomIn::default(),
            early_poses: EarlyPoses::default(),
            resume: None,
            epochs: Epochs::new(lanes.sources, config),
            output: Output::default(),
            ticks: None,
            recent_matches: [Stamp::from_nanos(i64::MIN); _],
            health: Health::default(),
        }
    }

    /// Makes a new fusion take up a walk that is under way. `anchors` are from the one before it, if they were kept.
    pub fn resume(&mut self, anchors: Vec<Anchor>) {
        self.resume = Some(Resume::new(anchors, self.lanes.sources));
    }

    /// What a successor needs to go on in the same `odom`.
    pub fn anchors(&self) -> Vec<Anchor> {
        resume::anchors(&self.epochs)
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    /// Forgets the pose, the datum and the sources' calibration. The walker is at the start again.
    pub fn reset(&mut self) {
        *self = Self { health: self.health.clone(), ..Self::new(&self.config) };
    }

    /// `source` is an index into the topics of the setting `sources`.
    pub fn push_stride(&mut self, source: usize, stride: &Stride) {
        if !inputs::is_plausible_stride(stride) {
            return self.health.note(Notice::Unusable, stride.end);
        }
        self.resume.iter_mut().for_each(|resume| resume.note(source, stride));
        self.push(stride.end, Item::Stride { source, stride: Box::new(*stride) });
        self.release_early_poses(start_of(stride));
    }

    /// Notes that the other stack's odometry has no usable pose for this time.
    pub fn lose_odometry(&mut self, stamp: Stamp) {
        self.odom_in.lose();
        self.health.note(Notice::OdometryLost, stamp);
    }

    pub fn push_odometry(&mut self, pose: &TrackPoint) {
        if self.odom_in.is_lost(pose) {
            self.lose_odometry(pose.stamp);
        } else if let Some(stride) = self.odom_in.step(pose, &self.config.odom_in) {
            self.push_stride(self.lanes.odom_in(), &stride);
        }
    }

    pub fn push_gnss(&mut self, fix: &GnssFix) {
        self.health.note_many(Notice::NoStatus, fix.lacks_status().into(), fix.stamp);
        self.push_fix(fix.stamp, Fix::Gnss(*fix));
    }

    /// East and north, m/s.
    pub fn push_velocity(&mut self, stamp: Stamp, [east, north]: [f64; 2]) {
        if inputs::is_plausible_velocity(east, north) {
            self.push_fix(stamp, Fix::Velocity { east, north });
        }
    }

    pub fn push_pose(&mut self, stamp: Stamp, fix: &PoseFix) {
        self.place(stamp, fix, Fix::Pose);
    }

    /// Takes a pose by which a person says where the walker is. It is never refused as an outlier.
    pub fn push_initial_pose(&mut self, stamp: Stamp, fix: &PoseFix) {
        self.place(stamp, fix, Fix::InitialPose);
    }

    fn place(&mut self, stamp: Stamp, pose: &PoseFix, kind: fn(PoseFix) -> Fix) {
        if !inputs::is_plausible_pose(pose) {
            return self.health.note(Notice::Unusable, stamp);
        }
        let fix = kind(*pose);
        match self.merge.newest() {
            Some(newest) if means_now(stamp, &fix, newest) => self.push_fix(newest.plus(-BEFORE_NEWEST), fix),
            Some(_) => self.push_fix(stamp, fix),
            None => {
                self.early_poses.push(stamp, fix);
                if self.early_poses.are_a_stream() {
                    self.early_poses.take().into_iter().for_each(|(stamp, fix)| self.push_fix(stamp, fix));
                }
            }
        }
    }

    /// The walker is taken to have waited until `start` where those poses say.
    fn release_early_poses(&mut self, start: Stamp) {
        for (stamp, fix) in self.early_poses.take() {
            self.push_fix(if means_now(stamp, &fix, start) { start } else { stamp.max(start) }, fix);
        }
    }

    pub fn push_match(&mut self, found: &Match) {
        if !inputs::is_plausible_match(found) {
            return self.health.note(Notice::Unusable, found.end);
        }
        self.push_fix(found.end, Fix::Match(*found));
    }

    /// Counts a pose that is in some other frame than `map`.
    pub fn refuse_pose(&mut self, stamp: Stamp) {
        self.health.note(Notice::WrongFrame, stamp);
    }

    fn push_fix(&mut self, stamp: Stamp, fix: Fix) {
        self.push(stamp, Item::Fix(Box::new(fix)));
    }

    fn push(&mut self, stamp: Stamp, item: Item) {
        let is_fix = matches!(item, Item::Fix(_));
        match self.merge.push(self.lanes.of(&item), stamp, item) {
            Arrival::Queued | Arrival::Stale => {}
            // A late fix is still applied at its own time, so nothing is lost.
            Arrival::Late if is_fix => {}
            Arrival::Late => self.health.note(Notice::Late, stamp),
            Arrival::Early => self.health.note(Notice::TooEarly, stamp),
            Arrival::Restart => {
                self.health.note(Notice::TimeJumpedBack, stamp);
                self.epochs = Epochs::new(self.lanes.sources, &self.config);
                self.output = Output::default();
                self.resume = None;
                self.ticks = None;
            }
        }
    }

    /// Emits the poses that the inputs so far allow. With `flush`, nothing more is waited for.
    pub fn poll(&mut self, flush: bool, emit: &mut impl FnMut(&Fused)) {
        // With no strides, a receiver gives the time.
        if let Some(newest) = self.merge.newest() {
            self.release_early_poses(newest);
        }
        while let Some((stamp, item)) = self.merge.pop(flush) {
            if let Some(output) = self.resume.take().and_then(|resume| resume.begin(&mut self.epochs)) {
                self.output = output;
            }
            let start = match &item {
                Item::Stride { stride, .. } => start_of(stride),
                Item::Fix(_) => stamp,
            };
            self.ticks.get_or_insert(Ticks::new(start, &self.config));
            // A pose is given only once a later input has come, so that it reflects everything up to its own time.
            self.emit_poses_before(stamp, emit);
            match item {
                Item::Stride { source, stride } => self.epochs.push_stride(source, &stride, &mut self.health),
                Item::Fix(fix) => self.take_fix(stamp, &fix),
            }
            let now = self.ticks.map_or(stamp, |ticks| ticks.upcoming().max(stamp));
            self.epochs.run(now, false, &self.config, &mut self.health);
        }
        if flush && let Some(newest) = self.merge.newest() {
            self.emit_poses_before(newest.plus(FLUSH_MARGIN), emit);
        }
    }

    /// The stamp of the newest input.
    pub fn newest(&self) -> Option<Stamp> {
        self.merge.newest()
    }

    /// The last pose that `poll` would add if it did not wait for lagging inputs. The track is not affected.
    pub fn preview(&self) -> Option<Fused> {
        let mut last = None;
        if self.ticks.is_none_or(|ticks| Some(ticks.upcoming()) <= self.newest()) {
            self.clone().poll(true, &mut |fused| last = Some(*fused));
        }
        last
    }

    fn take_fix(&mut self, stamp: Stamp, fix: &Fix) {
        match fix {
            // The matcher repeats each match on `pose_fix` for other stacks. It must not count twice.
            Fix::Pose(_) if self.recent_matches.contains(&stamp) => return,
            Fix::Match(Match { located: Some(_), .. }) => {
                self.recent_matches.rotate_right(1);
                self.recent_matches[0] = stamp;
            }
            _ => {}
        }
        self.epochs.push_fix(stamp, *fix);
    }

    fn emit_poses_before(&mut self, until: Stamp, emit: &mut impl FnMut(&Fused)) {
        let Some(ticks) = &mut self.ticks else { return };
        if until - ticks.upcoming() > LONGEST_FILL {
            *ticks = Ticks::new(until.plus(-LONGEST_FILL), &self.config);
        }
        while ticks.upcoming() < until {
            emit(&self.output.step(&self.epochs, ticks.upcoming(), 1.0 / ticks.rate, &self.config));
            ticks.count += 1;
        }
    }
}

/// Smooths one run of fusion. It keeps each filter's journal in a spool, and a few numbers a stride in memory.
pub(crate) struct FusionSmoother<S> {
    odom_spool: S,
    map_spool: S,
}

impl<S: Read + Write + Seek> FusionSmoother<S> {
    /// `fusion` must be new, and the spools empty.
    pub fn new(fusion: &mut Fusion, [odom_spool, map_spool]: [S; 2]) -> Self {
        fusion.epochs.start_journals();
        Self { odom_spool, map_spool }
    }

    /// Moves the journals to the spools. Call this after each `poll`.
    pub fn keep(&mut self, fusion: &mut Fusion) -> io::Result<()> {
        fusion.epochs.odom.state.spool(&mut self.odom_spool)?;
        fusion.epochs.map.filter.state.spool(&mut self.map_spool)
    }

    /// Emits the track at the times of the live one, once `fusion` has been flushed.
    pub fn finish<E: From<io::Error>>(
        mut self,
        fusion: &mut Fusion,
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<(), E> {
        let (Some(ticks), Some(newest)) = (fusion.ticks, fusion.merge.newest()) else { return Ok(()) };
        fusion.epochs.run(newest, true, &fusion.config, &mut fusion.health);
        self.keep(fusion)?;
        let endings = smoothing::smoothed(&fusion.epochs, &mut self.odom_spool, &mut self.map_spool)?;
        // The ticks start again after a very long gap. The strides before it get one point each.
        let before_gap =
            endings.iter().map(|ending| ending.stamp).filter(|&stamp| ticks.first - stamp > LONGEST_FIRST_STRIDE);
        let stamps = before_gap.chain((0..ticks.count).map(|number| ticks.stamp(number)));
        for point in stamps.filter_map(|stamp| smoothing::interpolate(&endings, stamp)) {
            let geodetic =
                fusion.epochs.map.origin.and(fusion.epochs.map.datum).map(|datum| datum.geodetic(&point.position));
            emit(&TrackPoint { geodetic, ..point })?;
        }
        Ok(())
    }
}
