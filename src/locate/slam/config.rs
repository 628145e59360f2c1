//! The settings of SLAM.

use crate::base::schema::settings;

settings! {
    struct SlamConfig {
        /// The topic of one source's strides. Use the foot's where there is one, otherwise the hand's.
        strides: String = "hand/revised".into();
        /// A known map's file, to locate the walker on and to extend. The command takes it from `--map`.
        map: String;
        /// The file to which the node saves its map, every minute and at the end. The command has `--save-map`.
        save_map: String;
        /// The log-odds against being somewhere new that a loop closure needs. More is surer, and slower.
        evidence: f64 = 3.0, 0.0..=100.0;
        /// The most metres of different ways that are remembered. It bounds the memory, at about 4 MB a kilometre.
        max_length: f64 = 20_000.0, 100.0..=1e6;
    }
}
