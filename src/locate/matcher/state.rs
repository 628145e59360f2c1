//! The layout of the state that each hypothesis estimates.

use nalgebra::{SMatrix, SVector};

use crate::base::geometry::{Plane, Vec3};

/// The position in the map, m.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;
/// The turn from the strides' frame to the map's, rad.
pub(super) const TURN: usize = 2;
/// The logarithm of the factor that corrects the strides' length.
pub(super) const SCALE: usize = 3;
/// The angle between the way that the sensor points and the way that its wearer goes, rad.
pub(super) const GRIP: usize = 4;
/// The magnetometer's offset, µT. Upward it includes the surveyor's, since no turn tells the two apart.
pub(super) const OFFSET_FORWARD: usize = 5;
pub(super) const OFFSET_LEFT: usize = 6;
pub(super) const OFFSET_UP: usize = 7;
/// The offset of the surveyor's magnetometer, which is part of the map's field, µT.
pub(super) const SURVEYOR_FORWARD: usize = 8;
pub(super) const SURVEYOR_LEFT: usize = 9;
pub(super) const STATES: usize = 10;

pub(super) type State = SVector<f64, STATES>;
pub(super) type Covariance = SMatrix<f64, STATES, STATES>;

/// The offsets of both magnetometers, each in its own level frame, µT.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Offsets {
    pub sensor: Vec3,
    pub surveyor: Plane,
}

impl Offsets {
    pub fn of(state: &State) -> Self {
        Self {
            sensor: Vec3::new(state[OFFSET_FORWARD], state[OFFSET_LEFT], state[OFFSET_UP]),
            surveyor: Plane::new(state[SURVEYOR_FORWARD], state[SURVEYOR_LEFT]),
        }
    }
}

/// One value for each kind of state, such as its sigma.
pub(super) struct PerState {
    pub position: f64,
    pub turn: f64,
    pub scale: f64,
    pub grip: f64,
    pub level_offset: f64,
    pub upward_offset: f64,
    pub surveyor_offset: f64,
}

impl PerState {
    pub fn to_vector(&self) -> State {
        let mut vector = State::zeros();
        vector[X] = self.position;
        vector[Y] = self.position;
        vector[TURN] = self.turn;
        vector[SCALE] = self.scale;
        vector[GRIP] = self.grip;
        vector[OFFSET_FORWARD] = self.level_offset;
        vector[OFFSET_LEFT] = self.level_offset;
        vector[OFFSET_UP] = self.upward_offset;
        vector[SURVEYOR_FORWARD] = self.surveyor_offset;
        vector[SURVEYOR_LEFT] = self.surveyor_offset;
        vector
    }
}
