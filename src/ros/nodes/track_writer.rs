//! `track` to a track file.

use std::path::Path;

use anyhow::{Result, ensure};
use r2r::nav_msgs::msg::Odometry;

use crate::{
    recording::{TrackKind, TrackWriter},
    ros::{convert, runtime::Runtime},
};

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let file = runtime.settings.track_writer.file.clone();
    ensure!(!file.is_empty(), "set `file` to the track to write");
    let mut writer = TrackWriter::create(
        Path::new(&file),
        TrackKind { body: "base_link", floors: false, matched: false, geodetic: false },
    )?;
    let mut input = runtime.subscribe::<Odometry>(runtime.track.clone())?;
    let (mut count, mut running) = (0u64, true);
    while running {
        running = runtime.spin()?;
        while let Some(message) = input.take() {
            if let Some(point) = convert::track_point(&message) {
                writer.write(&point)?;
                count += 1;
            }
        }
    }
    if count == 0 {
        log::warn!("no pose came, so {file} was not written");
        return Ok(());
    }
    writer.finish()?;
    log::info!("wrote {count} poses to {file}");
    Ok(())
}
