//! What one source says of one epoch.

use crate::base::geometry::Vec3;

/// A shorter displacement has no usable direction, m.
pub(super) const MIN_MOVE: f64 = 0.4;
/// A length whose sigma is over this share of it comes from a step model. A foot's measured lengths are more precise.
const MODELLED_LENGTH_SIGMA: f64 = 0.06;

/// The variances of a displacement, m², and of its turn, rad².
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Variances {
    pub along: f64,
    pub across: f64,
    pub vertical: f64,
    pub turn: f64,
}

impl Variances {
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        self.zip_map(self, |variance, _| f(variance))
    }

    pub fn zip_map(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            along: f(self.along, other.along),
            across: f(self.across, other.across),
            vertical: f(self.vertical, other.vertical),
            turn: f(self.turn, other.turn),
        }
    }

    pub fn horizontal(&self) -> f64 {
        self.along + self.across
    }
}

/// A source's odometry over one epoch, in the source's own frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Increment {
    pub source: usize,
    pub run_id: u64,
    pub displacement: Vec3,
    pub turn: f64,
    pub variances: Variances,
    pub degraded: bool,
    /// Whether the source took any of it for stairs.
    pub stairs: bool,
    /// The time at the epoch's start that the source did not observe, s.
    pub unseen: f64,
    pub rate_residual: f64,
    /// How much its hindsight has changed, m.
    pub hindsight: Vec3,
}

impl Increment {
    /// The horizontal length, m.
    pub fn length(&self) -> f64 {
        self.displacement.xy().norm()
    }

    pub fn direction(&self) -> f64 {
        self.displacement.y.atan2(self.displacement.x)
    }

    /// Whether it is long enough to have a direction.
    pub fn is_moving(&self) -> bool {
        self.length() > MIN_MOVE
    }

    pub fn covers_epoch(&self) -> bool {
        self.unseen == 0.0
    }

    /// Whether its length comes from a step model, as a pocket's does, and not from a measurement.
    pub fn is_modelled(&self) -> bool {
        self.variances.along > (MODELLED_LENGTH_SIGMA * self.length()).powi(2)
    }
}
