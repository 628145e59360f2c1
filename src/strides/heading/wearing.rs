//! What the aids may assume of a sensor, by how it is worn.

/// How many guesses at the gyroscope's drift run side by side.
pub(super) const GUESSES: usize = 3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wearing {
    /// For each guess, the sigma that the drift wanders within, rad/s.
    pub(super) wanders: [f64; GUESSES],
    /// How likely each guess is before any evidence.
    pub(super) prior: [f64; GUESSES],
    /// The drift keeps its value for about this long, s.
    pub(super) drift_time: f64,
    /// Whether the source measures its bias at the start and whenever the wearer stands.
    pub(super) rests: bool,
    /// Whether the turn of a stride in which the wearer stands is the sensor's own, and so shows its drift.
    pub stands_show_drift: bool,
    /// The sigma of a chord's direction about its corridor's, rad.
    pub(super) chord_sigma: f64,
    /// Multiplies the sigma of the compass.
    pub compass_factor: f64,
}

impl Wearing {
    /// A calibrated IMU, a good consumer one, or a cheap board that warms up. A walker weaves by about 0.2 m in 10.
    pub const FOOT: Self = Self {
        wanders: [0.0005, 0.002, 0.006],
        prior: [0.6, 0.3, 0.1],
        drift_time: 300.0,
        rests: true,
        stands_show_drift: false,
        chord_sigma: 0.025,
        compass_factor: 1.0,
    };

    /// A phone that has calibrated itself, one that gives raw rates, or one whose calibration went wrong.
    /// It points only roughly the way that the walker goes.
    pub const CARRIED: Self = Self {
        wanders: [0.002, 0.007, 0.03],
        prior: [0.5, 0.4, 0.1],
        drift_time: 2000.0,
        rests: false,
        stands_show_drift: true,
        chord_sigma: 0.05,
        compass_factor: 0.5,
    };

    /// A standing thigh shows no forward direction, and so no drift. Nothing then tells a wild drift from a curve.
    pub const POCKETED: Self = Self { wanders: [0.001, 0.002, 0.006], stands_show_drift: false, ..Self::CARRIED };
}
