//! Estimation that several stages share.

pub(crate) mod attitude;
pub(crate) mod kalman;
pub(crate) mod pose_graph;
