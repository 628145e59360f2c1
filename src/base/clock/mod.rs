//! Mends the stamps of live inputs by their times of arrival, which are seconds on any steady clock.
//!
//! `cadence` recovers sampling times from stamps that were taken on arrival. `timeline` keeps a stage's time running
//! evenly while a clock is set, and shifts the inputs that are on other clocks. `trace` is what it knows of each.

mod cadence;
mod quantile;
#[cfg(test)]
mod tests;
mod timeline;
mod trace;

pub(crate) use cadence::Cadence;
pub(crate) use timeline::{Role, Timeline};
pub(crate) use trace::{Chain, Heard};
