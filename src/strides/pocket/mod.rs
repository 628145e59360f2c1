//! The stage of an IMU in a trouser pocket or on the thigh: samples in, strides out.

mod config;
mod cycle;
mod model;
mod swing;
#[cfg(test)]
mod tests;

pub(crate) use config::{LengthModel, PocketConfig};
use cycle::Cycle;
use nalgebra::Matrix3;
use swing::Swing;

use crate::{
    base::{
        geometry::{Vec3, about_z, wrap},
        health::{Fault, Health},
        sample::ImuSample,
        stride::{HEARTBEAT, Mode, Stride, StrideChain},
        time::{Stamp, exceeds, reaches},
    },
    estimate::attitude::Attitude,
    strides::{
        heading::{CarriedAids, HeadingConfig, Wearing},
        lift::Lift,
        quality::RateResidual,
        screen::{Intake, Lapses},
        stage::StrideStage,
    },
};

/// A greater swing of the thigh is sitting down or standing up, rad.
const LARGEST_SWING: f64 = 1.45;
/// No stride is quicker, even in a sprint, so an earlier peak is the sensor shaking, s.
const QUICKEST: f64 = 0.4;
/// A moving thigh with no peak for longer has had its stride missed, which is then closed anyway, s.
const OVERDUE: f64 = 2.5;
/// Below this mean pitch rate the thigh only sways, and the wearer stands, rad/s.
const STANDING_RATE: f64 = 0.15;
/// A walking cycle with no clear peak was probably a short stride. It gets the last one's length divided by this.
const UNCLEAR_STRIDE_DIVISOR: f64 = 3.0;
/// A moving wearer's progress is extrapolated for this share of the last stride's duration, as strides vary a little.
const MOVING_EXTRAPOLATION: f64 = 1.1;
/// The progress of a wearer who has stopped is extrapolated for this share, which is one closing step.
const STOPPED_EXTRAPOLATION: f64 = 0.5;

#[derive(Clone, Debug)]
pub(crate) struct PocketIns {
    config: PocketConfig,
    run_id: u64,
    intake: Intake,
    lift: Lift,
    /// What a lift has added to the open stride, m.
    ridden: f64,
    attitude: Attitude,
    aids: CarriedAids,
    swing: Swing,
    cycle: Cycle,
    residual: RateResidual,
    chain: Option<StrideChain>,
    /// The `attitudes` of the last stride that moved.
    last_attitudes: Option<Matrix3<f64>>,
    /// Of the open stride.
    lapses: Lapses,
}

impl StrideStage for PocketIns {
    fn step(&mut self, sample: &ImuSample) -> Result<Option<Stride>, Fault> {
        let Some(taken) = self.intake.take(sample)? else { return Ok(None) };
        if taken.restart {
            *self = Self { intake: self.intake.clone(), ..Self::new(&self.config, self.run_id.wrapping_add(1)) };
        }
        self.lapses.add(&taken);
        let dt = taken.dt;
        if self.config.lifts {
            self.ridden += self.lift.step(&sample.accel, &sample.gyro, dt);
        }
        self.attitude.step(sample, dt);
        self.aids.listen(&self.attitude, sample);
        let attitude = self.attitude.get();
        if self.config.quality_factor {
            self.residual.step(attitude, sample.gyro, dt);
        }
        self.cycle.push(dt, (attitude * sample.accel).z, attitude.to_rotation_matrix().matrix());
        let swing = self.swing.step(attitude.inverse() * Vec3::z(), dt);
        let swing = swing.filter(|&swing| swing < LARGEST_SWING && exceeds(self.cycle.duration, QUICKEST));
        Ok(self.stride(sample.stamp, swing).map(|stride| self.aids.correct(&self.attitude, stride)))
    }

    fn health(&self) -> &Health {
        &self.intake.health
    }
}

fn aids(config: &PocketConfig) -> CarriedAids {
    let heading =
        HeadingConfig { compass: config.heading.compass && config.compass_time > 0.0, ..config.heading.clone() };
    let mut wearing = Wearing::POCKETED;
    // A Kalman filter's time constant is proportional to its measurement's sigma.
    wearing.compass_factor *= config.compass_time / PocketConfig::default().compass_time;

    CarriedAids::new(&heading, wearing)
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
            aids: aids(config),
            swing: Swing::default(),
            cycle: Cycle::default(),
            residual: RateResidual::default(),
            chain: None,
            last_attitudes: None,
            lapses: Lapses::default(),
        }
    }

    /// `swing` is the angle of a swing that has just ended.
    fn stride(&mut self, now: Stamp, swing: Option<f64>) -> Option<Stride> {
        let moving = self.is_moving();
        let chain = self.chain.get_or_insert_with(|| StrideChain::new(self.run_id, now, Vec3::zeros(), 0.0));
        let ends = swing.is_some() || exceeds(now - chain.last.end, if moving { OVERDUE } else { HEARTBEAT });
        if !ends && !chain.progress_is_due(now) {
            return None;
        }
        let last = chain.last;
        if ends {
            let stride = self.close(&last, now, swing);
            Some(self.chain.as_mut()?.push(stride))
        } else {
            let displacement = self.extrapolate(&last, now);
            let mode = self.lift.mode().unwrap_or(if moving { last.mode } else { Mode::Stationary });
            Some(self.chain.as_mut()?.progress(now, displacement, mode))
        }
    }

    fn is_moving(&self) -> bool {
        self.swing.mean_rate > STANDING_RATE
    }

    /// What gives the open stride's heading: the attitude's integral, or the attitude itself.
    fn attitudes(&self) -> Matrix3<f64> {
        if self.config.heading_at_peak { self.attitude.get().to_rotation_matrix().into() } else { self.cycle.attitudes }
    }

    /// The turn from the last stride that moved to the open one, rad.
    fn turn(&self) -> f64 {
        // Both strides use the present forward direction, so that a change in that estimate is not taken for a turn.
        let after = self.attitudes() * self.swing.forward;
        let before = self.last_attitudes.map_or(after, |attitudes| attitudes * self.swing.forward);
        wrap(after.y.atan2(after.x) - before.y.atan2(before.x))
    }

    /// The open stride's displacement so far, if the wearer has kept the speed of the `last`.
    fn extrapolate(&self, last: &Stride, now: Stamp) -> Vec3 {
        let turn = self.turn();
        let duration = last.end - last.start;
        let speed = if last.mode == Mode::Stationary { 0.0 } else { last.displacement.xy().norm() / duration };
        let share = if self.is_moving() { MOVING_EXTRAPOLATION } else { STOPPED_EXTRAPOLATION };
        // People slow down in a sharp turn.
        let time = (now - last.end).min(share * duration) * turn.cos().max(0.0).sqrt();
        about_z(turn) * Vec3::x() * speed * time + Vec3::z() * self.ridden
    }

    /// Ends the open stride, and returns it for the chain to complete.
    fn close(&mut self, last: &Stride, now: Stamp, swing: Option<f64>) -> Stride {
        let unclear = swing.is_none() && self.is_moving();
        let (arc, mode) = match swing {
            Some(swing) => model::length_and_gait(&self.config, &self.cycle, swing, last.mode),
            None if unclear && last.mode == Mode::Walking && !reaches(last.end - last.start, OVERDUE) => {
                (last.displacement.xy().norm() / UNCLEAR_STRIDE_DIVISOR, Mode::Walking)
            }
            None => (0.0, Mode::Stationary),
        };
        let turn = self.turn();
        let length = model::chord(arc, turn);
        let ridden = std::mem::take(&mut self.ridden);
        let lapses = std::mem::take(&mut self.lapses);
        if mode != Mode::Stationary {
            self.last_attitudes = Some(self.attitudes());
        }
        self.cycle.clear();
        Stride {
            end: now,
            displacement: about_z(turn) * Vec3::x() * length + Vec3::z() * ridden,
            turn: if mode == Mode::Stationary { 0.0 } else { turn },
            covariance: model::measured_covariance(length, turn, ridden)
                + model::drift_covariance(now - last.end, &lapses, unclear),
            mode: self.lift.mode().unwrap_or(mode),
            degraded: lapses.degrade_the_stride(),
            rate_residual: self.residual.value(),
            ..Stride::default()
        }
    }
}
