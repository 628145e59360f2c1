//! Polygons with `"walkable": true` are the floor. Polygons and lines with `false` are cut out of it.

use anyhow::{Context, Result, bail, ensure};
use geojson::{GeoJson, GeometryValue, Position};

use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Plane, plane},
    },
    locate::map::{Origin, Raster},
};

/// No floor spans this many degrees, and none is so few metres across.
const MOST_DEGREES: f64 = 0.1;
/// The longest that all lines together may be, which bounds the work, m.
const LONGEST: f64 = 2e6;

struct Shape {
    /// A polygon's, or one line.
    rings: Vec<Vec<Plane>>,
    is_polygon: bool,
    is_walkable: bool,
}

fn gather(geometry: &GeometryValue, is_walkable: bool, shapes: &mut Vec<Shape>) -> Result<()> {
    let point = |position: &Position| match *position.as_slice() {
        [x, y, ..] => Ok(Plane::new(x, y)),
        _ => bail!("a position lacks its y"),
    };
    let mut add = |rings: &[Vec<Position>], is_polygon| {
        let rings = rings.iter().map(|ring| ring.iter().map(point).collect()).collect::<Result<_>>()?;
        shapes.extend((is_polygon || !is_walkable).then_some(Shape { rings, is_polygon, is_walkable }));
        Ok(())
    };
    match geometry {
        GeometryValue::Polygon { coordinates } => add(coordinates, true),
        GeometryValue::MultiPolygon { coordinates } => coordinates.iter().try_for_each(|rings| add(rings, true)),
        GeometryValue::LineString { coordinates } => add(std::slice::from_ref(coordinates), false),
        GeometryValue::MultiLineString { coordinates } => add(coordinates, false),
        GeometryValue::GeometryCollection { geometries } => {
            geometries.iter().try_for_each(|one| gather(&one.value, is_walkable, shapes))
        }
        _ => Ok(()),
    }
}

fn shapes(text: &str) -> Result<Vec<Shape>> {
    let features = match text.parse().context("not valid GeoJSON")? {
        GeoJson::FeatureCollection(collection) => collection.features,
        GeoJson::Feature(feature) => vec![feature],
        GeoJson::Geometry(_) => Vec::new(),
    };
    let mut shapes = Vec::new();
    for (feature, number) in features.iter().zip(1..) {
        let said = feature.properties.iter().flatten().find(|(name, _)| name.eq_ignore_ascii_case("walkable"));
        // A GIS may store a flag as a number or as text.
        let is_walkable =
            match said.map(|(_, value)| value.to_string().to_lowercase()).as_deref().map(|it| it.trim_matches('"')) {
                None | Some("null") => continue,
                Some("true" | "yes" | "1") => true,
                Some("false" | "no" | "0") => false,
                Some(_) => bail!("feature {number}: `walkable` must be true or false"),
            };
        let Some(geometry) = &feature.geometry else { continue };
        gather(&geometry.value, is_walkable, &mut shapes).with_context(|| format!("feature {number}"))?;
    }
    Ok(shapes)
}

pub(super) fn read(text: &str, origin: Option<Origin>) -> Result<Raster> {
    let mut shapes = shapes(text)?;
    let floor =
        |shapes: &[Shape]| Vec::from_iter(shapes.iter().filter(|it| it.is_walkable).flat_map(|it| it.rings.concat()));
    let points = floor(&shapes);
    let first = points.first().context("no polygon has the property \"walkable\": true, which marks the floor")?;
    if points.iter().all(|at| (at - first).norm() < MOST_DEGREES) {
        let origin = origin.context("it is in longitude and latitude, so the map needs an --origin")?;
        let frame = LocalFrame::new(origin.geodetic).turned(origin.yaw_deg.to_radians());
        for at in shapes.iter_mut().flat_map(|shape| shape.rings.iter_mut().flatten()) {
            *at = plane(&frame.local([at.im, at.re, 0.0]));
        }
    }
    let mut raster = Raster::around(floor(&shapes).into_iter())?;
    let sides =
        shapes.iter().flat_map(|shape| &shape.rings).flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    ensure!(sides.map(|(a, b)| (a - b).norm()).sum::<f64>() < LONGEST, "its lines are over 2000 km long in all");
    shapes.sort_by_key(|shape| !shape.is_walkable);
    for Shape { rings, is_polygon, is_walkable } in &shapes {
        if *is_polygon {
            raster.fill(rings, *is_walkable);
        }
        rings.iter().filter(|_| !is_walkable).for_each(|line| raster.block(line));
    }
    Ok(raster)
}
