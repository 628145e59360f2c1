//! Fusion: strides from any number of sources and fixes from anywhere become one pose.

mod bousdar;
mod config;
mod epochs;
mod filter;
mod fixes;
mod kalman;
mod merge;
mod odom_in;
mod output;
mod smoothing;
mod source;
#[cfg(test)]
mod tests;

use std::io::{self, Read, Seek, Write};

pub(crate) use config::FusionConfig;
use epochs::Epochs;
use fixes::Fix;
pub(crate) use fixes::PoseFix;
use merge::{Arrival, Merge, Role};
use odom_in::OdomIn;
use output::Follower;
pub(crate) use output::{Fused, Pose};

use crate::base::{
    fix::Match,
    health::{Health, Notice},
    sample::GnssFix,
    stride::Stride,
    time::Stamp,
    track::TrackPoint,
};

/// Across a longer gap in all inputs, only its last so many seconds get poses.
const LONGEST_FILL: f64 = 600.0;

#[derive(Clone, Debug)]
enum Item {
    Stride(usize, Box<Stride>),
    Fix(Box<Fix>),
}

#[derive(Clone, Debug)]
pub(crate) struct Fusion {
    config: FusionConfig,
    /// How many sources there are, `odom_in` being the last. The lanes of the fixes follow theirs.
    sources: usize,
    merge: Merge<Item>,
    odom_in: OdomIn,
    epochs: Epochs,
    follower: Follower,
    /// The first output's stamp, and the number of the next.
    ticks: Option<(Stamp, u64)>,
    /// The stamps of the last matches.
    matched: [Stamp; 16],
    health: Health,
}

impl Fusion {
    pub fn new(config: &FusionConfig) -> Self {
        let sources = config.sources.split_whitespace().count() + 1;
        let strides = (0..sources).map(|i| Role { expected: i + 1 < sources, clock: true });
        let fixes =
            [config.use_gnss, false, !config.map.is_empty(), false].map(|expected| Role { expected, clock: false });
        Self {
            config: config.clone(),
            sources,
            merge: Merge::new(strides.chain(fixes), config.max_delay),
            odom_in: OdomIn::default(),
            epochs: Epochs::new(sources, config),
            follower: Follower::default(),
            ticks: None,
            matched: [Stamp::from_nanos(i64::MIN); _],
            health: Health::default(),
        }
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    /// Forgets the pose, the datum and the sources' calibration. The walker is at the start again.
    pub fn reset(&mut self) {
        *self = Self { health: self.health.clone(), ..Self::new(&self.config) };
    }

    /// `source` counts the topics of the setting `sources`.
    pub fn push_stride(&mut self, source: usize, stride: &Stride) {
        let size =
            stride.position.norm() + stride.heading.abs() + 1e4 * (stride.displacement.norm() + stride.turn.abs());
        let plausible = size < 1e9
            && stride.covariance.norm() < 1e9
            && stride.rate_residual.is_finite()
            && stride.end >= stride.start;
        if !plausible {
            return self.health.note(Notice::Unusable, stride.end);
        }
        self.push(source, stride.end, Item::Stride(source, Box::new(*stride)));
    }

    pub fn push_odometry(&mut self, pose: &TrackPoint) {
        if let Some(stride) = self.odom_in.step(pose, &self.config.odom_in) {
            self.push_stride(self.sources - 1, &stride);
        }
    }

    pub fn push_gnss(&mut self, fix: &GnssFix) {
        self.push(self.sources, fix.stamp, Item::Fix(Fix::Gnss(*fix).into()));
    }

    /// East and north, m/s.
    pub fn push_velocity(&mut self, stamp: Stamp, [east, north]: [f64; 2]) {
        if east.hypot(north) < 1e3 {
            self.push(self.sources + 1, stamp, Item::Fix(Fix::Velocity([east, north]).into()));
        }
    }

    pub fn push_pose(&mut self, stamp: Stamp, fix: &PoseFix) {
        if !(fix.position.norm() < 1e8
            && fix.yaw.is_finite()
            && fix.variances.iter().all(|variance| variance.abs() < 1e12))
        {
            return self.health.note(Notice::Unusable, stamp);
        }
        // A click in RViz may be stamped by a clock that is not the replay's, or not at all. It means now.
        let now = self.merge.newest().filter(|&newest| stamp == Stamp::default() || (stamp - newest).abs() > 3600.0);
        self.push(self.sources + 3, now.unwrap_or(stamp), Item::Fix(Fix::Pose(*fix).into()));
    }

    pub fn push_match(&mut self, found: &Match) {
        let plausible = found.located.or(found.guess).is_none_or(|located| {
            let variance = located.covariance.norm() + located.yaw_variance.abs();
            located.position.norm() < 1e8 && located.displacement.norm() < 1e4 && variance < 1e8
        });
        if plausible {
            self.push(self.sources + 2, found.end, Item::Fix(Fix::Match(*found).into()));
        } else {
            self.health.note(Notice::Unusable, found.end);
        }
    }

    /// Counts a pose that is in some other frame than `map`.
    pub fn refuse_pose(&mut self, stamp: Stamp) {
        self.health.note(Notice::WrongFrame, stamp);
    }

    fn push(&mut self, lane: usize, stamp: Stamp, item: Item) {
        match self.merge.push(lane, stamp, item) {
            Arrival::Queued | Arrival::Stale => {}
            Arrival::Late if lane >= self.sources => {}
            Arrival::Late => self.health.note(Notice::Late, stamp),
            Arrival::Early => self.health.note(Notice::TooEarly, stamp),
            Arrival::Restart => {
                self.health.note(Notice::TimeJumpedBack, stamp);
                (self.epochs, self.follower, self.ticks) =
                    (Epochs::new(self.sources, &self.config), Follower::default(), None);
            }
        }
    }

    /// Emits the poses that the inputs so far allow. With `flush`, nothing more is waited for.
    pub fn poll(&mut self, flush: bool, emit: &mut impl FnMut(&Fused)) {
        while let Some((stamp, item)) = self.merge.pop(flush) {
            let first = if let Item::Stride(_, stride) = &item { stride.start.max(stamp.plus(-2.0)) } else { stamp };
            self.ticks.get_or_insert((first, 0));
            // A pose is given once something later has come, so that it knows all up to its own time.
            self.tick(stamp, emit);
            match item {
                Item::Stride(source, stride) => self.epochs.push_stride(source, &stride, &mut self.health),
                // The matcher says the same on `pose_fix`, for other stacks.
                Item::Fix(fix) if matches!(*fix, Fix::Pose(_)) && self.matched.contains(&stamp) => {}
                Item::Fix(fix) => {
                    if let Fix::Match(Match { located: Some(_), .. }) = *fix {
                        self.matched.rotate_right(1);
                        self.matched[0] = stamp;
                    }
                    self.epochs.push_fix(stamp, *fix);
                }
            }
            self.epochs.run(
                self.next_tick().map_or(stamp, |tick| tick.max(stamp)),
                false,
                &self.config,
                &mut self.health,
            );
        }
        if flush && let Some(newest) = self.merge.newest() {
            self.tick(newest.plus(1e-6), emit);
        }
    }

    fn next_tick(&self) -> Option<Stamp> {
        self.ticks.map(|(first, number)| {
            Stamp::from_nanos(
                first.nanos().saturating_add((number as f64 * 1e9 / self.config.output_rate).round() as i64),
            )
        })
    }

    fn tick(&mut self, until: Stamp, emit: &mut impl FnMut(&Fused)) {
        if self.next_tick().is_some_and(|next| until - next > LONGEST_FILL) {
            self.ticks = Some((until.plus(-LONGEST_FILL), 0));
        }
        while let (Some(now), Some((_, number))) = (self.next_tick().filter(|&next| next < until), &mut self.ticks) {
            *number += 1;
            emit(&self.follower.step(&self.epochs, now, 1.0 / self.config.output_rate, &self.config));
        }
    }
}

/// Smooths one run of fusion. It keeps the filters' journals in `spools`, and a few numbers a stride in memory.
pub(crate) struct FusionSmoother<S> {
    spools: [S; 2],
}

impl<S: Read + Write + Seek> FusionSmoother<S> {
    /// `fusion` must be new, and `spools` empty.
    pub fn new(fusion: &mut Fusion, spools: [S; 2]) -> Self {
        let epochs = &mut fusion.epochs;
        (epochs.endings, epochs.odom.kalman.journal, epochs.map.filter.kalman.journal) =
            (Some(Vec::new()), Some(Vec::new()), Some(Vec::new()));
        Self { spools }
    }

    /// Call this after each `poll`.
    pub fn keep(&mut self, fusion: &mut Fusion) -> io::Result<()> {
        fusion.epochs.odom.kalman.spool(&mut self.spools[0])?;
        fusion.epochs.map.filter.kalman.spool(&mut self.spools[1])
    }

    /// Emits the track at the times of the live one, once `fusion` has been flushed.
    pub fn finish<E: From<io::Error>>(
        mut self,
        fusion: &mut Fusion,
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<(), E> {
        let (Some((first, count)), Some(newest)) = (fusion.ticks, fusion.merge.newest()) else { return Ok(()) };
        fusion.epochs.run(newest, true, &fusion.config, &mut fusion.health);
        self.keep(fusion)?;
        let endings = smoothing::smoothed(&fusion.epochs, &mut self.spools)?;
        // After a very long gap, the ticks start again; the strides before it get a point each.
        let early = endings.iter().map(|ending| ending.stamp).filter(|&stamp| first - stamp > 2.0);
        let ticks = (0..count).map(|number| {
            Stamp::from_nanos(first.nanos() + (number as f64 * 1e9 / fusion.config.output_rate).round() as i64)
        });
        for point in early.chain(ticks).filter_map(|stamp| smoothing::interpolate(&endings, stamp)) {
            let geodetic =
                fusion.epochs.map.datum.filter(|_| point.in_map).map(|datum| datum.geodetic(&point.position));
            emit(&TrackPoint { geodetic, ..point })?;
        }
        Ok(())
    }
}
