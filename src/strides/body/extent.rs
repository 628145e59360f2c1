//! How far one step goes, ahead and upward.

use super::{
    config::{BodyConfig, Place, StairsMethod},
    steps::Footstep,
};
use crate::base::{geometry::Vec3, stride::Mode};

/// The length of a leg, as a share of its owner's height.
const LEG: f64 = 0.53;
/// A greater rise and fall does not come from a longer step, so it is capped, m.
const LARGEST_BOUNCE: f64 = 0.1;
/// The length of a usual step before `step_gain`, as a share of the wearer's height.
const USUAL_STEP: f64 = 0.33;
/// The time that such a step takes, s.
const USUAL_PERIOD: f64 = 0.56;
/// A step's length goes with this power of the cadence. It was fitted to walks of 0.9 to 2.1 steps a second.
const PACE_POWER: f64 = 0.4;
/// A step stands for no more than this many, itself and one that was too soft to find.
const MOST_BEATS: f64 = 2.0;

/// A step in which the upward speed rises less is a shuffle, and is shorter in proportion, m/s.
const FULL_VIGOUR: f64 = 0.12;
/// Bodies sink a little between two stairs up. This scales six people's 21 cm a step to a usual stair's 17 cm.
const STAIRS_UP_GAIN: f64 = 0.82;
/// Bodies rise a little between two stairs down. This scales six people's 24 cm a step to a usual stair's 17 cm.
const STAIRS_DOWN_GAIN: f64 = 0.72;
/// The most that one step rises or falls, which allows for two stairs at a time, m.
const HIGHEST_STEP: f64 = 0.45;

/// In metres.
pub(super) struct Extent {
    pub length: f64,
    pub rise: f64,
}

/// `step` stands for `beats` steps of the usual `period`, s. The wearer faced along `ahead`.
pub(super) fn extent(
    step: &Footstep,
    ahead: &Vec3,
    beats: f64,
    period: f64,
    gait: Mode,
    config: &BodyConfig,
) -> Extent {
    let level = match config.place {
        // A leg is an inverted pendulum.
        Place::Waist => {
            let (leg, bounce) = (LEG * config.wearer_height, step.bounce.min(LARGEST_BOUNCE));
            config.step_gain * 2.0 * (2.0 * leg * bounce - bounce * bounce).sqrt()
        }
        // An arm damps the bounce and hides some steps, so only their rhythm counts.
        Place::Hand => {
            let beats = beats.min(MOST_BEATS) * (step.vigour / FULL_VIGOUR).min(1.0);
            config.step_gain * USUAL_STEP * config.wearer_height * (USUAL_PERIOD / period).powf(PACE_POWER) * beats
        }
    };
    let (segment, speeds) = (step.segment, &config.reset_speeds);
    let integral = |ahead_speed: f64, upward_speed: f64| Extent {
        length: segment.way.dot(ahead) + ahead_speed * segment.duration,
        rise: segment.way.z + upward_speed * segment.duration,
    };
    let integrates = config.stairs_method == StairsMethod::Integral;
    match gait {
        Mode::StairsUp if integrates => integral(speeds.up_ahead, speeds.up_upward),
        Mode::StairsDown if integrates => integral(speeds.down_ahead, speeds.down_upward),
        Mode::StairsUp => Extent { length: config.tread, rise: (STAIRS_UP_GAIN * step.climb).min(HIGHEST_STEP) },
        Mode::StairsDown => Extent { length: config.tread, rise: -(STAIRS_DOWN_GAIN * step.descent).min(HIGHEST_STEP) },
        Mode::Running => Extent { length: config.running_step_gain * level, rise: 0.0 },
        _ => Extent { length: level, rise: 0.0 },
    }
}
