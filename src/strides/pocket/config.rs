//! The settings of the pocket's stage.

use crate::{
    base::schema::{choice, settings},
    strides::{heading::HeadingConfig, screen::RangeConfig},
};

choice! {
    enum LengthModel {
        Bounce = "bounce",
        Swing = "swing",
    }
}

settings! {
    struct PocketConfig {
        /// What gives a walking stride's length: the body's rise and fall, or the thigh's swing.
        length_model: LengthModel = LengthModel::Bounce;
        /// With `bounce`, the length in m is this times the square root of the rise and fall in m.
        bounce_gain: f64 = 5.1, 1.0..=10.0;
        /// With `swing`, the length for each radian of swing, m. Set it for each wearer.
        swing_gain: f64 = 0.9, 0.1..=10.0;
        /// With `swing`, a constant that is added to each stride's length, m.
        swing_offset: f64 = 0.6, -2.0..=2.0;
        /// A running stride's length for each radian of swing, m.
        running_gain: f64 = 2.2, 0.1..=10.0;
        /// Scales the time in which a magnetometer corrects the heading, s. More is weaker, and 0 leaves it out.
        compass_time: f64 = 20.0, 0.0..=3600.0;
        /// Take a stride's heading at the thigh's peak, as Bousdar does. Its mean is steadier, and half a stride late.
        heading_at_peak: bool = false;
        /// Measure the quality factor, for fusion's setting of that name.
        quality_factor: bool = false;
        /// Recognise lifts, and add their height.
        lifts: bool = true;
        heading: HeadingConfig;
        range: RangeConfig;
    }
}
