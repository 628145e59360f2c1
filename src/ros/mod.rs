//! The ROS 2 nodes: each is one stage and its topics, on a shared runtime.

mod convert;
mod feedback;
mod guard;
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
    let fail = |error: anyhow::Error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    };
    let name = Path::new(&program).file_name().unwrap_or_default().to_string_lossy();
    if name == guard::PROGRAM {
        return guard::run().map_or_else(fail, |()| ExitCode::SUCCESS);
    }
    let unknown = || {
        let mut programs = Vec::from_iter(Stage::all().map(Stage::program));
        programs.dedup();
        anyhow!("start this program by a node's name: {}", programs.join(", "))
    };
    let stage = Stage::all().find(|stage| Path::new(&program).ends_with(stage.program()));
    match stage.ok_or_else(unknown).and_then(Runtime::start) {
        Ok(mut runtime) => {
            let outcome = nodes::run(&mut runtime);
            if let Err(error) = &outcome
                && !runtime.has_started()
            {
                guard::report(&name, error);
            }
            runtime.stop(outcome)
        }
        Err(error) => {
            guard::report(&name, &error);
            fail(error)
        }
    }
}
