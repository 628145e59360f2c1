//! The field and its gradient in a level frame.

mod borrowed;
mod config;
mod facing;
mod gradient;
mod heading;
mod means;
mod rest;
#[cfg(test)]
mod tests;

use borrowed::{Borrowed, Oriented};
pub(crate) use config::{FieldConfig, FieldPlace};
pub(crate) use gradient::Gradient;
use gradient::Measured;
use means::Means;
use rest::Rest;

use crate::{
    base::{
        geometry::{Quat, Vec3, about_z},
        health::{Fault, Health, Notice},
        sample::{ArraySample, ImuSample},
        stride::Stride,
        time::Stamp,
    },
    estimate::attitude::Attitude,
    strides::screen::{Admission, Intake, LONGEST_STEP, Order, RangeConfig, Taken},
};

/// The tilt is known once the accelerations of one step have cancelled, s.
const SETTLING: f64 = 0.5;

/// The mean over a short time, in a level frame whose heading is the best guess at that of `map`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct FieldSample {
    /// The middle of that time.
    pub stamp: Stamp,
    /// µT.
    pub field: Vec3,
    /// Only an array measures it.
    pub gradient: Option<Gradient>,
    /// Where the sensor's forward axis points, rad counter-clockwise from x, within ±π.
    pub facing: f64,
}

/// The stage: readings in, their means in the map's frame out.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    config: FieldConfig,
    intake: Intake,
    fault: Option<Fault>,
    /// Of the array's readings that come without an IMU's.
    order: Order,
    /// Gone once the sensor has shown an IMU of its own.
    borrowed: Option<Borrowed>,
    run: Run,
}

/// All that starts again when time jumps back.
#[derive(Clone, Debug, Default)]
struct Run {
    attitude: Attitude,
    rest: Rest,
    /// The IMU's last stamp and rate, and the seconds for which it has run unbroken.
    imu: Option<(Stamp, Vec3)>,
    unbroken: f64,
    means: Means,
}

impl Field {
    pub fn new(config: &FieldConfig) -> Self {
        Self {
            config: config.clone(),
            intake: Intake::new(&RangeConfig::default()),
            fault: None,
            order: Order::default(),
            borrowed: Some(Borrowed::default()),
            run: Run::default(),
        }
    }

    pub fn health(&self) -> &Health {
        &self.intake.health
    }

    /// Why the IMU's samples cannot be used at present. Nothing is emitted meanwhile.
    pub fn fault(&self) -> Option<Fault> {
        self.fault
    }

    /// A sample of one magnetometer with its IMU.
    pub fn push_imu(&mut self, sample: &ImuSample, emit: &mut impl FnMut(&FieldSample)) {
        let measured = sample.mag.map(|field| Measured { field: field * self.config.scale, ..Measured::default() });
        self.with_imu(sample, measured, emit);
    }

    pub fn push_array(&mut self, sample: &ArraySample, emit: &mut impl FnMut(&FieldSample)) {
        let (stamp, fields) = (sample.stamp, sample.fields);
        match (&sample.imu, &mut self.borrowed, self.run.imu) {
            (Some(imu), ..) => self.with_imu(imu, Some(self.measured(fields)), emit),
            (None, Some(borrowed), _) => {
                borrowed.push_reading(stamp, fields, &mut self.intake.health);
                self.release(Borrowed::pop, emit);
            }
            // The array is read between its IMU's samples.
            (None, None, Some((then, rate))) if (0.0..LONGEST_STEP).contains(&(stamp - then)) => {
                let attitude = self.run.attitude.attitude * Quat::from_scaled_axis(rate * (stamp - then));
                if self.run.unbroken >= SETTLING && self.fault.is_none() {
                    self.take((stamp, attitude, Some(self.measured(fields))), emit);
                }
            }
            _ => self.intake.health.note(Notice::ArrayNotOriented, stamp),
        }
    }

    /// One of the foot's strides. Only an array without an IMU uses them, and only whole ones.
    pub fn push_stride(&mut self, stride: &Stride, emit: &mut impl FnMut(&FieldSample)) {
        let usable = !stride.partial && (stride.heading + stride.turn).is_finite();
        if let Some(borrowed) = self.borrowed.as_mut().filter(|_| usable) {
            borrowed.push_stride(stride);
            self.release(Borrowed::pop, emit);
        }
    }

    /// Emits what waits for more input.
    pub fn flush(&mut self, emit: &mut impl FnMut(&FieldSample)) {
        self.release(Borrowed::pop_rest, emit);
        self.run.means.close(&self.config).iter().for_each(emit);
    }

    fn measured(&self, fields: [Vec3; 4]) -> Measured {
        Measured::of_array(fields.map(|field| field * self.config.scale), &self.config.array)
    }

    fn with_imu(&mut self, sample: &ImuSample, measured: Option<Measured>, emit: &mut impl FnMut(&FieldSample)) {
        let taken = self.intake.take(sample);
        let fault = taken.err();
        // The attitude is carried through a fault, as it may pass.
        let dt = self.run.imu.map(|(then, _)| sample.stamp - then).filter(|dt| (0.0..=LONGEST_STEP).contains(dt));
        let Some(taken) = taken.unwrap_or(Some(Taken { dt: dt.unwrap_or(0.0), ..Taken::default() })) else { return };
        if taken.restart | self.borrowed.take().is_some() {
            self.restart(emit);
        }
        let run = &mut self.run;
        let at_rest = run.rest.step(&sample.accel, measured.map(|measured| measured.field), taken.dt);
        // After a start in motion, the flat top of a step may have been taken for rest.
        self.fault = fault.filter(|fault| matches!(fault, Fault::GyroScale(_)) || !run.rest.feels_gravity());
        run.attitude.step_knowing(sample, taken.dt, false, at_rest);
        run.means.doubt(taken.turn_doubt);
        run.imu = Some((sample.stamp, sample.gyro));
        run.unbroken = if taken.dt > 0.0 { run.unbroken + taken.dt } else { 0.0 };
        if run.unbroken >= SETTLING && self.fault.is_none() {
            self.take((sample.stamp, self.run.attitude.attitude, measured), emit);
        }
    }

    /// Takes the readings that `pop` gives. A foot at stance is level, so the array is taken to be so too.
    fn release(
        &mut self,
        pop: fn(&mut Borrowed, &mut Health) -> Option<Oriented>,
        emit: &mut impl FnMut(&FieldSample),
    ) {
        while let Some((stamp, fields, yaw)) = self.borrowed.as_mut().and_then(|all| pop(all, &mut self.intake.health))
        {
            match self.order.admit_stamp(stamp, &mut self.intake.health) {
                Admission::Dropped => continue,
                Admission::Restart => self.restart(emit),
                Admission::Next(_) => {}
            }
            self.take((stamp, about_z(yaw), Some(self.measured(fields))), emit);
        }
    }

    fn restart(&mut self, emit: &mut impl FnMut(&FieldSample)) {
        std::mem::take(&mut self.run).means.close(&self.config).iter().for_each(emit);
    }

    fn take(&mut self, instant: (Stamp, Quat, Option<Measured>), emit: &mut impl FnMut(&FieldSample)) {
        self.run.means.step(instant, &self.config, &mut self.intake.health).iter().for_each(emit);
    }
}
