//! The settings of the field stage.

use crate::base::schema::{choice, settings};

choice! {
    enum FieldPlace {
        Hand = "hand",
        Waist = "waist",
        Array = "array", Foot = "foot", Pocket = "pocket", }
}

impl FieldPlace {
    /// Whether the sensor swings with a leg.
    pub fn swings(self) -> bool {
        matches!(self, Self::Foot | Self::Pocket)
    }
}

choice! { enum Forward {
        Auto = "auto",
        X = "+x",
        Y = "+y",
        Z = "+z",
        MinusX = "-x",
        MinusY = "-y",
        MinusZ = "-z",
    }
}

choice! {
    enum SensorOrder {
        Pairs = "pairs",
        Round = "round",
    }
}

settings! {
    /// The cross of four magnetometers.
    struct ArrayConfig {
        /// The distance between the two sensors on its x axis, m.
        baseline_x: f64 = 0.01, 0.001..=2.0;
        /// The distance between the two sensors on its y axis, m.
        baseline_y: f64 = 0.01, 0.001..=2.0;
        /// Where sensors 1 to 4 sit: `pairs` is +x, -x, +y, -y, and `round` is +x, +y, -x, -y.
        order: SensorOrder = SensorOrder::Pairs;
        /// The sigma of the noise in one reading of one axis, µT.
        noise: f64 = 0.3, 0.0001..=100.0;
    }
}

settings! {
    /// When the field is trusted to point north.
    struct CompassConfig {
        /// Let the field correct the heading after the start.
        enabled: bool = true;
        /// The compass is ignored while the gradient's norm S is above this, µT/m.
        max_gradient: f64 = 10.0, 0.0..=1e4;
        /// The compass is ignored while the field's level and vertical parts vary by more over a second, µT RMS.
        max_variation: f64 = 4.0, 0.0..=1e4;
        /// The noise density of the compass heading where it is trusted, rad √s. More makes corrections slower.
        noise: f64 = 0.5, 0.001..=100.0;
        /// The fastest that corrections turn the frame, degrees a second.
        max_turn_deg: f64 = 2.0, 0.0..=360.0;
    }
}

settings! {
    struct FieldConfig {
        /// Where a single magnetometer is worn, or `array`. It selects the topics. The command takes it from its flags.
        place: FieldPlace = FieldPlace::Hand;
        /// The sensor's axis that points ahead. `auto` is +x, or in the hand a phone's top (its back when upright).
        forward: Forward = Forward::Auto;
        /// Multiplies the readings, to convert a sensor's other units to µT.
        scale: f64 = 1.0, 1e-9..=1e9;
        /// A magnetic map's file, to take `north_deg` from.
        map: String;
        /// Where magnetic north is in `map`, degrees counter-clockwise from x. A loaded map overrides it.
        north_deg: f64 = 90.0, -360.0..=360.0;
        array: ArrayConfig;
        compass: CompassConfig;
    }
}
