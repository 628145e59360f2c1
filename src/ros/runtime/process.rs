//! What the nodes of one process share.

use std::{
    process::ExitCode,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use anyhow::{Result, anyhow};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::{bus::Bus, parameters};
use crate::rig::settings::Assignment;

/// How long DDS may take to shut down.
const TEARDOWN: Duration = Duration::from_secs(3);

pub(crate) struct Process {
    pub(super) context: r2r::Context,
    pub assignments: Vec<Assignment>,
    pub(super) interrupted: Arc<AtomicBool>,
    /// Only where the nodes are composed.
    pub(super) bus: Option<Arc<Bus>>,
}

impl Process {
    pub fn start(is_composed: bool) -> Result<Self> {
        let interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, interrupted.clone())?;
        }
        let assignments = parameters::from_command_line()?;
        Ok(Self { context: create_context()?, assignments, interrupted, bus: is_composed.then(Arc::default) })
    }

    /// Has the effect of Ctrl-C on every node.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// For when all is written. If DDS is then slow to shut down, it is not waited for.
    pub fn end(succeeded: bool) -> ExitCode {
        let status = u8::from(!succeeded);
        std::thread::spawn(move || {
            std::thread::sleep(TEARDOWN);
            signal_hook::low_level::exit(status.into())
        });
        ExitCode::from(status)
    }
}

/// r2r panics where rcl refuses the command line.
fn create_context() -> Result<r2r::Context> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let created = std::panic::catch_unwind(r2r::Context::create);
    std::panic::set_hook(hook);
    let cause = |panic: Box<dyn std::any::Any + Send>| panic.downcast::<String>().map_or(String::new(), |text| *text);
    Ok(created.map_err(|panic| anyhow!("ROS refused to start: {}", cause(panic)))??)
}
