//! A floor's plan and field as an image.

use std::io::Cursor;

use base64::{Engine, prelude::BASE64_STANDARD};
use image::{ImageFormat, Rgba, RgbaImage};

use crate::{
    base::geometry::{Plane, Vec3, plane},
    locate::map::{FieldGrid, Map, Plan, plan::CELL},
};

/// The most pixels along a side.
const MOST_PIXELS: f64 = 1400.0;
/// The field is drawn this far round the routes of a floor with no plan, m.
const MARGIN: f64 = 5.0;
/// The colours are full at this many sigmas from the mean strength.
const FULL_SIGMAS: f64 = 2.0;
const WALL: Rgba<u8> = Rgba([120, 120, 120, 90]);
/// Blue and orange stay apart for every kind of colour blindness.
const WEAK: [u8; 3] = [33, 102, 172];
const STRONG: [u8; 3] = [224, 110, 20];

pub(crate) struct Picture {
    /// The corners with the least and the greatest x and y, m.
    pub corners: [[f64; 2]; 2],
    /// A PNG, as a data URL.
    pub url: String,
}

impl Picture {
    /// Of the floor at height `z`. `None` if there is nothing to draw.
    pub fn of(map: &Map, z: f64, shows_field: bool) -> Option<Self> {
        let (plan, mut grid) =
            (Plan::at(&map.plans, &(Vec3::z() * z)), shows_field.then(|| FieldGrid::new(map, z)).flatten());
        let (low, high) = match plan {
            Some(plan) => (plan.raster.corner, plan.raster.far_corner()),
            None => {
                let all = map.nodes().map(|node| (node.position, node.position));
                let (low, high) = all.reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1))).filter(|_| grid.is_some())?;
                (plane(&low.add_scalar(-MARGIN)), plane(&high.add_scalar(MARGIN)))
            }
        };
        let size = high - low;
        let pixel = CELL.max(size.re.max(size.im) / MOST_PIXELS);
        let [width, height] = [size.re, size.im].map(|side| (side / pixel).round().max(1.0) as u32);
        let image = RgbaImage::from_fn(width, height, |x, y| {
            let at = Plane::new(low.re + (f64::from(x) + 0.5) * pixel, high.im - (f64::from(y) + 0.5) * pixel);
            match &mut grid {
                _ if plan.is_some_and(|plan| plan.clearance(at) < 0.0) => WALL,
                Some(grid) => {
                    let sigmas = (grid.at(at).field.norm() - grid.mean.norm()) / grid.variances.mean().sqrt();
                    let [red, green, blue] = if sigmas < 0.0 { WEAK } else { STRONG };
                    // In steps, which pack far better.
                    Rgba([red, green, blue, 15 * (15.0 * (sigmas.abs() / FULL_SIGMAS).min(1.0)).round() as u8])
                }
                None => Rgba([0; 4]),
            }
        });
        let mut png = Cursor::new(Vec::new());
        image.write_to(&mut png, ImageFormat::Png).ok()?;
        let url = format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png.get_ref()));
        Some(Self { corners: [[low.re, low.im], [high.re, high.im]], url })
    }
}
