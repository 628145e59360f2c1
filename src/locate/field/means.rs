//! Levels the readings, averages them over slots of time, and turns the means into the map's frame.

use nalgebra::Vector2;

use super::{
    config::FieldConfig,
    facing::Facing,
    gradient::{Gradient, MAX_READING, Measured},
    heading::Heading,
    sample::FieldSample,
    troubles::Troubles,
};
use crate::base::{
    geometry::{Quat, Vec3, about_z, wrap},
    health::Health,
    time::Stamp,
};

/// The length of a slot, ns. A walker covers about 7 cm in it, which is well under the spacing of a map's nodes.
const SLOT_NANOS: i64 = 50_000_000;
/// A magnetometer that repeats one reading while it turns this far has stopped, rad. Brief repeats are normal, as it
/// may be slower than its IMU.
const STUCK_ANGLE: f64 = 0.5;
/// A mean counts as at least this long a look at the compass, s. The first mean has no interval of its own.
const MIN_COMPASS_SPAN: f64 = 0.01;
/// A mean counts as at most this long a look at the compass, s, so that the one after a gap is not overweighted.
const MAX_COMPASS_SPAN: f64 = 0.2;

/// The sensor at one instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Snapshot {
    pub stamp: Stamp,
    /// From the sensor's frame to a level one.
    pub attitude: Quat,
    pub measured: Option<Measured>,
}

/// The latest reading, and the attitude at which it first came. Its repeats are levelled by that attitude.
#[derive(Clone, Copy, Debug)]
struct Held {
    measured: Measured,
    attitude: Quat,
}

/// The sums over one slot.
#[derive(Clone, Debug, Default)]
struct Sums {
    first: Stamp,
    /// The sum of the readings' times since `first`.
    seconds: f64,
    count: f64,
    /// How many readings were not repeats. Only those average out the noise.
    fresh: f64,
    field: Vec3,
    gradient: Option<Gradient>,
    /// The sum of the unit vectors along which the sensor faced.
    facing: Vector2<f64>,
}

impl Sums {
    fn add(&mut self, stamp: Stamp, level: &Measured, facing: f64, is_fresh: bool) {
        self.seconds += stamp - self.first;
        self.count += 1.0;
        self.fresh += f64::from(is_fresh);
        self.field += level.field;
        self.facing += Vector2::new(facing.cos(), facing.sin());
        let so_far = self.gradient.unwrap_or_default().tensor;
        self.gradient = level.gradient.map(|gradient| Gradient { tensor: gradient.tensor + so_far, ..gradient });
    }

    fn mean(&self) -> FieldSample {
        let mean_gradient =
            |sum: Gradient| Gradient { tensor: sum.tensor / self.count, variance: sum.variance / self.fresh.max(1.0) };
        FieldSample {
            stamp: self.first.plus(self.seconds / self.count),
            field: self.field / self.count,
            gradient: self.gradient.map(mean_gradient),
            facing: self.facing.y.atan2(self.facing.x),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Means {
    facing: Facing,
    /// The slot that is open.
    sums: Option<Sums>,
    heading: Option<Heading>,
    held: Option<Held>,
    last_snapshot: Option<Stamp>,
    last_mean: Option<Stamp>,
    troubles: Troubles,
}

impl Means {
    /// Widens the heading's variance for a turn that the gyroscope may have missed. `sigma` is in rad.
    pub fn doubt(&mut self, sigma: f64) {
        if let Some(heading) = &mut self.heading {
            heading.doubt(sigma);
        }
    }

    /// Takes one instant. If that begins a new slot, returns the mean of the one before.
    pub fn step(&mut self, snapshot: Snapshot, config: &FieldConfig, health: &mut Health) -> Option<FieldSample> {
        let Snapshot { stamp, attitude, measured } = snapshot;
        let dt = self.last_snapshot.replace(stamp).map_or(0.0, |last| stamp - last);
        let slot = |stamp: Stamp| stamp.nanos().div_euclid(SLOT_NANOS);
        let is_over = self.sums.as_ref().is_some_and(|sums| slot(sums.first) != slot(stamp));
        let closed = if is_over { self.close(config) } else { None };
        let facing = self.facing.step(&attitude, dt, config);

        // Some drivers send zeros where they have no reading.
        let measured = measured.filter(|measured| (1e-12..MAX_READING).contains(&measured.field.norm()));
        let is_fresh = measured.is_some() && measured != self.held.map(|held| held.measured);
        if is_fresh {
            self.held = measured.map(|measured| Held { measured, attitude });
        }
        let is_usable =
            |held: &Held| is_fresh || (measured.is_some() && held.attitude.angle_to(&attitude) < STUCK_ANGLE);
        let held = self.held.filter(is_usable);
        self.troubles.step(stamp, dt, held.map(|held| held.measured), health);
        if let Some(held) = held {
            let sums = self.sums.get_or_insert(Sums { first: stamp, ..Sums::default() });
            sums.add(stamp, &held.measured.rotated(&held.attitude), facing, is_fresh);
        }
        closed
    }

    /// Ends the open slot, and returns its mean.
    pub fn close(&mut self, config: &FieldConfig) -> Option<FieldSample> {
        let mean = self.sums.take()?.mean();
        let dt = self.last_mean.replace(mean.stamp).map_or(0.0, |last| mean.stamp - last);
        let heading = self.heading.get_or_insert_with(|| Heading::new(&mean, config));
        heading.step(&mean, dt, dt.clamp(MIN_COMPASS_SPAN, MAX_COMPASS_SPAN), config);
        let turn = about_z(heading.applied);
        Some(FieldSample {
            stamp: mean.stamp,
            field: turn * mean.field,
            gradient: mean.gradient.map(|gradient| gradient.rotated(&turn)),
            facing: wrap(mean.facing + heading.applied),
        })
    }
}
