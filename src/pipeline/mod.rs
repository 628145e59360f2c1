//! The stages chained in one process, as a launch file chains their nodes.

mod foot;

use std::io::{self, Read, Seek, Write};

pub(crate) use foot::Finisher;
pub use foot::FootTracker;

use crate::{
    body::{BodyConfig, BodyIns, Place},
    config::Settings,
    foot::Estimate,
    fusion::{Fusion, FusionSmoother},
    health::{Fault, Notice, Tally},
    motion::TrackPoint,
    pocket::PocketIns,
    sample::Reading,
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Input(#[from] Fault),
    #[error("time jumps back by over a second. If the file holds several recordings, split it here")]
    TimeJumpedBack,
    #[error("cannot keep what --smooth needs in a temporary file; set TMPDIR: {0}")]
    Spool(#[from] io::Error),
}

enum Stage {
    Foot(Box<FootTracker>),
    Pocket(Box<PocketIns>),
    Body(Box<BodyIns>),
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
    end: End<S>,
    /// The points that are final. The caller takes them.
    pub points: Vec<TrackPoint>,
}

impl<S: Read + Write + Seek> Pipeline<S> {
    /// `places` are some of `foot`, `pocket`, `waist`, `hand` and `gnss`, in that order. With `spools`, it smooths.
    pub fn new(settings: &Settings, places: &[&str], spools: Option<[S; 2]>) -> Self {
        let stage = |place: &&str| match *place {
            "foot" => Stage::Foot(Box::new(FootTracker::new(settings))),
            "pocket" => Stage::Pocket(Box::new(PocketIns::new(&settings.0.pocket_ins, 0))),
            "gnss" => Stage::Gnss,
            worn => {
                let place = if worn == "hand" { Place::Hand } else { Place::Waist };
                Stage::Body(Box::new(BodyIns::new(&BodyConfig { place, ..settings.0.body_ins.clone() }, 0)))
            }
        };
        let end = if places == ["foot"] {
            End::Foot(spools.map_or(Finisher::Live, |[spool, _]| Finisher::smoothing(settings, spool)))
        } else {
            let mut config = settings.0.fusion.clone();
            config.sources = places.iter().copied().filter(|&place| place != "gnss").collect::<Vec<_>>().join(" ");
            config.use_gnss = places.contains(&"gnss");
            let mut fusion = Box::new(Fusion::new(&config));
            let smoother = spools.map(|spools| FusionSmoother::new(&mut fusion, spools));
            End::Fused(fusion, smoother)
        };
        Self { stages: places.iter().map(stage).collect(), end, points: Vec::new() }
    }

    /// Takes a sensor's reading, or with `None` its end. `watch` sees the foot's estimates.
    #[inline]
    pub fn step(
        &mut self,
        sensor: usize,
        reading: Option<&Reading>,
        watch: &mut impl FnMut(&Estimate),
    ) -> Result<(), Failure> {
        let (end, points) = (&mut self.end, &mut self.points);
        let sample = reading.and_then(|reading| if let Reading::Imu(sample) = reading { Some(sample) } else { None });
        match (&mut self.stages[sensor], reading, &mut *end) {
            (Stage::Foot(tracker), _, end) => {
                let mut kept = Ok(());
                tracker.step(sample, &mut |estimate| {
                    watch(&estimate);
                    match end {
                        End::Foot(finisher) if kept.is_ok() => kept = finisher.push(&estimate, points),
                        End::Foot(_) => {}
                        End::Fused(fusion, _) => {
                            estimate.stride.iter().for_each(|stride| fusion.push_stride(sensor, stride))
                        }
                    }
                })?;
                if let (None, End::Fused(fusion, _)) = (sample, end) {
                    tracker.last_stride().iter().for_each(|stride| fusion.push_stride(sensor, stride));
                }
                kept?;
            }
            (Stage::Pocket(ins), Some(Reading::Imu(sample)), End::Fused(fusion, _)) => {
                ins.step(sample)?.iter().for_each(|stride| fusion.push_stride(sensor, stride));
            }
            (Stage::Body(ins), Some(Reading::Imu(sample)), End::Fused(fusion, _)) => {
                ins.step(sample)?.iter().for_each(|stride| fusion.push_stride(sensor, stride));
            }
            (Stage::Gnss, Some(Reading::Fix(fix)), End::Fused(fusion, _)) => {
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
            Stage::Gnss => [&[][..]; 2],
        };
        first.iter().chain(second)
    }

    /// What fusion met.
    pub fn fusion_tallies(&self) -> &[Tally] {
        if let End::Fused(fusion, _) = &self.end { fusion.health().tallies() } else { &[] }
    }

    /// Emits all the rest, once every sensor has ended.
    pub fn finish<E: From<io::Error>>(
        mut self,
        progress: impl FnMut(f64),
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<(), E> {
        self.poll(true)?;
        self.points.iter().try_for_each(&mut emit)?;
        match self.end {
            End::Foot(finisher) => finisher.finish(progress, emit),
            End::Fused(mut fusion, smoother) => smoother.map_or(Ok(()), |smoother| smoother.finish(&mut fusion, emit)),
        }
    }

    fn poll(&mut self, flush: bool) -> io::Result<()> {
        let End::Fused(fusion, smoother) = &mut self.end else { return Ok(()) };
        fusion.poll(flush, &mut |fused| self.points.extend(smoother.is_none().then_some(fused.best().point)));
        smoother.as_mut().map_or(Ok(()), |smoother| smoother.keep(fusion))
    }
}
