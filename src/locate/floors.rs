//! Floors by number.

use crate::base::schema::settings;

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
    /// The height at the start, and how many floors above that the wearer is.
    at: Option<(f64, f64)>,
}

impl Floors {
    /// The floor changes once most of the way to the next is done, so that a landing does not flicker.
    pub fn step(&mut self, z: f64, config: &FloorsConfig) -> Option<i32> {
        let (start, floor) = self.at.get_or_insert((z, 0.0));
        let level = (config.height > 0.0).then(|| (z - *start) / config.height)?;
        if (level - *floor).abs() > 0.6 {
            *floor = level.round();
        }
        Some((config.first + *floor).round() as i32)
    }
}
