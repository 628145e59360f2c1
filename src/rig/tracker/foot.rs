//! The foot's stages, chained.

use std::io::{self, Read, Seek, Write};

use crate::{
    base::{
        health::{Fault, Tally},
        sample::{GnssFix, ImuSample},
        stride::Stride,
        track::TrackPoint,
    },
    rig::settings::Settings,
    strides::foot::{Correction, Dedrifter, Estimate, FootIns, Realigner, Smoother, StanceDetector},
};

/// Tracks a foot-mounted IMU, giving what the nodes would publish on `foot/odom`.
///
/// ```
/// use pednav::{FootTracker, ImuSample, Settings, Stamp};
///
/// let mut tracker = FootTracker::new(&Settings::default());
/// let mut track = Vec::new();
/// for i in 0..200 {
///     let at_rest = ImuSample::new(Stamp::from_secs(0.01 * f64::from(i)), [0.0, 0.0, 9.81], [0.0; 3]);
///     tracker.push(&at_rest, |point| track.push(point.position()))?;
/// }
/// tracker.flush(|point| track.push(point.position()));
/// assert_eq!(track.len(), 200);
/// # Ok::<(), pednav::Fault>(())
/// ```
#[derive(Clone, Debug)]
pub struct FootTracker {
    detector: StanceDetector,
    ins: FootIns,
}

impl FootTracker {
    /// A tracker that has seen no sample yet.
    pub fn new(settings: &Settings) -> Self {
        Self {
            detector: StanceDetector::new(&settings.sections.stance_detector),
            ins: FootIns::new(&settings.sections.foot_ins, 0),
        }
    }

    /// Takes the next sample. Each usable one gives one point, as late as the look-ahead. A stamp
    /// more than a second back starts a new track.
    pub fn push(&mut self, sample: &ImuSample, mut emit: impl FnMut(&TrackPoint)) -> Result<(), Fault> {
        self.step(Some(sample), &mut |estimate| emit(&estimate.point()))
    }

    /// Gives the points that still wait for later samples, as at the end of a recording.
    pub fn flush(&mut self, mut emit: impl FnMut(&TrackPoint)) {
        let _never_fails = self.step(None, &mut |estimate| emit(&estimate.point()));
    }

    /// What was wrong with the samples so far, as sentences for people.
    pub fn warnings(&self) -> Vec<String> {
        self.tallies().into_iter().flatten().map(Tally::to_string).collect()
    }

    /// `None` is the end of the recording.
    pub(crate) fn step(&mut self, sample: Option<&ImuSample>, emit: &mut impl FnMut(Estimate)) -> Result<(), Fault> {
        let Some(sample) = sample else {
            self.detector.flush(&mut |judged| self.ins.step(judged, emit));
            self.ins.flush(emit);
            return Ok(());
        };
        self.detector.step(sample, &mut |judged| self.ins.step(judged, emit))
    }

    pub(super) fn push_fix(&mut self, fix: &GnssFix) {
        self.ins.push_fix(fix);
        fix.velocity.iter().for_each(|&velocity| self.ins.push_velocity(fix.stamp, velocity));
    }

    pub(super) fn last_stride(&mut self) -> Option<Stride> {
        self.ins.last_stride()
    }

    pub(super) fn tallies(&self) -> [&[Tally]; 2] {
        [self.detector.health().tallies(), self.ins.health().tallies()]
    }
}

/// Turns a tracker's estimates into its final points: at once, or smoothed as suits its method.
pub(crate) enum Finisher<S> {
    Live,
    Dedrift(Dedrifter),
    Kalman(Smoother<S>, Box<Realigner>),
}

impl<S: Read + Write + Seek> Finisher<S> {
    pub fn smoothing(settings: &Settings, spool: S) -> Self {
        match settings.sections.foot_ins.correction {
            _ if settings.sections.foot_ins.chen_ekf.enabled => Self::Live,
            Correction::Kalman => Self::Kalman(Smoother::new(spool), Box::default()),
            Correction::Dedrift => Self::Dedrift(Dedrifter::default()),
            // Their papers have no smoother.
            Correction::Guo | Correction::Reset | Correction::None => Self::Live,
        }
    }

    /// Adds the points that are now final to `out`.
    #[inline]
    pub fn push(&mut self, estimate: &Estimate, out: &mut Vec<TrackPoint>) -> io::Result<()> {
        match self {
            Self::Live => out.push(estimate.point()),
            Self::Dedrift(dedrifter) => dedrifter.push(&estimate.point(), out),
            Self::Kalman(smoother, realigner) => {
                smoother.push(estimate)?;
                realigner.push(estimate);
            }
        }
        Ok(())
    }

    /// Emits all the rest.
    pub fn finish<E: From<io::Error>>(
        self,
        progress: impl FnMut(f64),
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut rest = Vec::new();
        match self {
            Self::Live => {}
            Self::Dedrift(mut dedrifter) => dedrifter.flush(&mut rest),
            Self::Kalman(smoother, realigner) => {
                let mut realignment = realigner.finish();
                return smoother.finish(progress, |point| emit(&realignment.correct(point)));
            }
        }
        rest.iter().try_for_each(emit)
    }
}
