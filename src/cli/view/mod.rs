//! `pednav view`.

mod live;
mod replay;
mod showing;

use anyhow::{Result, ensure};

use super::rig_flags::RigFlags;
use crate::{recording::FormatFlags, web::View};

#[derive(clap::Args)]
#[command(
    after_help = "In place of each recording, give a device as PROTOCOL:PORT, such as --hand sensorlogger:0.0.0.0:8000."
)]
pub(super) struct Arguments {
    #[command(flatten)]
    rig: RigFlags,
    /// Where to serve the page. With no address, only this computer can open it [default: 8421]
    #[arg(long, value_name = "[ADDRESS:]PORT")]
    address: Option<String>,
    /// How many times faster than real time a recording is played at first
    #[arg(long, default_value_t = 1.0, value_name = "TIMES")]
    speed: f64,
    #[command(flatten)]
    format: FormatFlags,
}

pub(super) fn run(mut arguments: Arguments) -> Result<()> {
    ensure!((0.1..=1000.0).contains(&arguments.speed), "--speed must be from 0.1 to 1000");
    arguments.rig.take_location();
    let (rig, files) = (arguments.rig.rig()?.with_position_fixes(), arguments.rig.sensors.files());
    let mut config = rig.settings.sections.view.clone();
    config.address = arguments.address.clone().unwrap_or(config.address);
    let serve = || View::serve(&config, rig.map().map(|map| &*map.contents));
    let devices = live::devices(&files, &rig)?;
    if devices.is_empty() {
        let replay = replay::Replay::open(&files, &arguments.format)?;
        return replay.play(&rig, &serve()?, arguments.speed);
    }
    ensure!(devices.len() == files.len(), "give either recordings or devices, since they are on different clocks");
    live::follow(devices, &rig, &serve()?)
}
