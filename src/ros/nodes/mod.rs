//! The nodes. docs/nodes.md lists their topics.

mod anchor_file;
mod driver;
mod foot_ins;
mod fusion;
mod guide;
mod ins;
mod magnetic_field;
mod magnetic_matcher;
mod recorder;
mod replay;
mod sensors;
mod slam;
mod slow;
mod stance_detector;
mod strides;
mod track_writer;
mod transforms;
mod view;

use anyhow::Result;

use super::{guard, runtime::Runtime};
use crate::rig::Stage;

/// Runs the node `name` until it ends, and returns whether that was with no error.
pub(super) fn run(runtime: &mut Runtime, name: &str) -> bool {
    let outcome = run_stage(runtime);
    if let Err(error) = &outcome
        && !runtime.has_started()
    {
        guard::report(name, error);
    }
    runtime.stop(&outcome);
    outcome.is_ok()
}

fn run_stage(runtime: &mut Runtime) -> Result<()> {
    match runtime.stage {
        Stage::Driver => driver::run(runtime),
        Stage::Replay => replay::run(runtime),
        Stage::StanceDetector(foot) => stance_detector::run(runtime, foot),
        Stage::Ins(sensor) => ins::run(runtime, sensor),
        Stage::Field => magnetic_field::run(runtime),
        Stage::Matcher => magnetic_matcher::run(runtime),
        Stage::Slam => slam::run(runtime),
        Stage::Fusion => fusion::run(runtime),
        Stage::Guide => guide::run(runtime),
        Stage::TrackWriter => track_writer::run(runtime),
        Stage::View => view::run(runtime),
        Stage::Recorder => recorder::run(runtime),
    }
}
