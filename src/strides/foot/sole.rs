//! How the sole lies. A foot that has landed lies as it did in the last stance, and one on a ramp lies along it.

use crate::base::geometry::{Quat, Vec3};

/// The share of the difference by which each level stance moves the level reference. It follows a sensor that slips.
const LEVEL_GAIN: f64 = 0.1;

/// Directions are those of the specific force in the sensor's frame, so no error of the filter is in them.
#[derive(Clone, Debug)]
pub(super) struct Sole {
    /// The sum of the force over the stance so far.
    force: Vec3,
    /// Up, in the stance that ended the last stride.
    last: Vec3,
    /// Up, on level ground. It is unknown until a stride has ended there.
    level: Option<Vec3>,
}

impl Sole {
    /// `flat` is the attitude in the first stance.
    pub fn new(flat: &Quat) -> Self {
        Self { force: Vec3::zeros(), last: flat.inverse() * Vec3::z(), level: None }
    }

    pub fn step(&mut self, accel: &Vec3, stance: bool) {
        self.force = if stance { self.force + accel } else { Vec3::zeros() };
    }

    /// Takes the present stance as the last one.
    pub fn settle(&mut self) {
        self.last = std::mem::take(&mut self.force).try_normalize(f64::EPSILON).unwrap_or(self.last);
    }

    /// Takes the last stance as one on level ground.
    pub fn learn_level(&mut self) {
        self.level = Some(self.level.map_or(self.last, |level| level.lerp(&self.last, LEVEL_GAIN)));
    }

    /// How far a foot with this attitude is tilted from its last stance, rad.
    pub fn tilt(&self, attitude: &Quat) -> f64 {
        (attitude * self.last).angle(&Vec3::z())
    }

    /// How far the ground under the last stance would rise over this displacement, m.
    pub fn rise(&self, attitude: &Quat, displacement: &Vec3) -> f64 {
        self.level.map_or(0.0, |level| (attitude * (self.last - level)).xy().dot(&displacement.xy()))
    }
}
