//! Tools to judge a track by: the simulator, the evaluation and the report.

pub(crate) mod eval;
pub(crate) mod planar;
pub(crate) mod report;
pub(crate) mod sim;
