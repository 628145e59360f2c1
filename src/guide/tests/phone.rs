//! What a phone's stages would give for a simulated person.

use nalgebra::{Matrix4, Vector4};

use super::walker::{DT, Person};
use crate::{
    base::{
        geometry::{Vec3, about_z},
        stride::{Mode, Stride, StrideChain},
        time::Stamp,
    },
    lab::sim::{Building, Dice},
    locate::field::FieldSample,
};

/// A phone's strides and field, with a wrong step length and a heading that drifts.
pub struct Phone {
    dice: Dice,
    building: Building,
    chain: StrideChain,
    scale: f64,
    gyro_bias: f64,
    field_bias: Vec3,
    heading_error: f64,
    /// The true position at the last tick, and the way since the last stride in the phone's drifting frame.
    was_at: Vec3,
    way: Vec3,
}

impl Phone {
    pub fn new(seed: u64, person: &Person) -> Self {
        let mut dice = Dice::new(seed, 1);
        Self {
            building: Building::new(seed),
            chain: StrideChain::new(1, Stamp::default(), Vec3::zeros(), person.yaw),
            scale: 1.0 + 0.05 * dice.normal(),
            gyro_bias: 0.1f64.to_radians() * dice.normal(),
            field_bias: dice.vector(0.5),
            heading_error: 0.0,
            was_at: person.position,
            way: Vec3::zeros(),
            dice,
        }
    }

    pub fn sense(&mut self, tick: u32, person: &Person) -> (FieldSample, Stride) {
        let stamp = Stamp::from_secs(f64::from(tick) * DT);
        self.heading_error += self.gyro_bias * DT + 0.003 * DT.sqrt() * self.dice.normal();
        let (facing, drifted) = (person.yaw + self.heading_error, about_z(self.heading_error));
        let field = drifted * self.building.field(person.position + 1.1 * Vec3::z())
            + about_z(facing) * self.field_bias
            + self.dice.vector(0.5);
        let moved = drifted * (person.position - std::mem::replace(&mut self.was_at, person.position));
        self.way += (moved.xy() * self.scale).push(moved.z);

        let heading = self.chain.last.heading;
        let (way, length) = (about_z(-heading) * self.way, self.way.xy().norm());
        let mode = if length > 0.0 { Mode::Walking } else { Mode::Stationary };
        let stride = if tick.is_multiple_of(10) {
            self.way = Vec3::zeros();
            let level = (0.07 * length).powi(2) + 1e-4;
            let covariance = Matrix4::from_diagonal(&Vector4::new(level, level, 1e-3, 5e-5));
            let displacement = way + self.dice.vector(length).component_mul(&Vec3::new(0.04, 0.04, 0.015));
            self.chain.push(Stride {
                end: stamp,
                displacement,
                turn: facing - heading,
                covariance,
                mode,
                ..Stride::default()
            })
        } else {
            self.chain.progress(stamp, way, mode)
        };
        (FieldSample { stamp, field, gradient: None, facing }, stride)
    }
}
