//! The ROS 2 nodes: each is one stage and its topics, on a shared runtime.

mod composed;
mod convert;
mod feedback;
mod guard;
mod nodes;

mod runtime;

use std::{path::Path, process::ExitCode};

use anyhow::{Result, anyhow};
use runtime::Process;

use crate::rig::Stage;

/// Runs the node that the process is named after.
pub fn main() -> ExitCode {
    let program = std::env::args_os().next().unwrap_or_default();
    let name = Path::new(&program).file_name().unwrap_or_default().to_string_lossy();
    let outcome = match &*name {
        guard::PROGRAM => guard::run().map(|()| ExitCode::SUCCESS),
        composed::PROGRAM => composed::run(),
        _ => run_alone(&name),
    };
    outcome.unwrap_or_else(|error| {
        if name != guard::PROGRAM {
            guard::report(&name, &error);
        }
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

fn run_alone(program: &str) -> Result<ExitCode> {
    let stage = Stage::all().find(|stage| stage.program() == program).ok_or_else(|| {
        let mut programs = Vec::from_iter(Stage::all().map(Stage::program));
        programs.dedup();
        anyhow!("start this program by a node's name: {}", programs.join(", "))
    })?;
    let mut runtime = runtime::Runtime::start(&Process::start(false)?, stage, program)?;
    Ok(Process::end(nodes::run(&mut runtime, program)))
}
