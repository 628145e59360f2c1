//! The flags that change a map's places, routes, origin and floors.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use rstar::{RTree, primitives::GeomWithData};

use crate::{
    base::geometry::{Vec3, plane},
    locate::map::{LOWEST_STOREY, Map, Origin, Place, Plan, plan_fit},
    recording::{read_places, read_plan},
};

/// A place that is farther than this from every route cannot be guided to, m.
const FARTHEST: f64 = 5.0;
/// Routes whose heights differ by more are on different floors, m.
const OTHER_FLOOR: f64 = 2.0;

#[derive(clap::Args)]
pub(super) struct EditFlags {
    /// Name a place, or move the one of that name. Without Z, it is at the height of the nearest route
    #[arg(long, value_name = "NAME=X,Y[,Z]", allow_hyphen_values = true)]
    place: Vec<String>,
    /// Many places: name,x,y[,z]
    #[arg(long, value_name = "CSV")]
    pub places: Option<PathBuf>,
    /// Forget a place
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    remove_place: Vec<String>,
    /// Forget a route, by its number in `map info`
    #[arg(long, value_name = "NUMBER")]
    remove_route: Vec<usize>,
    /// A floor plan, as GeoJSON or a ROS map's YAML. Z is the floor's height, which a map of several floors needs
    #[arg(long, value_name = "FILE[@Z]")]
    plan: Vec<String>,
    /// Forget the plan of the floor at this height
    #[arg(long, value_name = "Z", allow_hyphen_values = true)]
    remove_plan: Vec<f64>,
    /// Where the map's origin is on Earth, and how far its x is turned counter-clockwise from east
    #[arg(long, value_name = "LAT,LON[,ALT[,YAW_DEG]]", allow_hyphen_values = true)]
    origin: Option<String>,
    /// The number of the lowest floor [default: 0]
    #[arg(long, value_name = "NUMBER", allow_hyphen_values = true, value_parser = clap::value_parser!(i32).range(-200..=200))]
    first_floor: Option<i32>,
}

/// Two to `N` numbers with commas between them. Those left out are 0.
pub(super) fn numbers<const N: usize>(text: &str, shape: &str) -> Result<[f64; N]> {
    let parse = |part: &str| part.trim().parse().ok().filter(|value: &f64| value.abs() < 1e7);
    let values =
        text.split(',').map(parse).collect::<Option<Vec<_>>>().filter(|values| (2..=N).contains(&values.len()));
    let values = values.with_context(|| format!("`{text}` is not {shape}"))?;
    Ok(std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0)))
}

impl EditFlags {
    pub fn is_empty(&self) -> bool {
        self.place.len() + self.remove_place.len() + self.remove_route.len() + self.plan.len() + self.remove_plan.len()
            == 0
            && (&self.places, &self.origin, self.first_floor) == (&None, &None, None)
    }

    pub fn apply(&self, map: &mut Map) -> Result<()> {
        let count = map.routes.len();
        for number in &self.remove_route {
            ensure!((1..=count).contains(number), "--remove-route: there is no route {number}, only 1 to {count}");
        }
        let mut numbers_left = 1..;
        map.routes.retain(|_| numbers_left.next().is_some_and(|number| !self.remove_route.contains(&number)));
        if let Some(text) = &self.origin {
            let [lat, lon, alt, yaw_deg] = numbers(text, "LAT,LON[,ALT[,YAW_DEG]]").context("--origin")?;
            let origin = Origin { geodetic: [lat, lon, alt], yaw_deg };
            ensure!(origin.is_on_earth(), "--origin: `{text}` is no latitude, longitude and height");
            map.origin = Some(origin);
        }
        for &z in &self.remove_plan {
            let index = map.plans.iter().position(|plan| plan.is_for(z));
            map.plans.remove(index.with_context(|| format!("--remove-plan: there is no plan at a height of {z} m"))?);
        }
        self.plan.iter().try_for_each(|text| add_plan(map, text))?;
        ensure!(!map.routes.is_empty() || !map.plans.is_empty(), "a map needs a route or a plan");
        for name in &self.remove_place {
            let index = map.places.iter().position(|place| place.is_named(name));
            map.places.remove(index.with_context(|| format!("--remove-place: no place is named `{name}`"))?);
        }
        let mut places = self.places.as_deref().map(read_places).transpose()?.unwrap_or_default();
        for text in &self.place {
            let (name, at) = text.rsplit_once('=').with_context(|| format!("--place: `{text}` is not NAME=X,Y[,Z]"))?;
            let [x, y, z] = numbers(at, "X,Y[,Z]").context("--place")?;
            let z = if at.matches(',').count() == 2 { z } else { f64::NAN };
            places.push(Place { name: name.trim().into(), position: Vec3::new(x, y, z) });
        }
        add(map, places)?;
        map.first_floor = self.first_floor.unwrap_or(map.first_floor);
        Ok(())
    }
}

/// `text` is `FILE[@Z]`. The plan replaces any earlier one of its floor.
fn add_plan(map: &mut Map, text: &str) -> Result<()> {
    let with_height =
        text.rsplit_once('@').and_then(|(file, z)| Some((file, z.parse().ok().filter(|z: &f64| z.abs() < 1e5)?)));
    let (file, z) = match (with_height, &map.floors().heights[..]) {
        (Some(given), _) => given,
        (None, []) => (text, map.nodes().next().map_or(0.0, |node| node.position.z)),
        (None, &[z]) => (text, z),
        (None, heights) => {
            bail!("--plan: the map has floors at {heights:.1?} m. Say which, as in {text}@{:.1}", heights[0])
        }
    };
    let path = Path::new(file);
    let plan = Plan::new(path.file_name().unwrap_or_default().display().to_string(), z, read_plan(path, map.origin)?);
    plan_fit::check(&plan, map).context(file.to_owned())?;
    map.plans.retain(|other| (other.z - z).abs() >= LOWEST_STOREY);
    map.plans.push(plan);
    Ok(())
}

/// A height that is NaN is that of the nearest route, or of the one plan. A place replaces any earlier one of its name.
fn add(map: &mut Map, places: Vec<Place>) -> Result<()> {
    let in_space = RTree::bulk_load(map.nodes().map(|node| <[f64; 3]>::from(node.position)).collect());
    let in_plan = RTree::bulk_load(in_space.iter().map(|&[x, y, z]| GeomWithData::new([x, y], z)).collect());
    for mut place in places {
        let [x, y, z] = place.position.into();
        ensure!(!place.name.is_empty(), "the place at {x}, {y} has no name");
        let away = if z.is_nan() && map.routes.is_empty() {
            ensure!(map.plans.len() == 1, "`{}` may be on any of several floors: give its Z", place.name);
            place.position.z = map.plans[0].z;
            0.0
        } else if z.is_nan() {
            let mut near =
                in_plan.nearest_neighbor_iter_with_distance_2([x, y]).map(|(spot, square)| (spot.data, square.sqrt()));
            let (height, away) = near.next().unwrap_or_default();
            let is_one_floor =
                near.take_while(|(_, other)| *other < away + FARTHEST).all(|(z, _)| (z - height).abs() <= OTHER_FLOOR);
            ensure!(is_one_floor, "`{}` has routes near it on several floors: give its Z", place.name);
            place.position.z = height;
            away
        } else {
            in_space.nearest_neighbor_iter_with_distance_2([x, y, z]).next().map_or(0.0, |(_, square)| square.sqrt())
        };
        let plan = Plan::at(&map.plans, &place.position);
        let away = plan.map_or(away, |plan| -plan.clearance(plane(&place.position)));
        if away > FARTHEST {
            log::warn!(
                "`{}` is {away:.0} m from the nearest route or floor, where guidance to it will end",
                place.name
            );
        }
        map.places.push(place);
    }
    let mut names = HashSet::new();
    map.places.reverse();
    map.places.retain(|place| names.insert(Place::key(&place.name)));
    map.places.reverse();
    Ok(())
}
