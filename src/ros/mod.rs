//! The ROS 2 nodes: each is one stage and its topics, on a shared runtime.

mod convert;
mod feedback;
mod nodes;
mod port;
mod runtime;

use std::{path::Path, process::ExitCode};

use anyhow::{Result, anyhow};
use runtime::Runtime;

type Run = fn(&mut Runtime) -> Result<()>;

const NODES: &[(&str, Run)] = &[
    ("driver", nodes::driver::run),
    ("magnetic_field", nodes::magnetic_field::run),
    ("magnetic_matcher", nodes::magnetic_matcher::run),
    ("fusion", nodes::fusion::run),
    ("pocket_ins", nodes::worn::pocket_ins),
    ("body_ins", nodes::worn::body_ins),
    ("guide", nodes::guide::run),
    ("recorder", nodes::recorder::run),
    ("replay", nodes::replay::run),
    ("stance_detector", nodes::stance_detector::run),
    ("foot_ins", nodes::foot_ins::run),
    ("track_writer", nodes::track_writer::run),
];

/// Runs the node that the process is named after.
pub fn main() -> ExitCode {
    let program = std::env::args_os().next().unwrap_or_default();
    let started = NODES
        .iter()
        .find(|(kind, _)| Path::new(&program).ends_with(kind))
        .ok_or_else(|| {
            anyhow!(
                "start this program by a node's name: {}",
                Vec::from_iter(NODES.iter().map(|node| node.0)).join(", ")
            )
        })
        .and_then(|(kind, run)| Ok((Runtime::start(kind)?, run)));
    match started {
        Ok((mut runtime, run)) => {
            let outcome = run(&mut runtime);
            runtime.stop(outcome)
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
