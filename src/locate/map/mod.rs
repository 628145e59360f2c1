//! Magnetic maps: their routes, the graph that joins those, and how a survey walk becomes one.

mod graph;
mod mark;
mod routes;
pub(crate) mod survey;
mod trace;

#[cfg(test)]
pub(crate) use graph::tests::survey;
pub(crate) use graph::{
    Graph, Way, Waypoint,
    walked::{Step, Walked, Ways},
};
pub(crate) use mark::{Mark, Sensed};
pub(crate) use routes::{FloorLevels, Map, Node, Origin, Place, Route, SPACING};
pub(crate) use trace::{TracedStride, Tracer};
