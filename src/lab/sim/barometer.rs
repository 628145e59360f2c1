//! A barometer in the standard atmosphere, with weather and doors.

use super::{dice::Dice, gnss::SITE};
use crate::base::sample::ImuSample;

/// The weather raises the pressure by 1 hPa an hour, s/Pa.
const SECONDS_PER_PASCAL: f64 = 36.0;
/// A door opens or closes this often, s.
const DOOR_INTERVAL: f64 = 40.0;
/// The pressure step that a door causes, as large as almost a metre of height, Pa.
const DOOR_STEP: f64 = 10.0;
/// The sigma of one reading, Pa.
const NOISE: f64 = 2.0;

/// Adds the pressure at `height` metres above the site to `sample`.
pub(super) fn with_barometer(sample: ImuSample, height: f64, dice: &mut Dice) -> ImuSample {
    let time = sample.stamp.secs();
    let [_, _, site_height] = SITE;
    let standard = 101_325.0 * (1.0 - (site_height + height) / 44_330.0).powf(1.0 / 0.1903);
    let door = DOOR_STEP * (time / DOOR_INTERVAL % 2.0).floor();
    sample.with_pressure(standard + time / SECONDS_PER_PASCAL + door + NOISE * dice.normal())
}
