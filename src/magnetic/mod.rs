//! Position from a building's magnetic field: measuring it, mapping it, and matching a walk to the map.

mod field;
mod graph;
mod map;
mod matcher;
pub(crate) mod survey;
mod trace;

pub(crate) use field::{Field, FieldConfig, FieldPlace, FieldSample, Gradient};
#[cfg(test)]
pub(crate) use graph::tests::survey;
pub(crate) use graph::{Graph, Way, Waypoint};
pub(crate) use map::{FloorLevels, Map, Node, Origin, Place, Route, SPACING};
pub use matcher::dtw::subsequence_costs;
pub(crate) use matcher::{Matcher, MatcherConfig};
pub(crate) use trace::{Mark, Tracer};
