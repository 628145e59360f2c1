//! Levels readings, averages them, and checks that they can be the Earth's field.

use nalgebra::Vector2;

use super::{FieldConfig, FieldSample, Gradient, facing::Facing, gradient::Measured, heading::Heading};
use crate::base::{
    geometry::{Quat, Vec3, about_z, wrap},
    health::{Health, Notice},
    time::Stamp,
};

/// Means are over so many nanoseconds of the clock.
const SLOT: i64 = 50_000_000;
/// A field beyond these for two seconds is in other units, or beside a magnet, µT.
const PLAUSIBLE: (f64, f64) = (10.0, 200.0);
/// The array's pairs may differ so much, µT.
const MISMATCH: f64 = 1.0;
/// What lasts so many seconds is worth telling.
const LASTING: f64 = 2.0;
/// A magnetometer that repeats its reading while it turns so far has stopped, rad.
const STUCK: f64 = 0.5;

/// The sums over one slot.
#[derive(Clone, Debug, Default)]
struct Sums {
    first: Stamp,
    seconds: f64,
    count: f64,
    /// The readings that are no repeats, as only those average the noise.
    fresh: f64,
    field: Vec3,
    gradient: Option<Gradient>,
    facing: Vector2<f64>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Means {
    facing: Facing,
    sums: Option<Sums>,
    heading: Option<(Stamp, Heading)>,
    /// The last reading, and the attitude at which it first came.
    held: Option<(Measured, Quat)>,
    last: Option<Stamp>,
    mismatch: Vec3,
    /// For how many seconds the field has been absent, weak, strong and mismatched.
    troubled: [f64; 4],
}

impl Means {
    pub fn doubt(&mut self, sigma: f64) {
        if let Some((_, heading)) = &mut self.heading {
            heading.doubt(sigma);
        }
    }

    /// Takes one instant, with the sensor's attitude in a level frame. Returns the slot that it closes.
    pub fn step(
        &mut self,
        (stamp, attitude, measured): (Stamp, Quat, Option<Measured>),
        config: &FieldConfig,
        health: &mut Health,
    ) -> Option<FieldSample> {
        let dt = self.last.replace(stamp).map_or(0.0, |last| stamp - last);
        let slot = |stamp: Stamp| stamp.nanos().div_euclid(SLOT);
        let is_over = self.sums.as_ref().is_some_and(|sums| slot(sums.first) != slot(stamp));
        let closed = if is_over { self.close(config) } else { None };
        let facing = self.facing.step(&attitude, dt, config);

        // All zeros are a driver's filler.
        let measured = measured.filter(|measured| (1e-12..1e12).contains(&measured.field.norm()));
        let fresh = measured.is_some() && measured != self.held.map(|held| held.0);
        if fresh {
            self.held = measured.map(|measured| (measured, attitude));
        }
        let held = self.held.filter(|(_, then)| fresh || (measured.is_some() && then.angle_to(&attitude) < STUCK));
        self.watch(stamp, dt.min(0.5), held.map(|held| held.0), health);
        if let Some((measured, then)) = held {
            let level = measured.rotated(&then);
            let sums = self.sums.get_or_insert(Sums { first: stamp, ..Sums::default() });
            sums.seconds += stamp - sums.first;
            sums.count += 1.0;
            sums.fresh += f64::from(fresh);
            sums.field += level.field;
            sums.facing += Vector2::new(facing.cos(), facing.sin());
            sums.gradient = level.gradient.map(|gradient| Gradient {
                tensor: gradient.tensor + sums.gradient.unwrap_or_default().tensor,
                ..gradient
            });
        }
        closed
    }

    /// Ends the open slot.
    pub fn close(&mut self, config: &FieldConfig) -> Option<FieldSample> {
        let sums = self.sums.take()?;
        let mean = FieldSample {
            stamp: sums.first.plus(sums.seconds / sums.count),
            field: sums.field / sums.count,
            gradient: sums
                .gradient
                .map(|sum| Gradient { tensor: sum.tensor / sums.count, variance: sum.variance / sums.fresh.max(1.0) }),
            facing: sums.facing.y.atan2(sums.facing.x),
        };
        let (before, heading) = self.heading.get_or_insert_with(|| (mean.stamp, Heading::new(&mean, config)));
        let dt = mean.stamp - std::mem::replace(before, mean.stamp);
        heading.step(&mean, dt, dt.clamp(0.01, 0.2), config);
        let turn = about_z(heading.applied);
        Some(FieldSample {
            stamp: mean.stamp,
            field: turn * mean.field,
            gradient: mean.gradient.map(|gradient| gradient.rotated(&turn)),
            facing: wrap(mean.facing + heading.applied),
        })
    }

    fn watch(&mut self, stamp: Stamp, dt: f64, measured: Option<Measured>, health: &mut Health) {
        if let Some(measured) = measured {
            self.mismatch += (measured.mismatch - self.mismatch) * dt / LASTING;
        }
        let strength = measured.map(|measured| measured.field.norm());
        let troubles = [
            (Notice::NoField, Some(strength.is_none())),
            (Notice::FieldTooWeak, strength.map(|strength| strength < PLAUSIBLE.0)),
            (Notice::FieldTooStrong, strength.map(|strength| strength > PLAUSIBLE.1)),
            (Notice::ArrayMismatched, Some(self.mismatch.norm() > MISMATCH)),
        ];
        for ((notice, present), time) in troubles.into_iter().zip(&mut self.troubled) {
            *time = if present.unwrap_or(*time > 0.0) { *time + dt } else { 0.0 };
            if *time >= LASTING {
                *time = 0.0;
                health.note(notice, stamp);
            }
        }
    }
}
