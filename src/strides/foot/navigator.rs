//! Runs the filter over judged samples, from an alignment on.

use super::{
    align::Alignment,
    chen,
    config::{Correction, InsConfig, Integration, Zaru},
    ekf::{Ekf, measurements, state::*},
    ending::{Ended, Ending},
    fixed_gain::{self, FixedGain},
    gate::{self, Contact, Verdict},
    guo::GuoEkf,
    noise::{self, ClippingNoise},
    recovery::{self, Lost},
    stance::Judged,
    standstill::Standstill,
    strides::StrideCutter,
};
use crate::{
    base::{
        geometry::{Vec3, about_z, sensor_yaw},
        health::{Health, Notice},
        stride::{Mode, Stride},
        time::Stamp,
        track::TrackPoint,
    },
    strides::{
        lift::Lift,
        quality::RateResidual,
        screen::{LONGEST_STEP, Pace},
    },
};

/// The settings give the noise of updates for one sample at this interval, s.
const NOMINAL_STEP: f64 = 0.01;
/// Updates are at least this share of `NOMINAL_STEP` apart. It is below 1 so that jitter at 100 Hz skips none.
const LEAST_UPDATE_SPACING: f64 = 0.9;
/// One sample stands for at most this many sampling periods. The rest of a longer step was not measured.
const PERIODS_PER_SAMPLE: f64 = 2.0;
/// No foot is faster, so a greater speed means that the filter has diverged, m/s.
const FASTEST: f64 = 25.0;
/// A greater specific force is the foot hitting the ground, m/s².
const IMPACT: f64 = 50.0;
/// With no stance, a stride is closed this long after `stance_timeout`, so that consumers still get strides, s.
const STRIDE_GRACE: f64 = 1.0;
/// The variance that a lift adds to the height for each metre, which gives a sigma of 0.3 m after 9 m, m²/m.
const LIFT_VARIANCE_PER_METRE: f64 = 0.01;

#[derive(Clone, Debug)]
pub(super) struct Navigator {
    config: InsConfig,
    pub ekf: Ekf,
    alignment: Alignment,
    stamp: Stamp,
    reading: ForceAndRate,
    pub pace: Pace,
    stance: bool,
    last_stance: Stamp,
    last_impact: Stamp,
    /// Seconds of stance since the last update.
    unused_stance: f64,
    /// Seconds for which a stance that is not yet accepted has looked like rest.
    rested: f64,
    /// Set while the position is held, for want of samples or stances.
    lost: Option<Lost>,
    clipping: ClippingNoise,
    standstill: Standstill,
    ending: Ending,
    /// Whether a gap or a spoilt velocity has left the open stride badly measured.
    bad: bool,
    fixed_gain: FixedGain,
    guo: Option<Box<GuoEkf>>,
    lift: Lift,
    /// Whether a lift has moved the open stride.
    ridden: bool,
    residual: RateResidual,
    strides: StrideCutter,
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
            reading: ForceAndRate::default(),
            pace: Pace::default(),
            stance: false,
            last_stance: stamp,
            last_impact: Stamp::from_nanos(i64::MIN),
            unused_stance: 0.0,
            rested: 0.0,
            lost: None,
            clipping: ClippingNoise::default(),
            standstill: Standstill::default(),
            ending: Ending::new(&alignment.flat_attitude),
            bad: false,
            fixed_gain: FixedGain::default(),
            guo: (config.correction == Correction::Guo).then(|| Box::new(GuoEkf::new(config))),
            lift: Lift::default(),
            ridden: false,
            residual: RateResidual::default(),
            strides: StrideCutter::new(run_id, stamp, position, heading),
        }
    }

    /// Takes the next sample. Returns the stride that ends there, or else the open stride's progress if that is due.
    pub fn step(&mut self, judged: &Judged, health: &mut Health) -> Option<Stride> {
        let lifts_off = self.stance && !judged.stance && self.strides.has_swung();
        let ended_at_lift_off = lifts_off.then(|| self.close_stride(health));

        let dt = judged.sample.stamp - self.stamp;
        let reading = self.ride(judged, dt);
        self.stamp = judged.sample.stamp;
        let before = (self.ekf.state.position, self.ekf.state.velocity);
        if dt > 0.0 {
            self.advance(judged, &reading, dt, health);
        }
        self.reading = reading;
        if reading.accel.norm() > IMPACT || judged.clipped.accel {
            self.last_impact = self.stamp;
        }
        self.stance = self.correct(judged, self.measured_part(dt), health);
        if self.config.integration == Integration::Chen && dt <= LONGEST_STEP && self.lost.is_none() {
            let stops = self.stance && self.config.correction != Correction::None;
            chen::integrate(&mut self.ekf.state, before, &reading.accel, stops, dt);
        }
        self.strides.advance(self.stance, dt);
        self.ending.sole.step(&reading.accel, self.stance);
        // The stances on either side of a long gap may be on different stairs.
        self.ending.altimeter.step(judged.sample.pressure, self.stance && dt <= LONGEST_STEP);
        if !self.ekf.is_finite() {
            health.note(Notice::MissedStance, self.stamp);
            self.start_over();
        }
        if self.stance {
            self.last_stance = self.stamp;
        } else {
            self.check_swing(health);
        }
        let due = match self.stance {
            true => self.strides.is_due(self.stamp),
            false => self.strides.age(self.stamp) > self.config.stance_timeout + STRIDE_GRACE,
        };
        if self.config.quality_factor {
            self.residual.step(self.ekf.state.attitude, reading.gyro, dt);
        }
        let stride = ended_at_lift_off
            .or_else(|| due.then(|| self.close_stride(health)))
            .or_else(|| self.strides.progress(&self.ekf, self.stamp));
        stride.map(|stride| Stride { mode: self.lift.mode().unwrap_or(stride.mode), ..stride })
    }

    /// Zero velocity is relative to the floor underfoot. This adds a lift's height, and returns the
    /// reading as it would be on a floor at rest.
    fn ride(&mut self, judged: &Judged, dt: f64) -> ForceAndRate {
        let accel = judged.sample.accel * self.alignment.accel_scale;
        let gyro = judged.sample.gyro;
        let risen = if self.config.lifts { self.lift.step(&accel, &gyro, dt) } else { 0.0 };
        if risen != 0.0 {
            self.ekf.state.position.z += risen;
            self.ekf.widen(HEIGHT..HEIGHT + 1, LIFT_VARIANCE_PER_METRE * risen.abs());
            self.ridden = true;
        }
        ForceAndRate { accel: if judged.still { self.lift.without_ride(accel) } else { accel }, gyro }
    }

    /// Turns the attitude about the vertical, and with it all later ones from the device.
    pub fn turn(&mut self, angle: f64) {
        self.ekf.state.attitude = about_z(angle) * self.ekf.state.attitude;
        self.fixed_gain.turn(angle);
    }

    fn mode(&self) -> Mode {
        self.lift.mode().unwrap_or(self.strides.mode())
    }

    /// Ends the stride that is under way, as at the end of a recording.
    pub fn flush(&mut self) -> Option<Stride> {
        (self.stance && self.strides.has_swung()).then(|| self.close_stride(&mut Health::default()))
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

    /// How much of a time step its sample can speak for, s.
    fn measured_part(&self, dt: f64) -> f64 {
        dt.min(PERIODS_PER_SAMPLE * self.pace.period)
    }

    /// The prediction, with all its process noise.
    fn advance(&mut self, judged: &Judged, reading: &ForceAndRate, dt: f64, health: &mut Health) {
        let gap = self.pace.is_gap(dt);
        if gap {
            health.note(Notice::Gap, self.stamp);
        }
        self.strides.degraded |= gap || judged.clipped.accel || judged.clipped.gyro;
        let moving = !(self.stance && judged.stance);
        // Nothing is integrated across so long a gap.
        if dt > LONGEST_STEP {
            self.lost.get_or_insert_with(|| Lost::begin(&mut self.ekf, 0.0));
            noise::add_unseen_turn(&mut self.ekf, dt, moving);
        }
        let measured = self.measured_part(dt);
        if let Some(lost) = &mut self.lost {
            let rate = (self.reading.gyro + reading.gyro) / 2.0 - self.ekf.state.gyro_bias;
            lost.coast(&mut self.ekf, rate * measured, dt);
            self.bad = true;
            return;
        }
        if self.config.integration == Integration::Trapezoid {
            self.ekf.predict(&self.reading, reading, dt);
        } else {
            self.ekf.predict_by(|state| state.integrate_plainly(reading, dt), dt);
        }
        noise::add_sensor_noise(&mut self.ekf, &self.config.noise, &self.reading, reading, dt);
        if !self.config.rescues {
            return;
        }
        self.clipping.add(&mut self.ekf, reading, judged.clipped, dt);
        if gap && moving {
            noise::add_gap_noise(&mut self.ekf, dt);
            self.bad = true;
        }
    }

    /// Stops integrating until the next stance, if the swing has become too long or too fast to be real.
    fn check_swing(&mut self, health: &mut Health) {
        if self.lost.is_some() || self.config.correction == Correction::None || !self.config.rescues {
            return;
        }
        let overdue = self.is_overdue();
        if overdue || self.ekf.state.velocity.norm() > FASTEST {
            health.note(if overdue { Notice::NoStance } else { Notice::MissedStance }, self.stamp);
            self.lost = Some(Lost::begin(&mut self.ekf, self.stamp - self.last_stance));
        }
    }

    /// The last resort, for input so wild that the numbers overflow: back to the last stride.
    fn start_over(&mut self) {
        let mut fresh = self.alignment.filter(self.strides.position(), &self.config.prior, false);
        fresh.anchor(sensor_yaw(&self.alignment.flat_attitude));
        recovery::restart(&mut self.ekf, &fresh);
        self.lost = Some(Lost::default());
    }

    /// Resumes tracking from the present stance.
    fn level_again(&mut self) {
        recovery::relevel(&mut self.ekf, &self.reading.accel);
        self.lost = None;
        self.last_stance = self.stamp;
    }

    /// Applies the configured corrections, and returns whether the sample counts as stance.
    fn correct(&mut self, judged: &Judged, dt: f64, health: &mut Health) -> bool {
        if judged.stance && self.lost.is_some() {
            self.level_again();
        }
        if let Some(guo) = &mut self.guo {
            let mut state = self.ekf.state;
            guo.step(&mut state, &self.reading, judged.stance, dt, &self.config);
            // The default filter still gives the strides' covariance.
            if judged.stance {
                self.ekf.update(&measurements::zero_velocity(&state, &Vec3::zeros(), self.config.noise.zupt.powi(2)));
            }
            self.ekf.state = state;
            return judged.stance;
        } else if self.config.correction != Correction::Kalman {
            self.fixed_gain.correct_attitude(&mut self.ekf, &self.config, judged, dt);
            if judged.stance && self.config.correction != Correction::None {
                // The rectangle rule moves the position by each new velocity, which is half a step ahead.
                let ahead = if self.config.integration == Integration::Rectangle { dt } else { 0.0 };
                let drifted = if self.config.correction == Correction::Dedrift {
                    self.stamp - self.last_stance + ahead
                } else {
                    0.0
                };
                fixed_gain::stop(&mut self.ekf, drifted, self.config.noise.zupt.powi(2));
            }
            return judged.stance;
        }
        let rests = judged.stance && !self.stance && gate::looks_at_rest(&self.ekf.state, &self.reading);
        self.rested = if rests { self.rested + dt } else { 0.0 };
        let stance = judged.stance && self.update_in_stance(judged.still, dt, health);
        if self.config.zaru == Zaru::Still {
            self.standstill.step(&mut self.ekf, &self.reading.gyro, stance && judged.still, dt);
        }
        stance
    }

    /// ZUPT, unless the filter's own velocity says that this is no stance.
    fn update_in_stance(&mut self, still: bool, dt: f64, health: &mut Health) -> bool {
        // Updates carry the same information per second at any rate, so faster ones gain nothing.
        self.unused_stance += dt;
        if dt == 0.0 || (self.stance && self.unused_stance < LEAST_UPDATE_SPACING * NOMINAL_STEP) {
            return true;
        }
        let noise_scale = NOMINAL_STEP / std::mem::take(&mut self.unused_stance);
        let rate = self.reading.gyro - self.ekf.state.gyro_bias;
        let noise = self.config.noise.zupt.powi(2);
        let contact = Contact {
            rate,
            still,
            rested: self.rested,
            since_stance: self.stamp - self.last_stance,
            since_impact: self.stamp - self.last_impact,
        };
        match gate::check(&self.ekf, &self.config, &self.ending.sole, &contact) {
            _ if !self.config.rescues => {}
            Verdict::Consistent => {}
            Verdict::Gliding => return false,
            Verdict::Spoilt => {
                self.bad = true;
                // An impact is the likeliest cause, so the span is centred on it.
                recovery::disown_velocity(&mut self.ekf, contact.since_stance.min(2.0 * contact.since_impact));
            }
            Verdict::Diverged => {
                health.note(Notice::MissedStance, self.stamp);
                self.bad = true;
                recovery::disown_velocity(&mut self.ekf, contact.since_stance);
                self.level_again();
            }
        }
        self.ekf.update(&measurements::zero_velocity(&self.ekf.state, &rate, noise * noise_scale));
        if self.config.zaru == Zaru::Stance {
            let noise = self.config.noise.zaru.powi(2) * noise_scale;
            self.ekf.update(&measurements::zero_rate(&self.ekf.state, &self.reading.gyro, noise));
        }
        true
    }

    fn close_stride(&mut self, health: &mut Health) -> Stride {
        let mut ended = Ended {
            duration: self.strides.age(self.stamp),
            heading: self.alignment.heading(&self.ekf.state.attitude),
            bad: std::mem::take(&mut self.bad),
            doubted: self.strides.degraded || self.alignment.is_uncalibrated(),
            ridden: std::mem::take(&mut self.ridden),
        };
        if self.config.correction == Correction::Kalman && self.stance {
            ended.bad = self.ending.correct(&mut self.ekf, &self.config, &ended);
            health.note_many(Notice::BadStride, ended.bad.into(), self.stamp);
        }
        self.strides.degraded |= ended.bad;
        let heading = self.alignment.heading(&self.ekf.state.attitude);
        let stride = self.strides.close(&self.ekf, heading, self.stamp, self.residual.value());
        self.ekf.anchor(heading);
        stride
    }
}
