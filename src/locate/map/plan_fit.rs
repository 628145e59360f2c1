//! Checks a floor plan against the surveyed routes on its floor.

use anyhow::{Result, bail, ensure};

use super::{plan::Plan, routes::Map};
use crate::base::geometry::{Plane, plane};

/// A node may lie this far inside a wall, since neither the routes nor the plan are exact, m.
const TOLERANCE: f64 = 0.5;
/// Less walking than this says nothing of a plan, nodes.
const FEWEST_NODES: usize = 40;
/// Surveyors enter shops, but not for more than this share of their way.
const MOST_ASTRAY: f64 = 0.4;
/// Another reading of the plan is the right one if it leaves under this share as many nodes astray, and this many fewer.
const BETTER_SHARE: f64 = 0.4;
const BETTER_BY: f64 = 0.1;
/// How many of each unit make a metre.
const UNITS: [(&str, f64); 4] = [("feet", 3.2808), ("decimetres", 10.0), ("inches", 39.37), ("centimetres", 100.0)];

/// Refuses a plan that is mirrored, in other units or elsewhere, and names the cause.
pub(crate) fn check(plan: &Plan, map: &Map) -> Result<()> {
    let nodes =
        Vec::from_iter(map.nodes().filter(|node| plan.is_for(node.position.z)).map(|node| plane(&node.position)));
    if nodes.len() < FEWEST_NODES {
        return Ok(());
    }
    let astray = |moved: &dyn Fn(Plane) -> Plane| {
        nodes.iter().filter(|&&at| plan.clearance(moved(at)) < -TOLERANCE).count() as f64 / nodes.len() as f64
    };
    // Twice the plan's middle.
    let across = plan.raster.corner + plan.raster.far_corner();
    let mirrors = [
        ("y", astray(&|at| at.conj())),
        ("x", astray(&|at| -at.conj())),
        ("y", astray(&|at| Plane::new(at.re, across.im - at.im))),
        ("x", astray(&|at| Plane::new(across.re - at.re, at.im))),
    ];
    let mirrors = mirrors.map(|(axis, share)| (format!("mirrored: its {axis} runs the other way"), share));
    let swapped = ("mirrored: its x and y are swapped".into(), astray(&|at| Plane::new(at.im, at.re)));
    let scaled = UNITS.map(|(unit, factor)| (format!("in {unit}, and must be in metres"), astray(&|at| at * factor)));
    let own = astray(&|at| at);
    let best = mirrors.into_iter().chain([swapped]).chain(scaled).min_by(|a, b| a.1.total_cmp(&b.1));
    if let Some((cause, _)) = best.filter(|(_, share)| *share < (BETTER_SHARE * own).min(own - BETTER_BY)) {
        bail!("{:.0} % of the routes lie outside its floor. It seems to be {cause}", 100.0 * own);
    }
    let middle = nodes.iter().sum::<Plane>() / nodes.len() as f64;
    ensure!(
        nodes.iter().any(|&at| plan.raster.index(at).is_some()),
        "it is far from the routes: its middle is {:.0} m from theirs. It must be in the map's frame, and in metres",
        (across / 2.0 - middle).norm()
    );
    ensure!(
        own <= MOST_ASTRAY,
        "{:.0} % of the routes lie outside its floor. It must be of this floor, in the map's frame, and in metres",
        100.0 * own
    );
    Ok(())
}
