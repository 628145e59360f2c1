//! The ROS 2 nodes: each is one stage and its topics, on a shared runtime.

mod convert;
mod feedback;
mod nodes;
mod port;
mod runtime;

use std::{path::Path, process::ExitCode};

use anyhow::anyhow;
use runtime::Runtime;

use crate::rig::Stage;

/// Runs the node that the process is named after.
pub fn main() -> ExitCode {
    let program = std::env::args_os().next().unwrap_or_default();
    let unknown = || {
        let mut programs = Vec::from_iter(Stage::all().map(Stage::program));
        programs.dedup();
        anyhow!("start this program by a node's name: {}", programs.join(", "))
    };
    let stage = Stage::all().find(|stage| Path::new(&program).ends_with(stage.program()));
    match stage.ok_or_else(unknown).and_then(Runtime::start) {
        Ok(mut runtime) => {
            let outcome = nodes::run(&mut runtime);
            runtime.stop(outcome)
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
