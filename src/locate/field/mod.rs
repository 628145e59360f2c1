//! The field stage: it levels a magnetometer's readings, averages them, and turns them into the map's frame.

mod borrowed;
mod config;
mod facing;
mod gradient;
mod heading;
mod iron;
mod means;
mod sample;
#[cfg(test)]
mod tests;
mod troubles;
mod weight;

use borrowed::{ArrayReading, Borrowed, Oriented};
pub(crate) use config::{FieldConfig, FieldPlace};
pub(crate) use gradient::Gradient;
use gradient::{MAX_READING, Measured};
use iron::Iron;
use means::{Means, Snapshot};
pub(crate) use sample::FieldSample;
use weight::Weight;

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

/// How long the IMU must run before its tilt is used, s. By then the accelerations of one step have cancelled.
const SETTLING_TIME: f64 = 0.5;

/// The stage: readings in, their means in the map's frame out.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    config: FieldConfig,
    intake: Intake,
    fault: Option<Fault>,
    /// Checks the order of the array's readings when they come without an IMU.
    order: Order,
    /// The foot's heading. It is dropped once the sensor has shown an IMU of its own.
    borrowed: Option<Borrowed>,
    run: Run,
}

#[derive(Clone, Copy, Debug)]
struct LastImu {
    stamp: Stamp,
    gyro: Vec3,
}

/// The state that is reset when time jumps back.
#[derive(Clone, Debug, Default)]
struct Run {
    attitude: Attitude,
    weight: Weight,
    iron: Iron,
    last_imu: Option<LastImu>,
    /// Seconds for which the IMU has run without a gap.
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

    /// Takes a sample of one magnetometer with its IMU.
    pub fn push_imu(&mut self, sample: &ImuSample, emit: &mut impl FnMut(&FieldSample)) {
        let measured = sample.mag.map(|field| Measured { field: field * self.config.scale, ..Measured::default() });
        self.with_imu(sample, measured, emit);
    }

    pub fn push_array(&mut self, sample: &ArraySample, emit: &mut impl FnMut(&FieldSample)) {
        let ArraySample { stamp, fields, .. } = *sample;
        match (&sample.imu, &mut self.borrowed, self.run.last_imu) {
            (Some(imu), ..) => self.with_imu(imu, Some(self.measured(fields)), emit),
            (None, Some(borrowed), _) => {
                borrowed.push_reading(ArrayReading { stamp, fields }, &mut self.intake.health);
                self.release(Borrowed::pop, emit);
            }
            // The array was read between two of its IMU's samples, so the attitude is extrapolated.
            (None, None, Some(last)) if (0.0..LONGEST_STEP).contains(&(stamp - last.stamp)) => {
                let attitude = self.run.attitude.get() * Quat::from_scaled_axis(last.gyro * (stamp - last.stamp));
                if self.knows_tilt() {
                    self.take(Snapshot { stamp, attitude, measured: Some(self.measured(fields)) }, emit);
                }
            }
            _ => self.intake.health.note(Notice::ArrayNotOriented, stamp),
        }
    }

    /// Takes one of the foot's strides. Only an array without an IMU uses them, and only whole ones.
    pub fn push_stride(&mut self, stride: &Stride, emit: &mut impl FnMut(&FieldSample)) {
        let usable = !stride.partial && (stride.heading + stride.turn).is_finite();
        if let Some(borrowed) = self.borrowed.as_mut().filter(|_| usable) {
            borrowed.push_stride(stride);
            self.release(Borrowed::pop, emit);
        }
    }

    /// Emits whatever is still waiting for more input.
    pub fn flush(&mut self, emit: &mut impl FnMut(&FieldSample)) {
        self.release(Borrowed::pop_remaining, emit);
        self.run.means.close(&self.config).iter().for_each(emit);
    }

    fn measured(&self, fields: [Vec3; 4]) -> Measured {
        Measured::of_array(fields.map(|field| field * self.config.scale), &self.config.array)
    }

    fn knows_tilt(&self) -> bool {
        self.run.unbroken >= SETTLING_TIME && self.fault.is_none()
    }

    fn with_imu(&mut self, sample: &ImuSample, measured: Option<Measured>, emit: &mut impl FnMut(&FieldSample)) {
        let taken = self.intake.take(sample);
        let fault = taken.err();
        // A fault may pass, so the attitude filter keeps running through it.
        let elapsed = self.run.last_imu.map(|last| sample.stamp - last.stamp);
        let dt = elapsed.filter(|dt| (0.0..=LONGEST_STEP).contains(dt)).unwrap_or(0.0);
        let Some(taken) = taken.unwrap_or(Some(Taken { dt, ..Taken::default() })) else { return };
        let was_borrowing = self.borrowed.take().is_some();
        if taken.restart || was_borrowing {
            self.restart(emit);
        }
        let run = &mut self.run;
        run.weight.step(&sample.accel, taken.dt);
        // After a start in motion, the intake may take the flat top of a step for rest, and report wrong units. So a
        // fault that is not the gyroscope's counts only while the mean force is not gravity either.
        self.fault = fault.filter(|fault| matches!(fault, Fault::GyroScale(_)) || !run.weight.is_gravity());
        let mag = measured.map(|measured| measured.field).filter(|field| field.norm() < MAX_READING);
        run.attitude.step(&ImuSample { mag, ..*sample }, taken.dt);
        let measured = match mag.filter(|field| self.config.place.swings() && field.norm() > 0.0) {
            Some(field) => {
                Some(Measured { field: run.iron.remove(field, &run.attitude.get(), taken.dt), ..Measured::default() })
            }
            None => measured,
        };
        run.means.doubt(taken.turn_sigma);
        run.last_imu = Some(LastImu { stamp: sample.stamp, gyro: sample.gyro });
        run.unbroken = if taken.dt > 0.0 { run.unbroken + taken.dt } else { 0.0 };
        if self.knows_tilt() {
            self.take(Snapshot { stamp: sample.stamp, attitude: self.run.attitude.get(), measured }, emit);
        }
    }

    /// Takes the readings that `pop` gives. The foot lends only a heading, so the array is assumed to be level.
    fn release(
        &mut self,
        pop: fn(&mut Borrowed, &mut Health) -> Option<Oriented>,
        emit: &mut impl FnMut(&FieldSample),
    ) {
        while let Some(oriented) = self.borrowed.as_mut().and_then(|borrowed| pop(borrowed, &mut self.intake.health)) {
            let ArrayReading { stamp, fields } = oriented.reading;
            match self.order.admit_stamp(stamp, &mut self.intake.health) {
                Admission::Dropped => continue,
                Admission::Restart => self.restart(emit),
                Admission::Next(_) => {}
            }
            let attitude = about_z(oriented.heading);
            self.take(Snapshot { stamp, attitude, measured: Some(self.measured(fields)) }, emit);
        }
    }

    fn restart(&mut self, emit: &mut impl FnMut(&FieldSample)) {
        std::mem::take(&mut self.run).means.close(&self.config).iter().for_each(emit);
    }

    fn take(&mut self, snapshot: Snapshot, emit: &mut impl FnMut(&FieldSample)) {
        self.run.means.step(snapshot, &self.config, &mut self.intake.health).iter().for_each(emit);
    }
}
