//! Sends `log`'s records to the console, the ROS log file and `/rosout`.

use std::{
    sync::{Mutex, PoisonError},
    thread::{self, ThreadId},
    time::SystemTime,
};

use anyhow::Result;
use log::Level;
use r2r::{LogSeverity, Publisher, QosProfile, rcl_interfaces::msg::Log};

/// Where one node's records go.
struct Sink {
    thread: ThreadId,
    name: String,
    /// Since Iron, rcl leaves `/rosout` to the client library, and r2r does not publish it.
    rosout: Option<Publisher<Log>>,
}

struct RosLog(Mutex<Vec<Sink>>);

static LOG: RosLog = RosLog(Mutex::new(Vec::new()));

/// What the calling thread logs is this node's from now on.
pub(super) fn install(node: &mut r2r::Node) -> Result<()> {
    let rosout = match option_env!("ROS_DISTRO") {
        Some("foxy" | "galactic" | "humble") => None,
        _ => Some(node.create_publisher("/rosout", QosProfile::default().keep_last(1000).transient_local())?),
    };
    let sink = Sink { thread: thread::current().id(), name: node.logger().into(), rosout };
    LOG.0.lock().unwrap_or_else(PoisonError::into_inner).push(sink);
    // Only a process's first node succeeds.
    let _ = log::set_logger(&LOG);
    log::set_max_level(log::LevelFilter::Info);
    Ok(())
}

impl log::Log for RosLog {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        // r2r logs its own failures to publish, which would come round again.
        metadata.target().starts_with("pednav")
    }

    fn log(&self, record: &log::Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let (severity, level) = match record.level() {
            Level::Error => (LogSeverity::Error, 40),
            Level::Warn => (LogSeverity::Warn, 30),
            _ => (LogSeverity::Info, 20),
        };
        let msg = crate::base::encoding::printable(&record.args().to_string());
        let (file, line) = (record.file().unwrap_or_default(), record.line().unwrap_or_default());
        let sinks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let own = sinks.iter().find(|sink| sink.thread == thread::current().id());
        let Some(Sink { name, rosout, .. }) = own.or(sinks.first()) else { return };
        r2r::log(&msg, name, file, line, severity);
        if let Some(rosout) = rosout {
            let stamp = r2r::Clock::to_builtin_time(&SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
            let _ = rosout.publish(&Log {
                stamp,
                level,
                name: name.clone(),
                msg,
                file: file.into(),
                line,
                ..Log::default()
            });
        }
    }

    fn flush(&self) {}
}
