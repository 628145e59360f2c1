//! The foot's inertial navigation as a stage: judged samples in, track points and strides out.

use nalgebra::{Matrix3, Matrix6};

use super::{
    aided::Aided,
    align::Aligner,
    chen::ChenEkf,
    config::{Correction, InsConfig},
    ekf::state::{ATTITUDE, GYRO_BIAS, POSITION, VELOCITY},
    navigator::Navigator,
    stance::Judged,
};
use crate::{
    base::{
        health::{Health, Notice},
        sample::GnssFix,
        stride::Stride,
        time::Stamp,
        track::TrackPoint,
    },
    strides::screen::{Admission, Order},
};

/// The estimate after one sample. Its parts are worked out only when they are asked for.
pub(crate) struct Estimate<'a> {
    pub(super) navigator: &'a Navigator,
    pub(super) aided: Option<&'a Aided>,
    chen: Option<&'a ChenEkf>,
    pub judged: &'a Judged,
    /// The stride that has just ended, or the progress of the open one.
    pub stride: Option<Stride>,
}

impl Estimate<'_> {
    pub fn point(&self) -> TrackPoint {
        let point = self.navigator.point();
        let point = self.chen.map_or(point, |chen| chen.place(point));
        self.aided.map_or(point, |aided| aided.point(&self.navigator.ekf, point))
    }

    /// The covariance of the position and of rotations about the odometry frame's axes.
    pub fn pose_covariance(&self) -> Matrix6<f64> {
        let index = |i: usize| if i < 3 { POSITION + i } else { ATTITUDE + i - 3 };
        let own = Matrix6::from_fn(|i, j| self.navigator.ekf.covariance[index(i)][index(j)]).symmetric_part();
        if self.aided.is_none() && self.chen.is_none() {
            return own;
        }
        // The aids know the position and the heading better than the filter, and nothing of the tilt.
        let mut covariance = Matrix6::from_diagonal(&own.diagonal());
        covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&self.point().position_covariance);
        covariance.m66 = self.aided.map_or(own.m66, |aided| aided.pose.heading_variance);
        covariance
    }

    /// The covariance of the velocity and the angular rate, both in the sensor's frame.
    pub fn twist_covariance(&self) -> Matrix6<f64> {
        let ekf = &self.navigator.ekf;
        let rotation = ekf.state.attitude.to_rotation_matrix();
        let mut covariance = Matrix6::zeros();
        let linear = rotation.transpose() * ekf.block::<3, 3>(VELOCITY, VELOCITY) * rotation;
        let angular = ekf.block(GYRO_BIAS, GYRO_BIAS) + Matrix3::from_diagonal_element(self.navigator.rate_variance());
        covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&linear);
        covariance.fixed_view_mut::<3, 3>(3, 3).copy_from(&angular);
        covariance.symmetric_part()
    }
}

/// The sampling rate is checked once, after this many samples, by when its estimate has settled.
const RATE_SAMPLES: u64 = 100;
/// A lower rate samples the foot's impacts too coarsely, Hz. It leaves a margin for a nominal 100 Hz.
const LOWEST_RATE: f64 = 90.0;

#[derive(Clone, Debug)]
pub(crate) struct FootIns {
    config: InsConfig,
    run_id: u64,
    order: Order,
    aligner: Aligner,
    pub(super) navigator: Option<Navigator>,
    /// `None` where the aids are off, and for the methods that have no Kalman filter.
    aided: Option<Aided>,
    chen: Option<ChenEkf>,
    /// How many samples this run has had.
    samples: u64,
    health: Health,
}

impl FootIns {
    /// `run_id` should differ from that of any earlier run that consumers of the strides have seen.
    pub fn new(config: &InsConfig, run_id: u64) -> Self {
        Self {
            config: config.clone(),
            run_id,
            order: Order::default(),
            aligner: Aligner::default(),
            navigator: None,
            aided: None,
            chen: config.chen_ekf.enabled.then(|| ChenEkf::new(&config.chen_ekf)),
            samples: 0,
            health: Health::default(),
        }
    }

    /// Emits one estimate for each sample; those of the first samples come once they are aligned.
    pub fn step(&mut self, judged: &Judged, emit: &mut impl FnMut(Estimate)) {
        match self.order.admit(&judged.sample, &mut self.health) {
            Admission::Dropped => return,
            Admission::Next(_) => {}
            Admission::Restart => {
                self.start(emit);
                self.navigator = None;
                self.chen.iter_mut().for_each(|chen| *chen = ChenEkf::new(&self.config.chen_ekf));
                self.samples = 0;
                self.run_id = self.run_id.wrapping_add(1);
            }
        }
        match &mut self.navigator {
            Some(_) => self.navigate(judged, emit),
            None if self.aligner.push(judged) => self.start(emit),
            None => {}
        }
        self.check_rate(judged.sample.stamp);
    }

    /// Only Chen's EKF takes it, when the samples reach its time.
    pub fn push_fix(&mut self, fix: &GnssFix) {
        self.chen.iter_mut().for_each(|chen| chen.push_fix(fix));
    }

    /// The same for a receiver's velocity east and north, m/s.
    pub fn push_velocity(&mut self, stamp: Stamp, velocity: [f64; 2]) {
        self.chen.iter_mut().for_each(|chen| chen.push_velocity(stamp, velocity));
    }

    /// Emits the estimates of the samples that still wait for alignment.
    pub fn flush(&mut self, emit: &mut impl FnMut(Estimate)) {
        self.start(emit);
    }

    /// Ends the stride that is still open, if the foot is down.
    pub fn last_stride(&mut self) -> Option<Stride> {
        let navigator = self.navigator.as_mut()?;
        let stride = navigator.flush()?;
        Some(self.aided.as_mut().map_or(stride, |aided| aided.correct(&navigator.ekf, stride)))
    }

    /// Whether the foot has now gone without a stance for too long.
    pub fn is_overdue(&self) -> bool {
        self.config.rescues && self.navigator.as_ref().is_some_and(Navigator::is_overdue)
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    fn start(&mut self, emit: &mut impl FnMut(Estimate)) {
        let aligner = std::mem::take(&mut self.aligner);
        let Some(alignment) = aligner.align(&self.config.start) else { return };
        let first = &aligner.held[0];
        if !alignment.at_rest {
            self.health.note(Notice::StartInMotion, first.sample.stamp);
        }
        if self.config.start.use_magnetometer && !alignment.compass {
            self.health.note(Notice::NoMagnetometer, first.sample.stamp);
        }
        let navigator = self.navigator.insert(Navigator::new(&self.config, &alignment, first, self.run_id));
        self.aided = (self.config.correction == Correction::Kalman && self.config.heading.is_on())
            .then(|| Aided::new(&self.config.heading, &navigator.ekf));
        aligner.held.iter().for_each(|judged| self.navigate(judged, emit));
    }

    #[inline]
    fn navigate(&mut self, judged: &Judged, emit: &mut impl FnMut(Estimate)) {
        let Some(navigator) = &mut self.navigator else { return };
        let mut stride = navigator.step(judged, &mut self.health);
        if let Some(aided) = &mut self.aided {
            stride = stride.map(|stride| aided.correct(&navigator.ekf, stride));
            aided.listen(&navigator.ekf, &judged.sample);
        }
        if let Some(chen) = &mut self.chen {
            let turn = chen.step(&mut navigator.ekf.state, judged.sample.stamp, judged.stance);
            navigator.turn(turn);
        }
        emit(Estimate { navigator, aided: self.aided.as_ref(), chen: self.chen.as_ref(), judged, stride });
    }

    fn check_rate(&mut self, now: Stamp) {
        self.samples += 1;
        if self.samples == RATE_SAMPLES
            && self.navigator.as_ref().is_some_and(|navigator| navigator.pace.period > 1.0 / LOWEST_RATE)
        {
            self.health.note(Notice::LowRate, now);
        }
    }
}
