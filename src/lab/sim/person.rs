//! How one simulated person is built, and moves. No estimator's model or constant is used here.

use std::ops::Range;

use super::dice::Dice;

/// The hip's height, m, for adults of 1.55 to 1.85 m.
const LEG: Range<f64> = 0.82..0.98;
/// The pelvis's rise and fall for each metre of stride. Gait laboratories find it to grow about linearly with the pace,
/// from under 3 cm in a slow walk to 4 to 6 cm in a usual one (Orendurff and others 2004; Gard and others 2004).
const BOUNCE_PER_STRIDE: Range<f64> = 0.031..0.045;
/// The amplitude of the thigh's swing for a stride of one leg's length, rad. A usual walk spans 30° to 45°.
const THIGH_SWING: Range<f64> = 0.16..0.23;
/// The amplitude of the hip's vertical speed on stairs, over its mean. Above 1, the hip turns back between two steps.
/// These two ranges and the leans are our own estimates.
const ASCENT_BOUNCE: Range<f64> = 0.9..1.5;
const DESCENT_BOUNCE: Range<f64> = 0.9..1.6;
/// How much further forward the trunk leans on stairs than on the level, rad.
const ASCENT_LEAN: Range<f64> = 0.09..0.2;
const DESCENT_LEAN: Range<f64> = -0.13..-0.04;

#[derive(Clone, Copy, Debug)]
pub(super) struct Person {
    pub leg: f64,
    pub bounce_per_stride: f64,
    pub thigh_swing: f64,
    /// Up, and down.
    pub stairs_bounce: [f64; 2],
    pub stairs_lean: [f64; 2],
}

impl Person {
    pub fn new(mut dice: Dice) -> Self {
        let mut within = |range: Range<f64>| {
            range.start.midpoint(range.end) + (range.end - range.start) / 2.0 * dice.normal().tanh()
        };
        Self {
            leg: within(LEG),
            bounce_per_stride: within(BOUNCE_PER_STRIDE),
            thigh_swing: within(THIGH_SWING),
            stairs_bounce: [ASCENT_BOUNCE, DESCENT_BOUNCE].map(&mut within),
            stairs_lean: [ASCENT_LEAN, DESCENT_LEAN].map(&mut within),
        }
    }
}
