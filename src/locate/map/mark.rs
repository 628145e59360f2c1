//! Marks: the spots of a walk, evenly spaced, with the field that was measured at each.

use crate::{
    base::{
        geometry::{Vec3, about_z},
        stride::Mode,
        time::Stamp,
    },
    locate::field::Gradient,
};

/// One spot of a walk. Marks are `SPACING` apart in the strides' frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub stamp: Stamp,
    pub position: Vec3,
    /// The sensor's yaw, rad.
    pub facing: f64,
    /// `None` where the magnetometer was silent.
    pub sensed: Option<Sensed>,
    pub mode: Mode,
}

/// What was measured at one spot, in the level frame whose x axis is the way that the sensor faced.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sensed {
    /// µT.
    pub field: Vec3,
    pub gradient: Option<Gradient>,
}

impl Sensed {
    /// The same measurement, rotated about z by `angle`.
    pub fn turned(&self, angle: f64) -> Self {
        let rotation = about_z(angle);
        Self {
            field: rotation.to_rotation_matrix().into_inner() * self.field,
            gradient: self.gradient.map(|gradient| gradient.rotated(&rotation)),
        }
    }

    /// The mean of measurements with independent noise, or `None` if there are none.
    pub fn mean(all: impl Iterator<Item = Self>) -> Option<Self> {
        let (mut field_sum, mut fields) = (Vec3::zeros(), 0.0);
        let (mut gradient_sum, mut gradients) = (Gradient::default(), 0.0);
        for one in all {
            field_sum += one.field;
            fields += 1.0;
            if let Some(gradient) = one.gradient {
                gradient_sum.tensor += gradient.tensor;
                gradient_sum.variance += gradient.variance;
                gradients += 1.0;
            }
        }
        let gradient = (gradients > 0.0).then(|| Gradient {
            tensor: gradient_sum.tensor / gradients,
            variance: gradient_sum.variance / (gradients * gradients),
        });
        (fields > 0.0).then(|| Self { field: field_sum / fields, gradient })
    }
}
