//! The aids for a sensor in the hand, in a pocket or at the waist, whose strides come from a step model.

use super::{
    aids::{HeadingAids, HeadingConfig},
    chain::AidedChain,
    observation::{FieldSums, Observation, Pose},
    wearing::Wearing,
};
use crate::{
    base::{
        geometry::{Quat, Vec3},
        sample::ImuSample,
        stride::Stride,
    },
    estimate::attitude::Attitude,
};

/// The variance of a bias that no rest has measured, (rad/s)². Only its ratio to a measured one's counts.
const UNMEASURED_BIAS: f64 = 0.001;
/// No building changes the field by this much from one reading to the next, so the hard iron has changed, µT.
const JUMP: f64 = 15.0;
/// A greater jump leaves the hard iron no less unknown, µT.
const LARGEST_JUMP: f64 = 500.0;
/// The strongest that the Earth's field is, which bounds how much a turn changes a reading, µT.
const STRONGEST_FIELD: f64 = 65.0;

#[derive(Clone, Copy, Debug)]
struct LastReading {
    field: Vec3,
    attitude: Quat,
}

#[derive(Clone, Debug)]
pub(crate) struct CarriedAids {
    /// `None` if all are switched off.
    aids: Option<HeadingAids>,
    chain: AidedChain,
    /// Over the open stride, in the attitude's frame.
    field: FieldSums,
    iron_jump: f64,
    last: Option<LastReading>,
}

impl CarriedAids {
    pub fn new(config: &HeadingConfig, wearing: Wearing) -> Self {
        let aids = config.is_on().then(|| HeadingAids::new(config, wearing, &Pose::default(), UNMEASURED_BIAS));
        Self { aids, chain: AidedChain::default(), field: FieldSums::default(), iron_jump: 0.0, last: None }
    }

    /// Takes a sample that `attitude` has just taken.
    pub fn listen(&mut self, attitude: &Attitude, sample: &ImuSample) {
        // A slow magnetometer repeats its reading, which belongs to the attitude at which it first came.
        let Some(field) = sample.mag.filter(|&field| self.last.is_none_or(|last| last.field != field)) else { return };
        let attitude = attitude.get();
        if let Some(last) = self.last.replace(LastReading { field, attitude }) {
            let change = (field - last.field).norm();
            if change > JUMP && change > JUMP + STRONGEST_FIELD * attitude.angle_to(&last.attitude) {
                self.field = FieldSums::default();
                self.iron_jump = self.iron_jump.max(change.min(LARGEST_JUMP));
            }
        }
        self.field.add(&attitude, &field);
    }

    /// Takes a stride from a chain that began at the origin of the attitude's frame, and returns it corrected.
    pub fn correct(&mut self, attitude: &Attitude, stride: Stride) -> Stride {
        let Some(aids) = &mut self.aids else { return stride };
        if stride.partial {
            return self.chain.progress(stride);
        }
        let pose = aids.step(&Observation {
            stride,
            bias_variance: attitude.measured_bias_variance().unwrap_or(UNMEASURED_BIAS),
            field: std::mem::take(&mut self.field).turned(stride.turn - stride.heading),
            iron_jump: std::mem::take(&mut self.iron_jump),
            ..Observation::default()
        });
        self.chain.push(stride, &pose, stride.position.z)
    }
}
