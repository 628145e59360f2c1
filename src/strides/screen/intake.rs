//! All the screening that an IMU on the body needs, in one step.

use super::{Admission, LONGEST_STEP, Order, Pace, RangeConfig, Screen, unseen};
use crate::base::{
    health::{Fault, Health, Notice},
    sample::ImuSample,
};

/// What is known of a sample that may be used.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Taken {
    /// Seconds to integrate over: 0 at a start, and after a gap that is too long for that.
    pub dt: f64,
    /// The seconds of such a gap.
    pub unseen: f64,
    /// The sigma that a gap or clipping adds to the heading, rad.
    pub turn_sigma: f64,
    /// Whether time jumped back.
    pub restart: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Intake {
    order: Order,
    screen: Screen,
    pub pace: Pace,
    pub health: Health,
    /// Whether a restart is still to be reported, because a fault withheld its first sample.
    restart: bool,
}

impl Intake {
    pub fn new(range: &RangeConfig) -> Self {
        Self {
            order: Order::default(),
            screen: Screen::new(range),
            pace: Pace::default(),
            health: Health::default(),
            restart: false,
        }
    }

    /// `None` if the sample is dropped.
    pub fn take(&mut self, sample: &ImuSample) -> Result<Option<Taken>, Fault> {
        let dt = match self.order.admit(sample, &mut self.health) {
            Admission::Dropped => return Ok(None),
            Admission::Next(dt) => dt,
            Admission::Restart => {
                self.restart = true;
                0.0
            }
        };
        let clipped = self.screen.check(sample, dt, &mut self.health)?.gyro;
        let gap = dt > 0.0 && self.pace.is_gap(dt);
        if gap {
            self.health.note(Notice::Gap, sample.stamp);
        }
        let skipped = if dt > LONGEST_STEP { dt } else { 0.0 };
        Ok(Some(Taken {
            dt: dt - skipped,
            unseen: skipped.min(unseen::LONGEST),
            turn_sigma: if gap || clipped { unseen::turn_sigma(dt) } else { 0.0 },
            restart: std::mem::take(&mut self.restart),
        }))
    }

    /// What this accelerometer reads at rest, m/s², once it has been at rest.
    pub fn at_rest(&self) -> Option<f64> {
        self.screen.at_rest()
    }
}
