//! What a wearer may have done while the sensor gave nothing usable. Every stage widens its covariance by these.

/// The sigma of an unseen wearer's velocity along each level axis, about a walking pace, m/s.
pub(crate) const SPEED: f64 = 1.0;
/// People climb at about a fifth of their pace, so a level axis gets this many times the variance of the height.
pub(crate) const LEVEL_TO_VERTICAL_VARIANCE: f64 = 25.0;
/// No more unseen time counts, so that a wild stamp cannot make the covariance overflow, s.
pub(crate) const LONGEST: f64 = 3600.0;
/// The sigma of an unseen wearer's rate of turn, as in rounding a corner, rad/s.
const TURN_RATE: f64 = 0.5;
/// With this sigma a heading is as good as unknown, so it grows no further, rad.
const LARGEST_TURN_SIGMA: f64 = 2.0;

/// The sigma of the turn in `duration` unseen seconds, rad.
pub(crate) fn turn_sigma(duration: f64) -> f64 {
    (TURN_RATE * duration).min(LARGEST_TURN_SIGMA)
}
