//! Aids to the heading, for any source of strides: a weak compass, straight stretches, and stands.
//!
//! A filter follows the source's pose from stride to stride, with the drift of its heading as a state. Each aid
//! measures the heading, and so corrects the drift and the position too. docs/heading.md has the equations.

mod aids;
mod bank;
mod carried;
mod chain;
mod compass;
mod filter;
mod observation;
mod smoother;
mod standing;
mod straight;
#[cfg(test)]
mod tests;
mod wearing;

pub(crate) use aids::{HeadingAids, HeadingConfig};
pub(crate) use carried::CarriedAids;
pub(crate) use chain::AidedChain;
pub(crate) use observation::{FieldSums, Observation, Pose};
pub(crate) use smoother::{HeadingSmoother, Smoothed};
pub(crate) use wearing::Wearing;
