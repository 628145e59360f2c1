//! The field and its gradient in a level frame.

use nalgebra::Matrix3;

use crate::{sample::Vec3, schema::settings, time::Stamp};

settings! {
    struct FieldConfig {
        /// Where magnetic north is in `map`, degrees counter-clockwise from x. A map tells its own.
        north_deg: f64 = 90.0, -360.0..=360.0;
    }
}

/// The field's symmetric, traceless gradient.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Gradient {
    /// µT/m.
    pub tensor: Matrix3<f64>,
    /// Of the noise in each element, (µT/m)².
    pub variance: f64,
}

/// The mean over a short time, in a level frame whose heading is the best guess at that of `map`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct FieldSample {
    /// The middle of that time.
    pub stamp: Stamp,
    /// µT.
    pub field: Vec3,
    /// Only an array measures it.
    pub gradient: Option<Gradient>,
    /// Where the sensor's forward axis points, rad counter-clockwise from x.
    pub facing: f64,
}
