//! Aids to the heading, for any source of strides: a weak compass, and straight stretches.
//!
//! A filter follows the source's pose from stride to stride, with the drift of its heading as a state. Each aid
//! measures the heading, and so corrects the drift and the position too. docs/heading.md has the equations.

mod aids;
mod bank;
mod compass;
mod filter;
mod observation;
mod smoother;
mod straight;
#[cfg(test)]
mod tests;

pub(crate) use aids::{HeadingAids, HeadingConfig};
pub(crate) use observation::{FieldSums, Observation, Pose};
pub(crate) use smoother::{HeadingSmoother, Smoothed};
