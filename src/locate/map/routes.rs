//! A map: surveyed routes with the field along them, and named places.

use std::ops::RangeInclusive;

use super::plan::Plan;
use crate::{
    base::{geometry::Vec3, stride::Mode},
    locate::field::Gradient,
};

/// The level distance between a route's nodes, m. An anomaly of the field spans a metre or so, and so gets several.
pub(crate) const SPACING: f64 = 0.25;
/// A route must be level for this long to show a floor, m. A stair's tread or a small landing is shorter.
const LEVEL_LENGTH: f64 = 3.0;
/// How much the height may vary along a level stretch, m. It is less than one stair.
const LEVEL_TOLERANCE: f64 = 0.1;
/// Level stretches whose heights differ by less are on one level, m. It allows for drift in the survey's heights.
const LEVEL_GAP: f64 = 0.5;
/// Floors are at least this far apart, m, since people must stand upright between them.
pub(crate) const LOWEST_STOREY: f64 = 2.3;
/// Relief is measured this far to each side of a node, m. That spans a few anomalies of the field.
const RELIEF_REACH: f64 = 2.0;

/// One spot of a route. Everything is in the map's frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Node {
    pub position: Vec3,
    /// The way that the surveyor faced, rad.
    pub facing: f64,
    /// µT.
    pub field: Vec3,
    pub gradient: Option<Gradient>,
    /// How many passes the field is the mean of.
    pub passes: f64,
    /// How the surveyor came here from the node before. A lift is one long link.
    pub mode: Mode,
}

/// One unbroken walk.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Route {
    pub name: String,
    /// The sensor that surveyed it, with its units and calibration.
    pub sensor: String,
    pub nodes: Vec<Node>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Place {
    pub name: String,
    pub position: Vec3,
}

impl Place {
    /// Compares names, ignoring case and spaces.
    pub fn is_named(&self, name: &str) -> bool {
        Self::key(&self.name) == Self::key(name)
    }

    /// What two spellings of one name have in common.
    pub fn key(name: &str) -> String {
        name.split_whitespace().collect::<String>().to_lowercase()
    }
}

/// Where the map's frame is on Earth.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// Latitude and longitude in degrees, and the height above the ellipsoid in metres.
    pub geodetic: [f64; 3],
    /// The direction of x, degrees counter-clockwise from east.
    pub yaw_deg: f64,
}

impl Origin {
    /// The heights at which a site can be, m: from below the Dead Sea to above Everest.
    const HEIGHTS: RangeInclusive<f64> = -1000.0..=10_000.0;

    pub fn is_on_earth(&self) -> bool {
        let [lat, lon, alt] = self.geodetic;
        lat.abs() <= 90.0 && lon.abs() <= 180.0 && Self::HEIGHTS.contains(&alt) && self.yaw_deg.abs() <= 360.0
    }
}

/// Junctions and floors are not stored: they follow from where the routes go.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Map {
    pub routes: Vec<Route>,
    pub places: Vec<Place>,
    /// At most one for each floor.
    pub plans: Vec<Plan>,
    pub origin: Option<Origin>,
    /// The number of the lowest floor.
    pub first_floor: i32,
}

impl Map {
    pub fn nodes(&self) -> impl Iterator<Item = &Node> + Clone {
        self.routes.iter().flat_map(|route| &route.nodes)
    }

    /// The direction of the mean field, rad counter-clockwise from x. With no routes, it is the origin's north.
    pub fn north(&self) -> f64 {
        if self.routes.is_empty() {
            return (90.0 - self.origin.map_or(0.0, |origin| origin.yaw_deg)).to_radians();
        }
        let sum: Vec3 = self.nodes().map(|node| node.field).sum();
        sum.y.atan2(sum.x)
    }

    /// Finds the floors: the plans' heights, and those at which the routes are level for longest.
    pub fn floors(&self) -> FloorLevels {
        let stretches = self.routes.iter().flat_map(|route| route.nodes.windows((LEVEL_LENGTH / SPACING) as usize + 1));
        let is_level =
            |nodes: &&[Node]| nodes.iter().all(|node| (node.position.z - nodes[0].position.z).abs() < LEVEL_TOLERANCE);
        let mut heights: Vec<f64> = stretches.filter(is_level).map(|nodes| nodes[0].position.z).collect();
        heights.sort_by(f64::total_cmp);
        // Longer levels come first. That leaves out a landing, which is shorter than a floor and within a storey of it.
        let mut levels = Vec::from_iter(heights.chunk_by(|a, b| b - a < LEVEL_GAP));
        levels.sort_by_key(|level| std::cmp::Reverse(level.len()));
        let mut heights = Vec::from_iter(self.plans.iter().map(|plan| plan.z));
        for height in levels.into_iter().map(|level| level[level.len() / 2]) {
            if heights.iter().all(|floor| (floor - height).abs() > LOWEST_STOREY) {
                heights.push(height);
            }
        }
        heights.sort_by(f64::total_cmp);
        FloorLevels { first: self.first_floor, heights }
    }

    /// How much the field varies around each node of a route, µT RMS.
    pub fn relief(route: &Route) -> impl Iterator<Item = f64> {
        let nodes = &route.nodes;
        let reach = (RELIEF_REACH / SPACING) as usize;
        (0..nodes.len()).map(move |i| {
            let near = &nodes[i.saturating_sub(reach)..(i + reach + 1).min(nodes.len())];
            let mean = near.iter().map(|node| node.field).sum::<Vec3>() / near.len() as f64;
            (near.iter().map(|node| (node.field - mean).norm_squared()).sum::<f64>() / near.len() as f64).sqrt()
        })
    }

    /// With less relief a place cannot be told from its neighbours, µT. Two passes over one spot differ by about this.
    pub const FEATURELESS: f64 = 1.5;
}

/// The heights of a map's floors, lowest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FloorLevels {
    pub first: i32,
    pub heights: Vec<f64>,
}

impl FloorLevels {
    /// The number of the floor that is nearest to a height.
    pub fn at(&self, z: f64) -> i32 {
        self.first + self.heights.windows(2).filter(|pair| z > pair[0].midpoint(pair[1])).count() as i32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_landing_is_no_floor() {
        let stretch = |(metres, z): (usize, f64)| vec![Node { position: Vec3::z() * z, ..Node::default() }; 4 * metres];
        let nodes = [(20, 0.0), (5, 1.7), (12, 3.4), (5, 5.1), (6, 6.8)].into_iter().flat_map(stretch).collect();
        let floors =
            Map { routes: vec![Route { nodes, ..Route::default() }], first_floor: -1, ..Map::default() }.floors();
        assert_eq!(floors.heights, [0.0, 3.4, 6.8]);
        assert_eq!([-9.0, 1.6, 1.8, 7.0].map(|z| floors.at(z)), [-1, -1, 0, 1]);
    }
}
