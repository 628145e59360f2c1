//! A map: surveyed routes with the field along them, and named places.

use crate::{
    base::{geometry::Vec3, stride::Mode},
    locate::field::Gradient,
};

/// How far apart a route's nodes are, measured level, m.
pub(crate) const SPACING: f64 = 0.25;
/// Level stretches whose heights differ by less are on one level, and floors are farther apart than a storey, m.
const LEVEL_GAP: f64 = 0.5;
const LOWEST_STOREY: f64 = 2.3;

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
    /// Case and spaces do not count.
    pub fn is_named(&self, name: &str) -> bool {
        let letters = |name: &str| name.split_whitespace().collect::<String>().to_lowercase();
        letters(&self.name) == letters(name)
    }
}

/// Where the map's frame is on Earth.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// Degrees, degrees, and metres above the ellipsoid.
    pub geodetic: [f64; 3],
    /// The direction of x, degrees counter-clockwise from east.
    pub yaw_deg: f64,
}

impl Origin {
    pub fn is_on_earth(&self) -> bool {
        let [lat, lon, alt] = self.geodetic;
        lat.abs() <= 90.0 && lon.abs() <= 180.0 && (-1000.0..=10_000.0).contains(&alt) && self.yaw_deg.abs() <= 360.0
    }
}

/// Junctions and floors are not stored: they follow from where the routes go.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Map {
    pub routes: Vec<Route>,
    pub places: Vec<Place>,
    pub origin: Option<Origin>,
    /// The number of the lowest floor.
    pub first_floor: i32,
}

impl Map {
    pub fn nodes(&self) -> impl Iterator<Item = &Node> + Clone {
        self.routes.iter().flat_map(|route| &route.nodes)
    }

    /// Where the field points on the whole, rad counter-clockwise from x.
    pub fn north(&self) -> f64 {
        let sum: Vec3 = self.nodes().map(|node| node.field).sum();
        sum.y.atan2(sum.x)
    }

    pub fn floors(&self) -> FloorLevels {
        let stretches = self.routes.iter().flat_map(|route| route.nodes.windows((3.0 / SPACING) as usize + 1));
        let is_level = |nodes: &&[Node]| nodes.iter().all(|node| (node.position.z - nodes[0].position.z).abs() < 0.1);
        let mut heights: Vec<f64> = stretches.filter(is_level).map(|nodes| nodes[0].position.z).collect();
        heights.sort_by(f64::total_cmp);
        // A landing is shorter than a floor, and less than a storey from it.
        let mut levels = Vec::from_iter(heights.chunk_by(|a, b| b - a < LEVEL_GAP));
        levels.sort_by_key(|level| std::cmp::Reverse(level.len()));
        let mut heights = Vec::<f64>::new();
        for height in levels.into_iter().map(|level| level[level.len() / 2]) {
            if heights.iter().all(|floor| (floor - height).abs() > LOWEST_STOREY) {
                heights.push(height);
            }
        }
        heights.sort_by(f64::total_cmp);
        FloorLevels { first: self.first_floor, heights }
    }

    /// How much the field varies within two metres of each node of a route, µT.
    pub fn relief(route: &Route) -> impl Iterator<Item = f64> {
        let (nodes, reach) = (&route.nodes, (2.0 / SPACING) as usize);
        (0..nodes.len()).map(move |i| {
            let near = &nodes[i.saturating_sub(reach)..(i + reach + 1).min(nodes.len())];
            let mean = near.iter().map(|node| node.field).sum::<Vec3>() / near.len() as f64;
            (near.iter().map(|node| (node.field - mean).norm_squared()).sum::<f64>() / near.len() as f64).sqrt()
        })
    }

    /// With less relief, a place cannot be told from its neighbours: that is about what differs between two passes.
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
