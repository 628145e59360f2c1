//! Position from a building's magnetic field: measuring it, mapping it, and matching a walk to the map.

mod field;
mod map;

pub(crate) use field::{FieldConfig, FieldSample, Gradient};
pub(crate) use map::{FloorLevels, Map, Node, Origin, Place, Route, SPACING};
