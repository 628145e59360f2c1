//! The settings of fusion.

use crate::{
    base::schema::{choice, settings},
    locate::floors::FloorsConfig,
};

choice! {
    enum Blend {
        Kalman = "kalman",
        Bousdar = "bousdar",
    }
}

settings! {
    struct GnssConfig {
        /// The horizontal sigma of a fix that gives none, m.
        default_sigma: f64 = 5.0, 0.01..=1000.0;
        /// The least share of a fix's variance that is a slowly drifting bias. More is learnt from the strides.
        drift_share: f64 = 0.35, 0.0..=0.99;
        /// The correlation time of the fixes' drifting bias, s.
        drift_time: f64 = 30.0, 1.0..=3600.0;
        /// Ignore the receiver's velocity below this speed, m/s.
        least_speed: f64 = 0.5, 0.0..=100.0;
        /// The sigma of the velocity along each axis, m/s.
        velocity_sigma: f64 = 0.3, 0.01..=100.0;
    }
}

settings! {
    struct DatumConfig {
        /// Whether the origin of `map` is given here. Otherwise the first fix gives it.
        given: bool = false;
        /// Degrees north.
        lat: f64 = 0.0, -90.0..=90.0;
        /// Degrees east.
        lon: f64 = 0.0, -180.0..=180.0;
        /// Metres above the ellipsoid.
        alt: f64 = 0.0, -1000.0..=10_000.0;
        /// How far x is turned counter-clockwise from east, degrees.
        yaw_deg: f64 = 0.0, -360.0..=360.0;
    }
}

settings! {
    struct StartConfig {
        /// Whether the walker's first position in `map` is given here.
        given: bool = false;
        /// The first position's x, m.
        x: f64 = 0.0, -1e7..=1e7;
        /// The first position's y, m.
        y: f64 = 0.0, -1e7..=1e7;
        /// The first position's z, m.
        z: f64 = 0.0, -1e5..=1e5;
        /// The direction of the first stride, degrees counter-clockwise from x. With GNSS it is estimated instead.
        yaw_deg: f64 = 0.0, -360.0..=360.0;
        /// Whether that direction is not known. The matcher then finds it on the map.
        find_yaw: bool = false;
    }
}

settings! {
    struct OdomInConfig {
        /// The sigma of `odom_in`'s distances, as a share of them.
        distance_sigma: f64 = 0.03, 0.001..=1.0;
        /// The random walk of `odom_in`'s heading, rad/√s.
        heading_walk: f64 = 0.005, 0.0001..=1.0;
    }
}

settings! {
    struct FusionConfig {
        /// The topics of strides, separated by spaces. `odom_in` is always one more source.
        sources: String = "foot/progress".into();
        /// Whether to take `gnss/fix` and `gnss/vel`.
        use_gnss: bool = false;
        /// A magnetic map's file. Fusion then takes `magnetic/match`, and the map's origin as its datum.
        map: String;
        /// Whether to take `slam/match`. Unless there is a `map`, the start then defines that frame.
        use_slam: bool = false;
        /// How sources are blended: by their covariances, or by Bousdar's filter.
        blend: Blend = Blend::Kalman;
        /// Weight headings by Bousdar's quality factor, which each INS must then measure.
        quality_factor: bool = false;
        /// How long to wait for an input that lags the others, in seconds of sensor time.
        max_delay: f64 = 0.5, 0.0..=10.0;
        /// Poses per second.
        output_rate: f64 = 10.0, 1.0..=200.0;
        /// Refuse a fix as an outlier if it is this many sigmas away.
        fix_gate: f64 = 3.5, 1.0..=1000.0;
        /// Relocate to the GNSS fixes once all have been refused for this long, if they follow the strides, s.
        relocate_after: f64 = 10.0, 0.0..=3600.0;
        /// Whether a node that starts in mid-walk takes up the strides' cumulative pose. Otherwise it begins at the origin.
        resume: bool = true;
        /// Broadcast `odom` to `base_link`.
        publish_odom_tf: bool = true;
        /// Broadcast `map` to `odom`.
        publish_map_tf: bool = true;
        /// Transforms and poses on `odom_predicted` per second. With 0, transforms keep the stamps of their measurements.
        prediction_rate: f64 = 20.0, 0.0..=200.0;
        /// How far into the future a predicted `map` to `odom` is stamped, so that it can be looked up at the present, s.
        transform_tolerance: f64 = 0.2, 0.0..=10.0;
        /// The most poses on `path`, which are half a metre apart.
        path_length: u32 = 1000, 2.0..=100_000.0;
        floors: FloorsConfig;
        gnss: GnssConfig;
        datum: DatumConfig;
        start: StartConfig;
        odom_in: OdomInConfig;
    }
}

impl FusionConfig {
    /// Whether GNSS can be used. A magnetic map or SLAM defines `map`, and only a datum can say where that is.
    pub fn is_on_earth(&self) -> bool {
        !self.takes_matches() || self.datum.given
    }

    pub fn takes_matches(&self) -> bool {
        self.use_slam || !self.map.is_empty()
    }

    /// Whether the start is in `map` from the outset. SLAM's own map begins there.
    pub fn knows_start(&self) -> bool {
        self.start.given || (self.use_slam && self.map.is_empty())
    }
}
