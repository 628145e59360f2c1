//! Magnetic maps: their routes, the graph that joins those, and how a survey walk becomes one.

pub(crate) mod gaps;
mod graph;
mod grid;
mod mark;
pub(crate) mod offsets;
pub(crate) mod plan;
pub(crate) mod plan_fit;
mod routes;
pub(crate) mod survey;
mod trace;

#[cfg(test)]
pub(crate) use graph::tests::survey;
pub(crate) use graph::{
    Graph, Way, Waypoint,
    walked::{Step, Walked, Ways},
};
pub(crate) use grid::FieldGrid;
pub(crate) use mark::{Mark, Sensed};
pub(crate) use plan::{Plan, Raster};
pub(crate) use routes::{FloorLevels, LOWEST_STOREY, Map, Node, Origin, Place, Route, SPACING};
pub(crate) use trace::{TracedStride, Tracer};
