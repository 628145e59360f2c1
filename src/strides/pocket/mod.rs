//! The stage of an IMU in a trouser pocket or on the thigh: samples in, strides out.

mod attitude;
mod cycle;
mod swing;

use attitude::Attitude;
use cycle::Cycle;
use nalgebra::{Matrix3, Matrix4, Vector4};
use swing::Swing;

use crate::{
    base::{
        geometry::{Vec3, about_z, wrap},
        health::{Fault, Health},
        sample::ImuSample,
        schema::{choice, settings},
        stride::{HEARTBEAT, Mode, Stride, StrideChain},
        time::{SLACK, Stamp},
    },
    strides::{
        lift::Lift,
        quality::RateResidual,
        screen::{Intake, RangeConfig, Taken},
    },
};

choice! {
    enum LengthModel {
        Bounce = "bounce",
        Swing = "swing",
    }
}

settings! {
    struct PocketConfig {
        /// What gives a walking stride's length: the body's rise and fall, or the thigh's swing.
        length_model: LengthModel = LengthModel::Bounce;
        /// With `bounce`, the length is this times the root of the rise and fall in m.
        bounce_gain: f64 = 5.1, 1.0..=10.0;
        /// With `swing`, the length for each radian of swing, m. Set it for each wearer.
        swing_gain: f64 = 0.9, 0.1..=10.0;
        /// With `swing`, what is added to that, m.
        swing_offset: f64 = 0.6, -2.0..=2.0;
        /// A running stride's length for each radian of swing, m.
        running_gain: f64 = 2.2, 0.1..=10.0;
        /// How slowly a magnetometer corrects the heading, s. 0 leaves it out.
        compass_time: f64 = 20.0, 0.0..=3600.0;
        /// Measure the quality factor, for fusion's setting of that name.
        quality_factor: bool = false;
        /// Recognise lifts, and add their height.
        lifts: bool = true;
        range: RangeConfig;
    }
}

/// A greater swing is sitting down or standing up, and a quicker one no stride: rad and s.
const LARGEST_SWING: f64 = 1.45;
const QUICKEST: f64 = 0.4 + SLACK;
/// A moving thigh with no peak for longer has lost its stride, s.
const OVERDUE: f64 = 2.5;
/// Below this mean pitch rate the wearer stands, rad/s.
const STANDING: f64 = 0.15;
/// The sigma of a stride's length as a share of it, of its direction in rad, and of the heading in rad/√s.
const LENGTH_SIGMA: f64 = 0.1;
const DIRECTION_SIGMA: f64 = 0.07;
const HEADING_WALK: f64 = 0.008;

#[derive(Clone, Debug)]
pub(crate) struct PocketIns {
    config: PocketConfig,
    run_id: u64,
    intake: Intake,
    lift: Lift,
    /// What a lift has added to the open stride, m.
    ridden: f64,
    attitude: Attitude,
    swing: Swing,
    cycle: Cycle,
    residual: RateResidual,
    chain: Option<StrideChain>,
    /// The mean attitude of the last stride that moved.
    last_attitudes: Option<Matrix3<f64>>,
    /// The sigma that gaps and clipping have added to the open stride's turn, rad, and its gaps in seconds.
    doubt: (f64, f64),
}

impl PocketIns {
    pub fn new(config: &PocketConfig, run_id: u64) -> Self {
        Self {
            config: config.clone(),
            run_id,
            intake: Intake::new(&config.range),
            lift: Lift::default(),
            ridden: 0.0,
            attitude: Attitude::default(),
            swing: Swing::default(),
            cycle: Cycle::default(),
            residual: RateResidual::default(),
            chain: None,
            last_attitudes: None,
            doubt: (0.0, 0.0),
        }
    }

    pub fn health(&self) -> &Health {
        &self.intake.health
    }

    /// Returns the stride that ends at this sample, or else the open one's progress where that is due.
    pub fn step(&mut self, sample: &ImuSample) -> Result<Option<Stride>, Fault> {
        let Some(Taken { dt, unseen, turn_doubt, restart }) = self.intake.take(sample)? else { return Ok(None) };
        if restart {
            *self = Self { intake: self.intake.clone(), ..Self::new(&self.config, self.run_id.wrapping_add(1)) };
        } else if unseen > 0.0 {
            self.attitude.forget_tilt();
        }
        self.doubt = (self.doubt.0 + turn_doubt, self.doubt.1 + unseen);
        if self.config.lifts {
            self.ridden += self.lift.step(&sample.accel, &sample.gyro, dt);
        }
        self.attitude.step(sample, dt, self.config.compass_time);
        let attitude = self.attitude.get();
        if self.config.quality_factor {
            self.residual.step(attitude, sample.gyro, dt);
        }
        self.cycle.push(dt, (attitude * sample.accel).z, attitude.to_rotation_matrix().matrix());
        let swing = self.swing.step(attitude.inverse() * Vec3::z(), dt);
        Ok(self.stride(sample.stamp, swing.filter(|&swing| swing < LARGEST_SWING && self.cycle.duration > QUICKEST)))
    }

    fn stride(&mut self, now: Stamp, swing: Option<f64>) -> Option<Stride> {
        let chain = self.chain.get_or_insert_with(|| StrideChain::new(self.run_id, now, Vec3::zeros(), 0.0));
        let (age, moving) = (now - chain.last.end, self.swing.vigour > STANDING);
        let overdue = age > SLACK + if moving { OVERDUE } else { HEARTBEAT };
        if swing.is_none() && !overdue && !chain.progress_is_due(now) {
            return None;
        }
        // The same direction in the sensor serves both strides, so that learning it is no turn.
        let facing = |attitudes: &Matrix3<f64>| attitudes * self.swing.forward;
        let (before, after) =
            (facing(&self.last_attitudes.unwrap_or(self.cycle.attitudes)), facing(&self.cycle.attitudes));
        let turn = wrap(after.y.atan2(after.x) - before.y.atan2(before.x));
        let ahead = about_z(turn) * Vec3::x();
        if swing.is_none() && !overdue {
            // Until the stride ends, the wearer is taken to go on as in the last.
            let (usual, speed) = match chain.last.mode {
                Mode::Stationary => (1.0, 0.0),
                _ => (
                    chain.last.end - chain.last.start,
                    chain.last.displacement.xy().norm() / (chain.last.end - chain.last.start),
                ),
            };
            let mode = if moving { chain.last.mode } else { Mode::Stationary };
            // People slow down in a sharp turn.
            let time = age.min(if moving { 1.1 } else { 0.5 } * usual) * turn.cos().max(0.0).sqrt();
            return Some(chain.progress(
                now,
                ahead * speed * time + Vec3::z() * self.ridden,
                self.lift.mode().unwrap_or(mode),
            ));
        }
        let last = &chain.last;
        let (arc, mode) = match swing {
            Some(swing) => length(&self.config, &self.cycle, swing, last.mode),
            // In a walk, one cycle with no clear peak is still a stride, if a short one.
            None if moving && last.mode == Mode::Walking && last.end - last.start < OVERDUE - SLACK => {
                (last.displacement.xy().norm() / 3.0, Mode::Walking)
            }
            None => (0.0, Mode::Stationary),
        };
        // The chord of a stride that turns is shorter than its arc.
        let length = arc * (1.0 - turn * turn / 24.0).max(0.8);
        let ((doubt, unseen), ridden) = (self.doubt, self.ridden);
        (self.doubt, self.ridden) = Default::default();
        // Strides go unnoticed in a gap, and while the thigh moves in other ways.
        let unnoticed = (0.02 + unseen + if swing.is_none() && moving { 0.4 } else { 0.0 }).powi(2);
        let variances = Vector4::new(
            (LENGTH_SIGMA * length).powi(2),
            (DIRECTION_SIGMA * length).powi(2),
            (0.1 * length).hypot(0.15 * ridden).powi(2),
            0.0,
        );
        let (along, shared) = (
            about_z(turn).to_homogeneous(),
            Vector4::new(unnoticed, unnoticed, unnoticed / 25.0, HEADING_WALK.powi(2) * age.min(10.0) + doubt * doubt),
        );
        let covariance =
            along * Matrix4::from_diagonal(&variances) * along.transpose() + Matrix4::from_diagonal(&shared);
        let turn = if mode == Mode::Stationary { 0.0 } else { turn };
        if mode != Mode::Stationary {
            self.last_attitudes = Some(self.cycle.attitudes);
        }
        self.cycle.clear();
        let stride = Stride {
            end: now,
            displacement: ahead * length + Vec3::z() * ridden,
            turn,
            covariance,
            mode: self.lift.mode().unwrap_or(mode),
            degraded: doubt > 0.05,
            rate_residual: self.residual.value(),
            ..Stride::default()
        };
        Some(chain.push(stride))
    }
}

fn length(config: &PocketConfig, cycle: &Cycle, swing: f64, last: Mode) -> (f64, Mode) {
    if cycle.duration < 0.9 - SLACK && cycle.flight() > if last == Mode::Running { 0.15 } else { 0.25 } {
        return (config.running_gain * swing, Mode::Running);
    }
    let length = match config.length_model {
        // A leg is an inverted pendulum.
        LengthModel::Bounce => config.bounce_gain * cycle.bounce().sqrt(),
        LengthModel::Swing => config.swing_gain * swing + config.swing_offset,
    };
    (length.max(0.0), Mode::Walking)
}
