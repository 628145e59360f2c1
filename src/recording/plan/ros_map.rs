//! A map of ROS's map server: YAML, which names an image.

use std::{io::Cursor, path::Path};

use anyhow::{Context, Result, ensure};
use image::{GrayAlphaImage, ImageReader, Limits};

use crate::{
    base::geometry::Plane,
    locate::map::{Raster, plan::CELL},
    recording::yaml::read_yaml,
};

/// The most memory that an image may take, bytes.
const LARGEST_IMAGE: u64 = 256 << 20;
/// The grey in which ROS's tools save unknown space. Some also write a threshold that would make it free.
const UNKNOWN: u8 = 205;

fn picture(path: &Path) -> Result<GrayAlphaImage> {
    let (mut reader, mut limits) =
        (ImageReader::new(Cursor::new(super::file::contents(path)?)).with_guessed_format()?, Limits::default());
    limits.max_alloc = Some(LARGEST_IMAGE);
    reader.limits(limits);
    Ok(reader.decode().context("it must be a PGM or a PNG, of at most 256 MiB unpacked")?.into_luma_alpha8())
}

pub(super) fn read(path: &Path) -> Result<Raster> {
    let yaml = read_yaml(path)?;
    let entries = yaml.entries()?;
    let text = |key: &str| entries.iter().find(|entry| entry.path == [key]).and_then(|entry| entry.value.as_deref());
    let name = text("image").context("it is neither GeoJSON nor a ROS map, which names an `image`")?;
    let number = |key: &str| text(key).and_then(|value| value.parse::<f64>().ok());
    let resolution = number("resolution").filter(|it| (1e-3..=10.0).contains(it));
    let resolution = resolution.context("`resolution` must be the metres of one pixel, from 0.001 to 10")?;
    let origin = Vec::from_iter(
        yaml.texts_at(&["origin"]).iter().filter_map(|it| it.parse().ok().filter(|it: &f64| it.is_finite())),
    );
    let [x, y, yaw] = origin.try_into().ok().context("`origin` must be [x, y, yaw]")?;
    ensure!(text("mode") != Some("raw"), "`mode: raw` is not read. Save the map as trinary");
    let (is_negated, free) = (matches!(text("negate"), Some("1" | "true")), number("free_thresh").unwrap_or(0.196));
    let file = path.with_file_name(name);
    let picture = picture(&file).with_context(|| file.display().to_string())?;

    let (corner, pixel) = (Plane::new(x, y), Plane::from_polar(resolution, yaw));
    let (width, height) = (f64::from(picture.width()), f64::from(picture.height()));
    let corners = [(0.0, 0.0), (width, 0.0), (0.0, height), (width, height)];
    let mut raster = Raster::around(corners.into_iter().map(|(x, y)| corner + pixel * Plane::new(x, y)))?;
    // The first row is the top.
    let is_free = |at: Plane| {
        let Plane { re: x, im: y } = (at - corner) / pixel;
        let is_within = (0.0..width).contains(&x) && (0.0..height).contains(&y);
        is_within && {
            let [grey, alpha] = picture.get_pixel(x as u32, picture.height() - 1 - y as u32).0;
            alpha == u8::MAX
                && grey != UNKNOWN
                && f64::from(if is_negated { grey } else { u8::MAX - grey }) / 255.0 < free
        }
    };
    // A cell is walkable if all its pixels are, so that thin walls stay.
    let count = (CELL / resolution).ceil();
    let offset = |i: u32| ((f64::from(i) + 0.5) / count - 0.5) * CELL;
    for index in 0..raster.cells.len() {
        let centre = raster.centre(index);
        raster.cells[index] =
            (0..count as u32).all(|i| (0..count as u32).all(|j| is_free(centre + Plane::new(offset(i), offset(j)))));
    }
    Ok(raster)
}
