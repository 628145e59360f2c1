//! The stages chained in one process, as a launch file chains their nodes.

mod foot;
mod magnetic;
#[cfg(test)]
mod magnetic_tests;

use std::io::{self, Read, Seek, Write};

pub(crate) use foot::Finisher;
pub use foot::FootTracker;
use magnetic::Magnetic;
pub(crate) use magnetic::Purpose;

use crate::{
    base::{
        health::{Fault, Notice, Tally},
        sample::Reading,
        stride::Stride,
        track::TrackPoint,
    },
    device::calibration::Corrections,
    locate::fusion::{Fusion, FusionSmoother},
    rig::settings::Settings,
    strides::{
        body::{BodyConfig, BodyIns, Place},
        foot::Estimate,
        pocket::PocketIns,
    },
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Input(#[from] Fault),
    #[error("time jumps back by over a second. If the file holds several recordings, split it here")]
    TimeJumpedBack,
    #[error("the array has no IMU columns, so its strides and orientation must come from --foot")]
    ArrayAlone,
    #[error("cannot keep what --smooth needs in a temporary file; set TMPDIR: {0}")]
    Spool(#[from] io::Error),
}

enum Stage {
    Foot(Box<FootTracker>),
    Pocket(Box<PocketIns>),
    Body(Box<BodyIns>),
    /// An array beside a sensor that gives the strides.
    Array,
    Gnss,
}

enum End<S> {
    /// The foot's own track.
    Foot(Finisher<S>),
    Fused(Box<Fusion>, Option<FusionSmoother<S>>),
}

/// The pipeline that follows from the sensors.
pub(crate) struct Pipeline<S> {
    /// One for each sensor. Those that give strides come first, so that their indices are fusion's too.
    stages: Vec<Stage>,
    corrections: Vec<Option<Corrections>>,
    magnetic: Option<Magnetic>,
    has_foot: bool,
    end: End<S>,
    /// The points that are final. The caller takes them.
    pub points: Vec<TrackPoint>,
}

impl<S: Read + Write + Seek> Pipeline<S> {
    /// `places` are some of `foot`, `pocket`, `waist`, `hand`, `array` and `gnss`, in that order. With `spools`,
    /// it smooths. `purpose` is that of the hand's or the array's field.
    pub fn new(settings: &Settings, places: &[&str], spools: Option<[S; 2]>, purpose: Option<Purpose>) -> Self {
        let stage = |place: &&str| match *place {
            "foot" => Stage::Foot(Box::new(FootTracker::new(settings))),
            "pocket" => Stage::Pocket(Box::new(PocketIns::new(&settings.1.pocket(&settings.0.pocket_ins), 0))),
            "array" if places.contains(&"foot") || places.contains(&"hand") => Stage::Array,
            "gnss" => Stage::Gnss,
            worn => {
                let place = if worn == "waist" { Place::Waist } else { Place::Hand };
                Stage::Body(Box::new(BodyIns::new(
                    &settings.1.body(BodyConfig { place, ..settings.0.body_ins.clone() }),
                    0,
                )))
            }
        };
        let stages = Vec::from_iter(places.iter().map(stage));
        let end = if places == ["foot"] {
            End::Foot(spools.map_or(Finisher::Live, |[spool, _]| Finisher::smoothing(settings, spool)))
        } else {
            let mut config = settings.0.fusion.clone();
            let sources = stages.iter().filter(|stage| !matches!(stage, Stage::Array | Stage::Gnss)).count();
            config.sources = places[..sources].join(" ");
            config.use_gnss = places.contains(&"gnss");
            if purpose.is_some() {
                // A match follows its stride by as much as the field lags. Offline, waiting costs nothing.
                config.max_delay = config.max_delay.max(2.5);
            }
            let mut fusion = Box::new(Fusion::new(&config));
            let smoother = spools.map(|spools| FusionSmoother::new(&mut fusion, spools));
            End::Fused(fusion, smoother)
        };
        let magnetic = purpose.and_then(|purpose| Magnetic::new(&settings.0.magnetic_field, places, purpose));
        let corrections = places.iter().map(|place| settings.1.of(place)).collect();
        Self { stages, corrections, magnetic, has_foot: places.contains(&"foot"), end, points: Vec::new() }
    }

    /// Takes a sensor's reading, or with `None` its end. `watch` sees the foot's estimates.
    #[inline]
    pub fn step(
        &mut self,
        sensor: usize,
        reading: Option<&Reading>,
        watch: &mut impl FnMut(&Estimate),
    ) -> Result<(), Failure> {
        let corrected;
        let reading = match (&self.corrections[sensor], reading) {
            (Some(corrections), Some(reading)) => {
                corrected = corrections.apply(reading);
                Some(&corrected)
            }
            _ => reading,
        };
        let Self { end, points, magnetic, .. } = self;
        let from_array;
        let sample = match reading {
            Some(Reading::Imu(sample)) => Some(sample),
            Some(Reading::Array(sample)) => {
                from_array = sample.imu;
                from_array.as_ref()
            }
            _ => None,
        };
        magnetic.iter_mut().try_for_each(|magnetic| magnetic.push_reading(sensor, reading))?;
        let mut pass = |fusion: &mut Fusion, stride: Option<Stride>| {
            if let Some(stride) = &stride {
                fusion.push_stride(sensor, stride);
                magnetic.iter_mut().for_each(|magnetic| magnetic.push_stride(sensor, stride));
            }
        };
        match (&mut self.stages[sensor], (reading, sample), &mut *end) {
            (Stage::Foot(tracker), _, end) => {
                let mut kept = Ok(());
                tracker.step(sample, &mut |estimate| {
                    watch(&estimate);
                    match end {
                        End::Foot(finisher) if kept.is_ok() => kept = finisher.push(&estimate, points),
                        End::Foot(_) => {}
                        End::Fused(fusion, _) => pass(fusion, estimate.stride),
                    }
                })?;
                if let (None, End::Fused(fusion, _)) = (sample, end) {
                    pass(fusion, tracker.last_stride());
                }
                kept?;
            }
            (Stage::Pocket(ins), (_, Some(sample)), End::Fused(fusion, _)) => pass(fusion, ins.step(sample)?),
            (Stage::Body(ins), (_, Some(sample)), End::Fused(fusion, _)) => pass(fusion, ins.step(sample)?),
            (_, (Some(Reading::Array(_)), None), _) if !self.has_foot => return Err(Failure::ArrayAlone),
            (Stage::Gnss, (Some(Reading::Fix(fix)), _), End::Fused(fusion, _)) => {
                fix.velocity.iter().for_each(|&velocity| fusion.push_velocity(fix.stamp, velocity));
                fusion.push_gnss(fix);
            }
            _ => {}
        }
        if self.tallies(sensor).any(|tally| tally.notice == Notice::TimeJumpedBack) {
            return Err(Failure::TimeJumpedBack);
        }
        Ok(self.poll(false)?)
    }

    /// What was wrong with one sensor's readings.
    pub fn tallies(&self, sensor: usize) -> impl Iterator<Item = &Tally> {
        let [first, second] = match &self.stages[sensor] {
            Stage::Foot(tracker) => tracker.tallies(),
            Stage::Pocket(ins) => [ins.health().tallies(), &[]],
            Stage::Body(ins) => [ins.health().tallies(), &[]],
            Stage::Array | Stage::Gnss => [&[][..]; 2],
        };
        // The field's stage sees the same samples as the hand's.
        let magnetic = self.magnetic.iter().flat_map(move |magnetic| magnetic.tallies(sensor)).flatten();
        first
            .iter()
            .chain(second)
            .chain(magnetic.filter(move |tally| first.iter().all(|seen| seen.notice != tally.notice)))
    }

    /// What fusion met.
    pub fn fusion_tallies(&self) -> &[Tally] {
        if let End::Fused(fusion, _) = &self.end { fusion.health().tallies() } else { &[] }
    }

    /// Emits all the rest, once every sensor has ended. Returns what took the field.
    pub fn finish<E: From<io::Error>>(
        mut self,
        progress: impl FnMut(f64),
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<Option<Purpose>, E> {
        self.poll(true)?;
        self.points.iter().try_for_each(&mut emit)?;
        match self.end {
            End::Foot(finisher) => finisher.finish(progress, emit),
            End::Fused(mut fusion, smoother) => smoother.map_or(Ok(()), |smoother| smoother.finish(&mut fusion, emit)),
        }?;
        Ok(self.magnetic.map(|magnetic| magnetic.purpose))
    }

    fn poll(&mut self, flush: bool) -> io::Result<()> {
        let End::Fused(fusion, smoother) = &mut self.end else { return Ok(()) };
        while let Some(found) = self.magnetic.as_mut().and_then(|magnetic| magnetic.pop(flush)) {
            fusion.push_match(&found);
        }
        fusion.poll(flush, &mut |fused| self.points.extend(smoother.is_none().then_some(fused.best().point)));
        smoother.as_mut().map_or(Ok(()), |smoother| smoother.keep(fusion))
    }
}
