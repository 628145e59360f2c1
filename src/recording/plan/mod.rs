//! Floor plans: GeoJSON, or a ROS map.

mod geo_json;
mod ros_map;

use std::{fs::File, io::Read, path::Path};

use anyhow::{Context, Result, ensure};

use super::protected::protect;
use crate::{
    base::encoding::decode,
    locate::map::{Origin, Raster},
};

/// The largest file that is read, bytes.
const LARGEST_FILE: u64 = 64 << 20;

fn contents(path: &Path) -> Result<Vec<u8>> {
    protect(path, None);
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= LARGEST_FILE, "it is over 64 MiB");
    Ok(bytes)
}

/// `origin` is the map's, which a plan in longitude and latitude needs.
pub(crate) fn read_plan(path: &Path, origin: Option<Origin>) -> Result<Raster> {
    let read = || {
        let bytes = contents(path)?;
        ensure!(image::guess_format(&bytes).is_err(), "an image has no scale. Give the YAML file of its ROS map");
        let text = decode(&bytes);
        let is_json = text.trim_start().starts_with('{') && text.contains("\"type\"");
        let raster = if is_json { geo_json::read(&text, origin)? } else { ros_map::read(path)? };
        ensure!(raster.cells.contains(&true), "nothing in it is walkable. Is it in metres?");
        Ok(raster)
    };
    read().with_context(|| path.display().to_string())
}
