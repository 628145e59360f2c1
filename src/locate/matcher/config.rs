//! The matcher's settings.

use crate::base::schema::{choice, settings};

choice! {
    enum Method {
        Recursive = "recursive",
        Windowed = "windowed",
    }
}

settings! {
    struct MatcherConfig {
        /// The map's file. The command takes it from `--map`.
        map: String;
        /// The topic of whole strides. Use the foot's where there is one, otherwise the hand's.
        strides: String = "hand/stride".into();
        /// `recursive` follows every likely place with a filter; `windowed` is Ammanabrolu's DTW and position filter.
        method: Method = Method::Recursive;
        /// The length of the recent walk that DTW searches the map for, m.
        window: f64 = 10.0, 4.0..=50.0;
        /// The log-odds against being off the map that a place needs to be reported. More is surer, and slower.
        evidence: f64 = 3.0, 0.0..=100.0;
        /// The sigma of the difference between this magnetometer's offset and the surveyor's, µT.
        offset_sigma: f64 = 6.0, 0.1..=100.0;
        /// The sigma of the surveyed routes' positions, m. It widens the covariance of every fix.
        survey_sigma: f64 = 0.25, 0.0..=100.0;
        /// Update the map's field wherever the walker is confidently located. The node then rewrites the file.
        refine: bool = false;
    }
}
