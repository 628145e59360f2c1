//! The map's file: a line with its version and checksum, then JSON. docs/magnetic.md describes it.

use std::{fs, io::Write, path::Path};

use anyhow::{Context, Result, bail, ensure};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::{
    Output,
    protected::{Store, protect},
};
use crate::{
    base::{
        geometry::{Plane, Vec3},
        stride::Mode,
    },
    locate::{
        field::Gradient,
        map::{Map, Node, Origin, Place, Plan, Raster, Route},
    },
};

const MAGIC: &str = "pednav-map";
/// Version 2 adds the plans. A map with none is written as version 1, which earlier releases read too.
const VERSION: u32 = 2;
/// A node's numbers are rounded to multiples of one over this: millimetres and nanotesla, far below their noise.
const STEPS_PER_UNIT: f64 = 1e3;
/// A number this large in a node or a place is damage, in whatever unit.
const LARGEST_VALUE: f64 = 1e8;
/// The bound on the first floor's number, far beyond any building's, which keeps floor numbers from overflowing.
const HIGHEST_FLOOR: u32 = 1000;

/// No building has more floors.
const MOST_PLANS: usize = 200;

#[derive(Serialize, Deserialize)]
struct StoredMap {
    first_floor: i32,
    /// Latitude, longitude, height and the direction of x.
    origin: Option<[f64; 4]>,
    places: Vec<StoredPlace>,
    routes: Vec<StoredRoute>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    plans: Vec<StoredPlan>,
}

#[derive(Serialize, Deserialize)]
struct StoredPlan {
    name: String,
    /// The least x and y, and the floor's height.
    corner: [f64; 3],
    width: usize,
    runs: Vec<u32>,
}

impl StoredPlan {
    fn of(Plan { name, z, raster, .. }: &Plan) -> Self {
        Self {
            name: name.clone(),
            corner: [raster.corner.re, raster.corner.im, *z],
            width: raster.width,
            runs: raster.runs(),
        }
    }

    fn plan(self) -> Result<Plan> {
        let [x, y, z] = self.corner;
        ensure!(self.corner.iter().all(|value| value.abs() < LARGEST_VALUE), "a plan is out of range");
        let raster = Raster::from_runs(Plane::new(x, y), self.width, &self.runs).context("a plan")?;
        Ok(Plan::new(self.name, z, raster))
    }
}

#[derive(Serialize, Deserialize)]
struct StoredPlace {
    name: String,
    position: [f64; 3],
}

#[derive(Serialize, Deserialize)]
struct StoredRoute {
    name: String,
    sensor: String,
    nodes: Vec<Vec<f64>>,
}

fn checksum(bytes: &[u8]) -> String {
    let mut crc = flate2::Crc::new();
    // Git and mail may change line ends. JSON has no other use for a carriage return.
    bytes.trim_ascii().split(|&byte| byte == b'\r').for_each(|part| crc.update(part));
    format!("{:08x}", crc.sum())
}

fn row(node: &Node) -> Vec<f64> {
    let tensor = node
        .gradient
        .into_iter()
        .flat_map(|Gradient { tensor: g, variance }| [g.m11, g.m12, g.m13, g.m22, g.m23, variance]);
    let own =
        node.position.iter().chain(&node.field).copied().chain([node.facing, node.passes, (node.mode as u8).into()]);
    own.chain(tensor).map(|value| (value * STEPS_PER_UNIT).round() / STEPS_PER_UNIT).collect()
}

fn node(row: &[f64]) -> Result<Node> {
    let Some((&[x, y, z, bx, by, bz, facing, passes, mode], rest)) = row.split_first_chunk() else {
        bail!("it has {} numbers, and must have 9 or 15", row.len())
    };
    let gradient = match *rest {
        [] => None,
        [xx, xy, xz, yy, yz, variance] => {
            ensure!(variance >= 0.0, "its variance is negative");
            Some(Gradient { tensor: Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, -xx - yy), variance })
        }
        _ => bail!("it has {} numbers, and must have 9 or 15", row.len()),
    };
    ensure!(row.iter().all(|value| value.abs() < LARGEST_VALUE) && passes >= 0.0, "a number is out of range");
    let (position, field) = (Vec3::new(x, y, z), Vec3::new(bx, by, bz));
    Ok(Node { position, facing, field, gradient, passes, mode: Mode::from_number(mode as u8) })
}

pub(crate) fn encode(map: &Map) -> Result<Vec<u8>> {
    let route = |route: &Route| StoredRoute {
        name: route.name.clone(),
        sensor: route.sensor.clone(),
        nodes: route.nodes.iter().map(row).collect(),
    };
    let body = serde_json::to_vec(&StoredMap {
        first_floor: map.first_floor,
        origin: map.origin.map(|Origin { geodetic: [lat, lon, alt], yaw_deg }| [lat, lon, alt, yaw_deg]),
        places: map
            .places
            .iter()
            .map(|place| StoredPlace { name: place.name.clone(), position: place.position.into() })
            .collect(),
        routes: map.routes.iter().map(route).collect(),
        plans: map.plans.iter().map(StoredPlan::of).collect(),
    })?;
    Ok(with_head(if map.plans.is_empty() { 1 } else { VERSION }, &body))
}

pub(crate) fn with_head(version: u32, body: &[u8]) -> Vec<u8> {
    [format!("{MAGIC} {version} {}\n", checksum(body)).as_bytes(), body, b"\n"].concat()
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Map> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let (head, body) = bytes.split_at(memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len()));
    let head = String::from_utf8_lossy(&head[..head.len().min(100)]);
    let [MAGIC, version, sum] = head.split_whitespace().collect::<Vec<_>>()[..] else {
        bail!("this is no map: its first line is not `{MAGIC} VERSION CHECKSUM`. Make one with `pednav map build`")
    };
    ensure!(
        version.parse().is_ok_and(|version| (1..=VERSION).contains(&version)),
        "the map has version {version}, and this pednav reads 1 to {VERSION}. Upgrade pednav"
    );
    ensure!(
        sum == checksum(body),
        "the checksum does not match: the map is cut short, damaged or edited. Use `pednav map update` to change a map"
    );
    let stored: StoredMap = serde_json::from_slice(body).context("after the first line")?;
    ensure!(stored.plans.len() <= MOST_PLANS, "it has over {MOST_PLANS} plans");
    let route = |(number, StoredRoute { name, sensor, nodes }): (usize, StoredRoute)| {
        let nodes = nodes
            .iter()
            .enumerate()
            .map(|(i, row)| node(row).with_context(|| format!("route {}, node {}", number + 1, i + 1)));
        Ok(Route { name, sensor, nodes: nodes.collect::<Result<_>>()? })
    };
    let map = Map {
        routes: stored.routes.into_iter().enumerate().map(route).collect::<Result<_>>()?,
        places: stored
            .places
            .into_iter()
            .map(|place| Place { name: place.name, position: place.position.into() })
            .collect(),
        origin: stored.origin.map(|[lat, lon, alt, yaw_deg]| Origin { geodetic: [lat, lon, alt], yaw_deg }),
        plans: stored.plans.into_iter().map(StoredPlan::plan).collect::<Result<_>>()?,
        first_floor: stored.first_floor,
    };
    ensure!(
        !(map.routes.is_empty() && map.plans.is_empty()) && map.routes.iter().all(|route| route.nodes.len() > 1),
        "the map needs a plan or routes, each of two nodes or more"
    );
    ensure!(map.places.iter().all(|place| place.position.amax() < LARGEST_VALUE), "a place is out of range");
    ensure!(map.origin.is_none_or(|origin| origin.is_on_earth()), "the origin is no latitude and longitude");
    ensure!(map.first_floor.unsigned_abs() <= HIGHEST_FLOOR, "the first floor is out of range");
    Ok(map)
}

pub(crate) fn read(path: &Path) -> Result<Map> {
    protect(path, Some(Store::Map));
    fs::read(path)
        .map_err(anyhow::Error::from)
        .and_then(|bytes| decode(&bytes))
        .with_context(|| path.display().to_string())
}

/// Replaces the file in one step, once the new one is on the disk.
pub(crate) fn write(path: &Path, map: &Map) -> Result<()> {
    let bytes = encode(map)?;
    decode(&bytes).with_context(|| format!("cannot write {}", path.display()))?;
    let mut output = draft(path)?;
    output.write_all(&bytes)?;
    output.commit_durably()
}

/// An output for a map. Dropping it leaves the file as it is, so it also tells early whether `write` could work.
pub(crate) fn draft(path: &Path) -> Result<Output> {
    Output::renew(path, Some(Store::Map))
}
