//! Floors by number.

use crate::base::schema::settings;

/// The floor changes once the height is this many floors from the present one. It is over half, so that the number does
/// not flicker on a landing.
const CHANGE_THRESHOLD: f64 = 0.6;

settings! {
    struct FloorsConfig {
        /// The height from one floor to the next, m. With 0, floors are not reported.
        height: f64 = 0.0, 0.0..=100.0;
        /// The number of the floor that the track starts on.
        first: f64 = 0.0, -200.0..=200.0;
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Floors {
    /// The first height of the track, m.
    start_height: Option<f64>,
    /// How many whole floors above the start the wearer is.
    climbed: f64,
}

impl Floors {
    /// The number of the floor at the height `z`, unless floors are not reported.
    pub fn step(&mut self, z: f64, config: &FloorsConfig) -> Option<i32> {
        let start_height = *self.start_height.get_or_insert(z);
        let level = (config.height > 0.0).then(|| (z - start_height) / config.height)?;
        if (level - self.climbed).abs() > CHANGE_THRESHOLD {
            self.climbed = level.round();
        }
        Some((config.first + self.climbed).round() as i32)
    }
}
