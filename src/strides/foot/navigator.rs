//! Runs the filter over judged samples, from an alignment on.

use super::{
    align::Alignment,
    config::{Correction, InsConfig, Zaru},
    ekf::{Ekf, measurements, state::*},
    fixed_gain::{self, FixedGain},
    level::LevelFloor,
    noise::{self, ClippingNoise},
    stance::Judged,
    standstill::Standstill,
    strides::Strides,
};
use crate::{
    base::{
        geometry::{Vec3, exp, sensor_yaw, twist, upright},
        health::{Health, Notice},
        stride::{Mode, Stride},
        time::{SLACK, Stamp},
        track::TrackPoint,
    },
    strides::{
        lift::Lift,
        quality::RateResidual,
        screen::{LONGEST_STEP, Pace},
    },
};

/// The noise settings of updates are those of one sample at this interval, s.
const NOMINAL_STEP: f64 = 0.01;
/// How fast an unseen wearer may move along one axis, m/s.
const UNSEEN_SPEED: f64 = 1.0;
/// No foot is faster, m/s.
const FASTEST: f64 = 25.0;
/// With a greater sigma of tilt, the filter's linear model no longer holds, rad.
const LINEAR_TILT: f64 = 0.35;
/// A greater specific force is the foot hitting the ground, m/s².
const IMPACT: f64 = 50.0;
/// Nor is one so long after the last, s.
const GATE_TIMEOUT: f64 = 1.5 + SLACK;
/// A stance so soon after an impact is never refused, s.
const AFTER_IMPACT: f64 = 0.2 + SLACK;

#[derive(Clone, Debug)]
pub(super) struct Navigator {
    config: InsConfig,
    pub ekf: Ekf,
    alignment: Alignment,
    stamp: Stamp,
    reading: Reading,
    pub pace: Pace,
    stance: bool,
    last_stance: Stamp,
    last_impact: Stamp,
    /// Seconds of stance since the last update.
    unused_stance: f64,
    /// For how many seconds the position has been held, for want of samples or stances.
    lost_for: Option<f64>,
    clipping: ClippingNoise,
    standstill: Standstill,
    level: LevelFloor,
    fixed_gain: FixedGain,
    lift: Lift,
    /// Whether a lift has moved the open stride.
    ridden: bool,
    residual: RateResidual,
    strides: Strides,
}

impl Navigator {
    pub fn new(config: &InsConfig, alignment: &Alignment, first: &Judged, run_id: u64) -> Self {
        let position = Vec3::new(config.start.x, config.start.y, config.start.z);
        let mut ekf = alignment.filter(position, &config.prior, first.stance);
        let heading = sensor_yaw(&alignment.flat_attitude);
        ekf.anchor(heading);
        let stamp = first.sample.stamp;
        Self {
            config: config.clone(),
            ekf,
            alignment: *alignment,
            stamp,
            reading: Reading::default(),
            pace: Pace::default(),
            stance: false,
            last_stance: stamp,
            last_impact: Stamp::from_nanos(i64::MIN),
            unused_stance: 0.0,
            lost_for: None,
            clipping: ClippingNoise::default(),
            standstill: Standstill::default(),
            level: LevelFloor::default(),
            fixed_gain: FixedGain::default(),
            lift: Lift::default(),
            ridden: false,
            residual: RateResidual::default(),
            strides: Strides::new(run_id, stamp, position, heading),
        }
    }

    /// Takes a sample later than the last, and returns the stride that ends there, or else the
    /// open one's progress where that is due.
    pub fn step(&mut self, judged: &Judged, health: &mut Health) -> Option<Stride> {
        let lifts_off = self.stance && !judged.stance && self.strides.has_swung();
        let early = lifts_off.then(|| self.close_stride());

        let dt = judged.sample.stamp - self.stamp;
        let reading = self.ride(judged, dt);
        self.stamp = judged.sample.stamp;
        if dt > 0.0 {
            self.advance(judged, &reading, dt, health);
        }
        self.reading = reading;
        if reading.accel.norm() > IMPACT || judged.clipped.accel {
            self.last_impact = self.stamp;
        }
        self.stance = self.correct(judged, dt.min(2.0 * self.pace.period), health);
        self.strides.advance(self.stance, dt);
        if !self.ekf.is_finite() {
            health.note(Notice::MissedStance, self.stamp);
            self.start_over();
        }
        let speed = self.ekf.state.velocity.norm();
        if self.stance {
            self.last_stance = self.stamp;
        } else if self.lost_for.is_none()
            && self.config.correction != Correction::None
            && (self.is_overdue() || speed > FASTEST)
        {
            health.note(if self.is_overdue() { Notice::NoStance } else { Notice::MissedStance }, self.stamp);
            self.lose_track(self.stamp - self.last_stance);
        }
        let due = match self.stance {
            true => self.strides.is_due(self.stamp),
            false => self.strides.age(self.stamp) > self.config.stance_timeout + 1.0,
        };
        if self.config.quality_factor {
            self.residual.step(self.ekf.state.attitude, reading.gyro, dt);
        }
        let stride =
            early.or_else(|| due.then(|| self.close_stride())).or_else(|| self.strides.progress(&self.ekf, self.stamp));
        stride.map(|stride| Stride { mode: self.lift.mode().unwrap_or(stride.mode), ..stride })
    }

    /// Zero velocity is relative to the floor underfoot. This adds a lift's height, and returns the
    /// reading as it would be on a floor at rest.
    fn ride(&mut self, judged: &Judged, dt: f64) -> Reading {
        let (accel, gyro) = (judged.sample.accel * self.alignment.accel_scale, judged.sample.gyro);
        let risen = if self.config.lifts { self.lift.step(&accel, &gyro, dt) } else { 0.0 };
        if risen != 0.0 {
            self.ekf.state.position.z += risen;
            self.ekf.widen(POSITION + 2..POSITION + 3, 0.01 * risen.abs());
            self.ridden = true;
        }
        Reading { accel: if judged.still { self.lift.without_ride(accel) } else { accel }, gyro }
    }

    fn mode(&self) -> Mode {
        self.lift.mode().unwrap_or(self.strides.mode())
    }

    /// Ends the stride that is under way, as at the end of a recording.
    pub fn flush(&mut self) -> Option<Stride> {
        (self.stance && self.strides.has_swung()).then(|| self.close_stride())
    }

    /// Whether the foot has gone without a stance for too long.
    pub fn is_overdue(&self) -> bool {
        self.stamp - self.last_stance > self.config.stance_timeout
    }

    /// The variance of one reading of the gyroscope, (rad/s)².
    pub fn rate_variance(&self) -> f64 {
        self.config.noise.gyro.powi(2) / if self.pace.period > 0.0 { self.pace.period } else { NOMINAL_STEP }
    }

    pub fn point(&self) -> TrackPoint {
        let state = &self.ekf.state;
        TrackPoint {
            stamp: self.stamp,
            position: state.position,
            velocity: state.velocity,
            attitude: state.attitude,
            rate: self.reading.gyro - state.gyro_bias,
            position_covariance: self.ekf.block(POSITION, POSITION),
            mode: Some(self.mode()),
            stance: self.stance,
            ..TrackPoint::default()
        }
    }

    fn advance(&mut self, judged: &Judged, reading: &Reading, dt: f64, health: &mut Health) {
        let gap = self.pace.is_gap(dt);
        if gap {
            health.note(Notice::Gap, self.stamp);
        }
        self.strides.degraded |= gap || judged.clipped.accel || judged.clipped.gyro;
        // Nothing is integrated across so long a gap.
        if dt > LONGEST_STEP {
            self.lose_track(0.0);
            self.ekf.widen(YAW..YAW + 1, (0.5 * dt).min(2.0).powi(2));
        }
        if let Some(time) = &mut self.lost_for {
            let turn =
                ((self.reading.gyro + reading.gyro) / 2.0 - self.ekf.state.gyro_bias) * dt.min(2.0 * self.pace.period);
            self.ekf.state.attitude *= exp(turn);
            self.ekf.state.attitude.renormalize_fast();
            let variance = |time: f64| (UNSEEN_SPEED * time.min(3600.0)).powi(2);
            let grown = variance(*time + dt) - variance(*time);
            self.ekf.widen(POSITION..POSITION + 2, grown);
            self.ekf.widen(POSITION + 2..POSITION + 3, grown / 25.0);
            self.ekf.widen(YAW..YAW + 1, 1e-3 * dt.min(1.0));
            *time += dt;
            self.strides.degraded = true;
            return;
        }
        self.ekf.predict(&self.reading, reading, dt);
        noise::add_sensor_noise(&mut self.ekf, &self.config.noise, &self.reading, reading, dt);
        self.clipping.add(&mut self.ekf, reading, judged.clipped, dt);
        if gap && !(self.stance && judged.stance) {
            noise::add_gap_noise(&mut self.ekf, dt);
        }
    }

    /// Stops integrating until the next stance. The last `unaided` seconds are doubtful already.
    fn lose_track(&mut self, unaided: f64) {
        if self.lost_for.is_none() {
            self.lost_for = Some(unaided);
            self.ekf.widen(
                POSITION..POSITION + 3,
                ((self.ekf.state.velocity.norm() / 2.0).min(UNSEEN_SPEED) * unaided).powi(2),
            );
            self.ekf.state.velocity = Vec3::zeros();
            self.ekf.forget(VELOCITY..VELOCITY + 3, UNSEEN_SPEED.powi(2));
        }
    }

    /// The last resort, for input so wild that the numbers overflow: back to the last stride.
    fn start_over(&mut self) {
        let journal = self.ekf.journal.take();
        self.ekf = self.alignment.filter(self.strides.position(), &self.config.prior, false);
        self.ekf.anchor(sensor_yaw(&self.alignment.flat_attitude));
        let fresh = self.ekf.covariance;
        self.ekf.journal = journal;
        self.ekf.forget(0..STATES, 0.0);
        self.ekf.covariance = fresh;
        self.ekf.widen(POSITION..POSITION + 3, 1e4);
        self.ekf.widen(YAW..YAW + 1, 3.0);
        self.lost_for = Some(0.0);
    }

    /// Starts again from a stance, keeping the position, the heading and the biases.
    fn level_again(&mut self) {
        let attitude = &mut self.ekf.state.attitude;
        *attitude = upright(&(*attitude * self.reading.accel)) * *attitude;
        self.ekf.forget(ATTITUDE..YAW, 0.2f64.powi(2));
        (self.lost_for, self.last_stance) = (None, self.stamp);
    }

    /// Applies what the sample tells, and returns whether it counts as stance.
    fn correct(&mut self, judged: &Judged, dt: f64, health: &mut Health) -> bool {
        if judged.stance && self.lost_for.is_some() {
            self.level_again();
        }
        if self.config.correction != Correction::Kalman {
            self.fixed_gain.correct_attitude(&mut self.ekf, &self.config, judged, dt);
            if judged.stance && self.config.correction != Correction::None {
                let drifted =
                    if self.config.correction == Correction::Dedrift { self.stamp - self.last_stance } else { 0.0 };
                fixed_gain::stop(&mut self.ekf, drifted, self.config.noise.zupt.powi(2));
            }
            return judged.stance;
        }
        let stance = judged.stance && self.update_in_stance(dt, health);
        if self.config.zaru == Zaru::Still {
            self.standstill.step(&mut self.ekf, &self.reading.gyro, stance && judged.still, dt);
        }
        stance
    }

    /// ZUPT, unless the filter's own velocity says that this is no stance.
    fn update_in_stance(&mut self, dt: f64, health: &mut Health) -> bool {
        // Updates carry the same information per second at any rate, so faster ones gain nothing.
        self.unused_stance += dt;
        if dt == 0.0 || (self.stance && self.unused_stance < 0.9 * NOMINAL_STEP) {
            return true;
        }
        let per_sample = NOMINAL_STEP / std::mem::take(&mut self.unused_stance);
        let rate = self.reading.gyro - self.ekf.state.gyro_bias;
        let noise = self.config.noise.zupt.powi(2);
        let (speed, unaided) = (self.ekf.state.velocity.norm(), self.stamp - self.last_stance);
        let surprise = self.ekf.surprise(&measurements::zero_velocity(&self.ekf.state, &rate), noise);
        let surprising = self.config.gate > 0.0 && surprise > self.config.gate.powi(2);
        let unsure_of_tilt = self.ekf.block::<2, 2>(ATTITUDE, ATTITUDE).trace() > LINEAR_TILT.powi(2) && unaided > 0.1;
        if unsure_of_tilt || (surprising && unaided > GATE_TIMEOUT) {
            // The filter is wrong, and not the detector. Take its drift to have been linear.
            health.note(Notice::MissedStance, self.stamp);
            self.strides.degraded = true;
            fixed_gain::stop(&mut self.ekf, unaided, noise);
            self.ekf.widen(POSITION..POSITION + 3, ((speed / 4.0).min(UNSEEN_SPEED) * unaided).powi(2));
            self.level_again();
        } else if surprising && self.stamp - self.last_impact > AFTER_IMPACT {
            return false;
        } else if surprising {
            // The foot did hit the ground, but the impact was measured badly.
            self.ekf.widen(VELOCITY..VELOCITY + 3, speed * speed);
        }
        self.ekf.update(&measurements::zero_velocity(&self.ekf.state, &rate), noise * per_sample);
        if self.config.zaru == Zaru::Stance {
            let still = measurements::zero_rate(&self.ekf.state, &self.reading.gyro);
            self.ekf.update(&still, self.config.noise.zaru.powi(2) * per_sample);
        }
        true
    }

    fn close_stride(&mut self) -> Stride {
        let ridden = std::mem::take(&mut self.ridden);
        if self.config.level_floor && self.config.correction == Correction::Kalman && self.stance && !ridden {
            self.level.step(&mut self.ekf, self.config.level_slope);
        }
        let heading = sensor_yaw(&self.alignment.flat_attitude)
            + twist(&(self.ekf.state.attitude * self.alignment.flat_attitude.inverse()));
        let stride = self.strides.close(&self.ekf, heading, self.stamp, self.residual.value());
        self.ekf.anchor(heading);
        stride
    }
}
