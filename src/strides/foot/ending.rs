//! Corrects each stride as it ends, from what a leg can do, from level floors and from the barometer.

use super::{
    altimeter::Altimeter,
    config::InsConfig,
    ekf::{Ekf, state::HEIGHT},
    leg::{self, Leg},
    level::{self, LevelFloor},
    sole::Sole,
};
use crate::base::geometry::Quat;

/// What is known of the stride that ends in the present stance.
pub(super) struct Ended {
    /// Seconds.
    pub duration: f64,
    /// The heading at its end, rad.
    pub heading: f64,
    /// Whether a gap or a spoilt velocity has left it badly measured.
    pub bad: bool,
    /// Whether the sensor has clipped, or is uncalibrated.
    pub doubted: bool,
    /// Whether a lift has moved it.
    pub ridden: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Ending {
    pub sole: Sole,
    pub altimeter: Altimeter,
    leg: Leg,
    level: LevelFloor,
}

impl Ending {
    /// `flat` is the attitude in the first stance.
    pub fn new(flat: &Quat) -> Self {
        Self {
            sole: Sole::new(flat),
            altimeter: Altimeter::default(),
            leg: Leg::default(),
            level: LevelFloor::default(),
        }
    }

    /// Returns whether the stride was a bad one.
    pub fn correct(&mut self, ekf: &mut Ekf, config: &InsConfig, stride: &Ended) -> bool {
        self.sole.settle();
        let mut bad = stride.bad;
        if config.bound_strides && !stride.ridden {
            bad |= leg::disown_impossible(ekf, stride.duration);
            if bad {
                self.leg.bound(ekf, stride.heading, stride.duration);
            }
        }
        let variance = level::rise_variance_off_level(ekf);
        let doubted = bad || stride.doubted;
        if config.level_floor && !stride.ridden && self.level.step(ekf, config.level_slope, &self.sole, doubted) {
            self.sole.learn_level();
            // Level is still the best guess, but so long a time may have hidden stairs.
            if bad && stride.duration > leg::LONGEST {
                ekf.widen(HEIGHT..HEIGHT + 1, variance);
            }
        }
        if config.use_barometer {
            let variance = level::rise_variance_off_level(ekf);
            ekf.state.position.z += self.altimeter.correct(ekf.state.position.z, variance, stride.duration);
        }
        if !bad {
            self.leg.learn(&ekf.state, stride.duration);
        }
        bad
    }
}
