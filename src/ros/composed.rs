//! A rig's drivers and stages in one process. Each is the usual node, on a thread of its own.

use std::{process::ExitCode, sync::Mutex, thread, time::Duration};

use anyhow::Result;

use super::{
    guard, nodes,
    runtime::{Process, Runtime},
};
use crate::rig::{Composition, Stage};

pub(super) const PROGRAM: &str = "composed";

/// rcl does not promise that nodes can be made or destroyed on several threads at once.
static RCL: Mutex<()> = Mutex::new(());

/// A node that ends, or panics, ends the others in order. The launch can then start them all again.
struct EndsAll<'a>(&'a Process);

impl Drop for EndsAll<'_> {
    fn drop(&mut self) {
        self.0.interrupt();
    }
}

fn run_node(process: &Process, stage: Stage, name: &str) -> bool {
    let _ends_all = EndsAll(process);
    let started = {
        let _turn = RCL.lock();
        Runtime::start(process, stage, name)
    };
    match started {
        Ok(mut runtime) => {
            let succeeded = nodes::run(&mut runtime, name);
            let _turn = RCL.lock();
            drop(runtime);
            succeeded
        }
        Err(error) => {
            guard::report(name, &error);
            eprintln!("error: {name}: {error:#}");
            false
        }
    }
}

pub(super) fn run() -> Result<ExitCode> {
    let mut process = Process::start(true)?;
    let Composition { nodes, assignments } = Composition::of(&process.assignments)?;
    process.assignments = assignments;
    let process = &process;
    thread::scope(|scope| {
        let spawn = |(stage, name): &(Stage, String)| {
            let (stage, name) = (*stage, name.clone());
            thread::Builder::new().name(name.clone()).spawn_scoped(scope, move || run_node(process, stage, &name))
        };
        let threads = nodes.iter().map(spawn).collect::<Result<Vec<_>, _>>().inspect_err(|_| process.interrupt())?;
        // A launch may have only a replay.
        while threads.is_empty() && !process.is_interrupted() {
            thread::sleep(Duration::from_millis(200));
        }
        let outcomes = Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap_or(false)));
        Ok(Process::end(!outcomes.contains(&false)))
    })
}
