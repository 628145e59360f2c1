//! Floor plans: GeoJSON, or a ROS map.

mod file;
mod geo_json;
mod ros_map;

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::{
    base::encoding::decode,
    locate::map::{Origin, Raster},
};

/// `origin` is the map's, which a plan in longitude and latitude needs.
pub(crate) fn read_plan(path: &Path, origin: Option<Origin>) -> Result<Raster> {
    let read = || {
        let bytes = file::contents(path)?;
        ensure!(image::guess_format(&bytes).is_err(), "an image has no scale. Give the YAML file of its ROS map");
        let text = decode(&bytes);
        let is_json = text.trim_start().starts_with('{') && text.contains("\"type\"");
        let raster = if is_json { geo_json::read(&text, origin)? } else { ros_map::read(path)? };
        ensure!(raster.cells.contains(&true), "nothing in it is walkable. Is it in metres?");
        Ok(raster)
    };
    read().with_context(|| path.display().to_string())
}
