//! The settings of the guide's cues.

use crate::base::schema::{choice, settings};

choice! {
    enum Avoid {
        Nothing = "nothing",
        Stairs = "stairs",
        Lifts = "lifts",
    }
}

settings! {
    struct CueConfig {
        /// Say "turn" this many seconds before the corner: the time to hear it and to react.
        lead_time: f64 = 1.0, 0.2..=5.0;
        /// Announce turns, stairs and lifts this many seconds ahead.
        warning_time: f64 = 6.0, 2.0..=30.0;
        /// On a long stretch, say the remaining distance at this interval, m.
        distance_interval: f64 = 25.0, 5.0..=10_000.0;
        /// Plan a new route once the walker is this far from the present one, m.
        off_route: f64 = 2.5, 1.5..=5.0;
        /// Give no directions while the horizontal sigma is larger than this, m.
        max_sigma: f64 = 1.5, 0.1..=10.0;
        /// Give no directions once no pose or no match has come for this long, s.
        timeout: f64 = 3.0, 1.0..=60.0;
        /// What routes avoid, wherever there is another way.
        avoid: Avoid = Avoid::Nothing;
    }
}
