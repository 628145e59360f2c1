//! Position from a building's magnetic field: measuring it, mapping it, and matching a walk to the map.

mod field;
mod graph;
mod map;

pub(crate) use field::{Field, FieldConfig, FieldPlace, FieldSample, Gradient};
#[cfg(test)]
pub(crate) use graph::tests::survey;
pub(crate) use graph::{Graph, Way, Waypoint};
pub(crate) use map::{FloorLevels, Map, Node, Origin, Place, Route, SPACING};
