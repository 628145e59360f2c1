//! A rig's stages chained in one process, as a launch file chains their nodes.

use std::{fs::File, io};

use super::{
    foot::{Finisher, FootTracker},
    magnetic::{Magnetic, Purpose},
};
use crate::{
    base::{
        fix::Match,
        geometry::Vec3,
        health::{Fault, Notice, Tally},
        sample::Reading,
        sensor::Sensor,
        stride::Stride,
        time::Stamp,
        track::TrackPoint,
    },
    device::calibration::Corrections,
    locate::{
        floors::{Floors, FloorsConfig},
        fusion::{Fused, Fusion, FusionSmoother, PoseFix},
        slam::Slam,
    },
    rig::{
        sources::{Ins, source},
        stage::Stage,
        wiring::Rig,
    },
    strides::{foot::Estimate, stage::StrideStage},
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Input(#[from] Fault),
    #[error("the rig has no {0} sensor")]
    NotWorn(Sensor),
    #[error("the {0} sensor gives no readings of this kind")]
    WrongReading(Sensor),
    #[error("time jumps back by over a second. If the file holds several recordings, split it here")]
    TimeJumpedBack,
    #[error("the array has no IMU columns, so its strides and orientation must come from --foot")]
    ArrayAlone,
    #[error("cannot keep what --smooth needs in a temporary file; set TMPDIR: {0}")]
    Spool(#[from] io::Error),
}

/// What the readings are.
pub(crate) enum Run {
    /// They come as they are measured. Time that jumps back starts a new track, as in the nodes.
    Live,
    /// One walk, in which time must not jump back.
    Recorded,
    /// One walk, to be smoothed with the help of these empty files.
    Smoothed([File; 2]),
}

impl Run {
    pub fn smoothed() -> io::Result<Self> {
        Ok(Self::Smoothed([tempfile::tempfile()?, tempfile::tempfile()?]))
    }
}

/// One sensor's own stages.
struct Lane {
    sensor: Sensor,
    corrections: Option<Corrections>,
    strides: Strides,
    /// Its number among fusion's sources, if it gives strides.
    source: usize,
}

enum Strides {
    None,
    Foot(Box<FootTracker>),
    Single(Box<dyn StrideStage>),
}

/// What gives the track.
enum End {
    Foot(Finisher<File>),
    Fused { fusion: Box<Fusion>, smoother: Option<FusionSmoother<File>> },
}

/// Gives a floor to the points that have none from fusion.
struct FloorCounter {
    floors: Floors,
    config: FloorsConfig,
}

impl FloorCounter {
    fn complete(&mut self, point: &TrackPoint) -> TrackPoint {
        TrackPoint { floor: point.floor.or_else(|| self.floors.step(point.position.z, &self.config)), ..*point }
    }
}

pub(crate) struct Chain {
    lanes: Vec<Lane>,
    magnetic: Option<Magnetic>,
    end: End,
    floors: FloorCounter,
    is_live: bool,
    feet_take_gnss: bool,
    /// The points that are final, until the caller takes them.
    points: Vec<TrackPoint>,
    /// The newest of what fusion has given and taken, for whoever follows a live walk.
    pub last_pose: Option<Fused>,
    pub last_match: Option<Match>,
    pub last_stride: Option<Stride>,
}

impl Chain {
    pub fn new(rig: &Rig, run: Run) -> Self {
        let settings = rig.wired_settings();
        let lane = |&sensor: &Sensor| {
            let number = rig.sources().position(|other| other == sensor);
            let strides = match number.and(source(sensor)).map(|source| source.ins) {
                Some(Ins::Foot) => Strides::Foot(Box::new(FootTracker::new(&rig.settings))),
                Some(Ins::Single(start)) => Strides::Single(start(&settings, &rig.calibration, 0)),
                None => Strides::None,
            };
            Lane { sensor, corrections: rig.calibration.of(sensor.name()), strides, source: number.unwrap_or(0) }
        };
        let is_live = matches!(run, Run::Live);
        let spools = if let Run::Smoothed(spools) = run { Some(spools) } else { None };
        let mut magnetic = Magnetic::new(rig, &settings);
        magnetic.iter_mut().filter(|_| spools.is_some()).filter_map(Magnetic::slam).for_each(Slam::keep_all);
        let end = if rig.track_stage() == Stage::Fusion {
            let mut fusion = Box::new(Fusion::new(&settings.fusion));
            End::Fused { smoother: spools.map(|spools| FusionSmoother::new(&mut fusion, spools)), fusion }
        } else {
            let smoothing = |[spool, _]: [File; 2]| Finisher::smoothing(&rig.settings, spool);
            End::Foot(spools.map_or(Finisher::Live, smoothing))
        };
        Self {
            lanes: rig.sensors.iter().map(lane).collect(),
            magnetic,
            end,
            floors: FloorCounter { floors: Floors::default(), config: settings.fusion.floors },
            is_live,
            feet_take_gnss: rig.feet_take_gnss(),
            points: Vec::new(),
            last_pose: None,
            last_match: None,
            last_stride: None,
        }
    }

    pub fn sensors(&self) -> impl Iterator<Item = Sensor> {
        self.lanes.iter().map(|lane| lane.sensor)
    }

    pub fn fusion(&mut self) -> Option<&mut Fusion> {
        if let End::Fused { fusion, .. } = &mut self.end { Some(fusion) } else { None }
    }

    pub fn slam(&mut self) -> Option<&mut Slam> {
        self.magnetic.as_mut()?.slam()
    }

    /// Somebody says where the walker is now.
    pub fn put_at(&mut self, position: Vec3) {
        self.fusion()
            .into_iter()
            .for_each(|fusion| fusion.push_initial_pose(Stamp::default(), &PoseFix::tapped(position)));
        if let Some(Magnetic { purpose: Purpose::Locate(matcher), .. }) = &mut self.magnetic {
            matcher.put_at(position);
        }
    }

    /// Takes a sensor's reading, or with `None` its end. `watch` sees the estimates of one foot.
    #[inline]
    pub fn step(
        &mut self,
        sensor: Sensor,
        reading: Option<&Reading>,
        watch: &mut impl FnMut(&Estimate),
    ) -> Result<(), Failure> {
        if let Some(Reading::Fix(fix)) = reading.filter(|_| self.feet_take_gnss && sensor == Sensor::Gnss) {
            for lane in &mut self.lanes {
                if let Strides::Foot(tracker) = &mut lane.strides {
                    tracker.push_fix(fix);
                }
            }
            return Ok(());
        }
        let has_foot = self.sensors().any(|sensor| sensor == Sensor::Foot);
        let is_watched = sensor == Sensor::Foot || !has_foot;
        let Self { lanes, end, points, magnetic, last_stride, .. } = self;
        let lane = lanes.iter_mut().find(|lane| lane.sensor == sensor).ok_or(Failure::NotWorn(sensor))?;
        if reading.is_some_and(|reading| reading.kind() != sensor.kind()) {
            return Err(Failure::WrongReading(sensor));
        }
        let corrected;
        let reading = match (&lane.corrections, reading) {
            (Some(corrections), Some(reading)) => {
                corrected = corrections.apply(reading);
                Some(&corrected)
            }
            _ => reading,
        };
        let sample = reading.and_then(Reading::imu);
        magnetic.iter_mut().try_for_each(|magnetic| magnetic.push_reading(sensor, reading))?;
        let mut pass = |fusion: &mut Fusion, stride: Option<Stride>| {
            if let Some(stride) = &stride {
                fusion.push_stride(lane.source, stride);
                if lane.source == 0 && !stride.partial {
                    *last_stride = Some(*stride);
                }
                magnetic.iter_mut().for_each(|magnetic| magnetic.push_stride(sensor, stride));
            }
        };
        match (&mut lane.strides, end) {
            (Strides::Foot(tracker), End::Foot(finisher)) => {
                let mut kept = Ok(());
                tracker.step(sample, &mut |estimate| {
                    watch(&estimate);
                    if kept.is_ok() {
                        kept = finisher.push(&estimate, points);
                    }
                })?;
                kept?;
            }
            (Strides::Foot(tracker), End::Fused { fusion, .. }) => {
                tracker.step(sample, &mut |estimate| {
                    if is_watched {
                        watch(&estimate);
                    }
                    pass(fusion, estimate.stride);
                })?;
                if reading.is_none() {
                    pass(fusion, tracker.last_stride());
                }
            }
            (strides, End::Fused { fusion, .. }) => match (strides, reading, sample) {
                (Strides::Single(ins), _, Some(sample)) => pass(fusion, ins.step(sample)?),
                (_, Some(Reading::Array(_)), None) if !has_foot => return Err(Failure::ArrayAlone),
                (_, Some(Reading::Fix(fix)), _) => {
                    fix.velocity.iter().for_each(|&velocity| fusion.push_velocity(fix.stamp, velocity));
                    fusion.push_gnss(fix);
                }
                _ => {}
            },
            (_, End::Foot(_)) => {}
        }
        if !self.is_live && self.tallies(sensor).any(|tally| tally.notice == Notice::TimeJumpedBack) {
            return Err(Failure::TimeJumpedBack);
        }
        Ok(self.poll(false)?)
    }

    /// Takes the points that have become final.
    #[inline]
    pub fn take_points(&mut self) -> impl Iterator<Item = TrackPoint> {
        self.points.drain(..).map(|point| self.floors.complete(&point))
    }

    /// What was wrong with one sensor's readings.
    pub fn tallies(&self, sensor: Sensor) -> impl Iterator<Item = &Tally> {
        let [first, second] = match self.lanes.iter().find(|lane| lane.sensor == sensor).map(|lane| &lane.strides) {
            Some(Strides::Foot(tracker)) => tracker.tallies(),
            Some(Strides::Single(ins)) => [ins.health().tallies(), &[]],
            Some(Strides::None) | None => [&[][..]; 2],
        };
        // The field's stage sees the same samples as the hand's, and would repeat its warnings.
        let magnetic = self.magnetic.iter().flat_map(move |magnetic| magnetic.tallies(sensor)).flatten();
        let magnetic = magnetic.filter(move |tally| first.iter().all(|seen| seen.notice != tally.notice));
        first.iter().chain(second).chain(magnetic)
    }

    /// All warnings so far, each after its stage: the `name` of a sensor, or fusion.
    pub fn warnings(&self, name: impl Fn(Sensor) -> String) -> Vec<String> {
        let mut warnings = Vec::new();
        for sensor in self.sensors() {
            warnings.extend(self.tallies(sensor).map(|tally| format!("{}: {tally}", name(sensor))));
        }
        if let End::Fused { fusion, .. } = &self.end {
            warnings.extend(fusion.health().tallies().iter().map(|tally| format!("fusion: {tally}")));
        }
        warnings
    }

    /// Tells every stage that its sensor has ended.
    pub fn end_sensors(&mut self, watch: &mut impl FnMut(&Estimate)) -> Result<(), Failure> {
        Vec::from_iter(self.sensors()).into_iter().try_for_each(|sensor| self.step(sensor, None, watch))
    }

    /// Emits all the rest, once the sensors have ended. Returns what took the field.
    pub fn finish<E: From<io::Error>>(
        mut self,
        progress: impl FnMut(f64),
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<Option<Purpose>, E> {
        self.poll(true)?;
        let hindsight = self.slam().and_then(Slam::finish);
        let mut emit = |point: &TrackPoint| {
            emit(&self.floors.complete(&hindsight.as_ref().map_or(*point, |hindsight| hindsight.correct(point))))
        };
        self.points.iter().try_for_each(&mut emit)?;
        match self.end {
            End::Foot(finisher) => finisher.finish(progress, emit)?,
            End::Fused { mut fusion, smoother: Some(smoother) } => smoother.finish(&mut fusion, emit)?,
            End::Fused { smoother: None, .. } => {}
        }
        Ok(self.magnetic.map(|magnetic| magnetic.purpose))
    }

    fn poll(&mut self, flush: bool) -> io::Result<()> {
        let End::Fused { fusion, smoother } = &mut self.end else { return Ok(()) };
        // SLAM's own hindsight corrects a smoothed track, and needs no live fixes in it.
        let is_hindsight = smoother.is_some() && self.magnetic.as_mut().and_then(Magnetic::slam).is_some();
        while let Some(found) = self.magnetic.as_mut().and_then(|magnetic| magnetic.pop(flush)) {
            self.last_match = Some(found);
            fusion.push_match(&Match { located: found.located.filter(|_| !is_hindsight), ..found });
        }
        fusion.poll(flush, &mut |fused| {
            self.last_pose = Some(*fused);
            self.points.extend(smoother.is_none().then_some(fused.best().point));
        });
        smoother.as_mut().map_or(Ok(()), |smoother| smoother.keep(fusion))
    }
}
