//! The settings of the foot's inertial navigation.

use crate::{
    base::schema::{choice, settings},
    strides::heading::HeadingConfig,
};

choice! {
    enum Correction {
        Kalman = "kalman",
        Guo = "guo",
        Dedrift = "dedrift",
        Reset = "reset",
        None = "none",
    }
}

choice! {
    enum AttitudeSource {
        Gyro = "gyro",
        Mahony = "mahony",
        Device = "device",
    }
}

choice! {
    enum Integration {
        Trapezoid = "trapezoid",
        Rectangle = "rectangle",
        Chen = "chen",
    }
}

choice! {
    enum Zaru {
        Still = "still",
        Stance = "stance",
        Never = "never",
    }
}

settings! {
    struct StartConfig {
        /// The x coordinate at which the track starts, m.
        x: f64 = 0.0, -1e7..=1e7;
        /// The y coordinate at which the track starts, m.
        y: f64 = 0.0, -1e7..=1e7;
        /// The height at which the track starts, m.
        z: f64 = 0.0, -1e5..=1e5;
        /// Where the sensor's x axis points at the start, degrees counter-clockwise from x.
        yaw_deg: f64 = 0.0, -360.0..=360.0;
        /// Take the first heading from the magnetometer instead, so that x is east and y north.
        use_magnetometer: bool = false;
        /// How far magnetic north is east of true north, degrees.
        declination_deg: f64 = 0.0, -180.0..=180.0;
        /// Scale the accelerometer so that it reads gravity at the start.
        scale_accel: bool = true;
    }
}

settings! {
    struct NoiseConfig {
        /// The accelerometer's noise at rest, m/s/√s.
        accel: f64 = 0.012, 1e-6..=10.0;
        /// The gyroscope's noise at rest, rad/√s.
        gyro: f64 = 0.0015, 1e-7..=1.0;
        /// Scales the noise that grows with rate, acceleration and jerk. 0 leaves it out.
        motion: f64 = 1.0, 0.0..=100.0;
        /// The random walk of the accelerometer's bias, m/s²/√s.
        accel_bias_walk: f64 = 0.001, 0.0..=1.0;
        /// The random walk of the gyroscope's bias, rad/s/√s.
        gyro_bias_walk: f64 = 0.00005, 0.0..=1.0;
        /// The foot's speed in stance, as the sigma of one sample at 100 Hz, m/s.
        zupt: f64 = 0.06, 1e-4..=10.0;
        /// With `zaru: stance`, the foot's rate in stance, as the sigma of one sample at 100 Hz, rad/s.
        zaru: f64 = 0.1, 1e-5..=10.0;
    }
}

settings! {
    struct PriorConfig {
        /// The sigma of the accelerometer's bias at the start, m/s².
        accel_bias: f64 = 0.4, 0.0..=10.0;
        /// The sigma of the gyroscope's bias at the start, rad/s.
        gyro_bias: f64 = 0.004, 0.0..=1.0;
        /// The sigma of the lever arm from the point that the foot rolls about to the sensor, m. 0 leaves it out.
        lever: f64 = 0.05, 0.0..=1.0;
    }
}

settings! {
    struct MahonyConfig {
        /// The gain towards the measured gravity in stance, 1/s.
        stance_gain: f64 = 1.0, 0.0..=50.0;
        /// The gain in swing, 1/s.
        swing_gain: f64 = 0.0, 0.0..=50.0;
        /// The cut-off of the acceleration's low-pass filter, Hz.
        cutoff: f64 = 5.0, 0.01..=1000.0;
    }
}

settings! {
    /// Chen and Hu's EKF. The paper gives no noise values.
    struct ChenConfig {
        /// Correct this foot by GNSS, in place of fusion. `config/chen_ekf.yaml` sets all that this needs.
        enabled: bool = false;
        /// The process noise of the position, m/√s.
        position_walk: f64 = 0.2, 0.0..=100.0;
        /// The process noise of the heading, rad. More follows the receiver's course sooner.
        heading_sigma: f64 = 0.05, 0.0..=10.0;
    }
}

settings! {
    struct InsConfig {
        /// What a stance corrects: every state (`kalman`, or `guo` for the paper's own filter), the velocity and its
        /// linear drift over the swing (`dedrift`), the velocity alone (`reset`), or nothing.
        correction: Correction = Correction::Kalman;
        /// Where the attitude comes from, unless `correction` is a filter. `device` falls back to
        /// `mahony` where the samples carry no orientation.
        attitude: AttitudeSource = AttitudeSource::Gyro;
        /// How a time step is integrated: from both its samples, from the last alone, or by Chen's equation 9.
        integration: Integration = Integration::Trapezoid;
        /// Hold the position when stances are missed, level again afterwards, and allow for clipping. The papers' filters do none of that.
        rescues: bool = true;
        /// When to measure the gyroscope's bias as its reading (ZARU): at a standstill, in every stance, or never.
        zaru: Zaru = Zaru::Still;
        /// Hold the height while strides look level.
        level_floor: bool = true;
        /// Slopes gentler than this, as rise over run, count as level.
        level_slope: f64 = 0.03, 0.0..=0.2;
        /// Correct the height from the IMU's barometer, if it has one, on stairs and after bad strides.
        use_barometer: bool = true;
        /// Weigh a badly measured stride against the one before it.
        bound_strides: bool = true;
        /// Refuse a stance when the filter's own velocity is this many sigmas from zero. 0 accepts all.
        gate: f64 = 6.0, 0.0..=1000.0;
        /// After this long without a stance, hold the position and warn, s.
        stance_timeout: f64 = 5.0, 1.0..=3600.0;
        /// Measure the quality factor, for fusion's setting of that name.
        quality_factor: bool = false;
        /// Recognise lifts, and add their height.
        lifts: bool = true;
        heading: HeadingConfig;
        start: StartConfig;
        noise: NoiseConfig;
        prior: PriorConfig;
        mahony: MahonyConfig;
        chen_ekf: ChenConfig;
    }
}
