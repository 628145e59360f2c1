//! The settings of the stage at the waist or in the hand.

use super::classifier::Classifier;
use crate::{
    base::schema::{choice, settings},
    strides::{heading::HeadingConfig, screen::RangeConfig},
};

choice! {
    enum Place {
        Waist = "waist",
        Hand = "hand",
    }
}

choice! {
    enum ModeMethod {
        Learnt = "learnt",
        Pitch = "pitch",
    }
}

choice! {
    enum AttitudeMethod {
        LowPass = "low_pass",
        TwoStage = "two_stage",
    }
}

choice! {
    enum StairsMethod {
        Tread = "tread",
        Integral = "integral",
    }
}

settings! {
    /// With `mode_method: pitch`, the axis whose dip is the pitch. If it is zero, that is x, less its dip at the start.
    struct PitchAxis {
        /// Its part along the sensor's x axis.
        x: f64 = 0.0, -1.0..=1.0;
        /// Its part along y.
        y: f64 = 0.0, -1.0..=1.0;
        /// Its part along z.
        z: f64 = 0.0, -1.0..=1.0;
    }
}

settings! {
    /// With `stairs_method: integral`, the velocity that the reset at each step discards. With 0, it is the paper's.
    struct ResetSpeeds {
        /// Ahead, on stairs up, m/s.
        up_ahead: f64 = 0.0, -2.0..=2.0;
        /// Upward, on stairs up, m/s.
        up_upward: f64 = 0.0, -2.0..=2.0;
        /// Ahead, on stairs down, m/s.
        down_ahead: f64 = 0.0, -2.0..=2.0;
        /// Upward, on stairs down, m/s.
        down_upward: f64 = 0.0, -2.0..=2.0;
    }
}

settings! {
    struct BodyConfig {
        /// Where the sensor is. It names the topics; the command takes it from its flags.
        place: Place = Place::Waist;
        /// The wearer's height, m.
        wearer_height: f64 = 1.72, 0.8..=2.5;
        /// Scales the length of every level step. The inverted pendulum model omits the time on both feet.
        step_gain: f64 = 1.2, 0.3..=3.0;
        /// Scales the length of a running step, on top of `step_gain`.
        running_step_gain: f64 = 1.0, 0.3..=3.0;
        /// The depth of a stair, m.
        tread: f64 = 0.29, 0.1..=1.0;
        /// How far a step on stairs goes: one `tread`, or Do's double integral of the acceleration.
        stairs_method: StairsMethod = StairsMethod::Tread;
        /// How far in front of the body a hand holds the sensor, m.
        reach: f64 = 0.45, 0.0..=1.0;
        /// What tells stairs from level ground where there is no barometer: learnt weights, or Do's thresholds.
        mode_method: ModeMethod = ModeMethod::Learnt;
        /// With `learnt`, weights fitted to your own recordings.
        mode_weights: Classifier;
        /// With `pitch`, stairs up are where `pitch_axis` dips by more than this, degrees.
        pitch_up_deg: f64 = 3.5, -90.0..=90.0;
        /// With `pitch`, a dip below this value means stairs down, degrees.
        pitch_down_deg: f64 = -3.5, -90.0..=90.0;
        /// The attitude filter: pednav's, or Do's two-stage Kalman filter, which has its own compass and no other aid.
        attitude: AttitudeMethod = AttitudeMethod::LowPass;
        /// Let the magnetic field hold the heading.
        use_compass: bool = true;
        /// Use air pressure, where the samples have it.
        use_barometer: bool = true;
        /// Recognise lifts, and add their height.
        lifts: bool = true;
        pitch_axis: PitchAxis;
        reset_speeds: ResetSpeeds;
        heading: HeadingConfig;
        range: RangeConfig;
    }
}
