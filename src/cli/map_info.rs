//! `pednav map info`.

use std::{io::Write, path::PathBuf};

use anyhow::Result;

use super::print::print_rows;
use crate::{
    base::geometry::Vec3,
    lab::report::map_page,
    locate::map::{Graph, Map, Route, SPACING, gaps},
    recording,
    recording::Output,
};

/// Shorter featureless stretches are not listed, since dead reckoning bridges them, m.
const LEAST_LISTED: f64 = 5.0;

#[derive(clap::Args)]
pub(super) struct Info {
    map: PathBuf,
    /// Also draw it, on a page
    #[arg(long, value_name = "HTML")]
    report: Option<PathBuf>,
}

/// The runs of a route's nodes that cannot be told apart.
pub(super) fn featureless(route: &Route) -> Vec<std::ops::Range<usize>> {
    let flat =
        Vec::from_iter(Map::relief(route).enumerate().filter(|(_, relief)| *relief < Map::FEATURELESS).map(|(i, _)| i));
    flat.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[run.len() - 1] + 1).collect()
}

pub(super) fn info(Info { map: path, report }: &Info) -> Result<()> {
    let map = recording::map::read(path)?;
    let (graph, floors) = (Graph::new(&map), map.floors());
    let spot = |position: &Vec3| format!("{:.1}, {:.1} on floor {}", position.x, position.y, floors.at(position.z));
    let levels = floors.heights.iter().map(|&z| format!("{} at {z:.1} m", floors.at(z)));
    let origin = map.origin.map_or("none, so GNSS is not used".into(), |origin| {
        let [lat, lon, alt] = origin.geodetic;
        format!("{lat:.7}, {lon:.7} at {alt:.1} m, with x {:.1} degrees from east", origin.yaw_deg)
    });
    let mut rows = vec![
        ("length".into(), format!("{:.0} m in {} route(s)", map.nodes().count() as f64 * SPACING, map.routes.len())),
        ("floors".into(), Vec::from_iter(levels).join(", ")),
        ("junctions".into(), graph.junctions().len().to_string()),
        ("unconnected parts".into(), graph.parts().to_string()),
        ("origin".into(), origin),
    ];
    for plan in &map.plans {
        rows.push((
            format!("plan of floor {}", floors.at(plan.z)),
            format!("{}: {:.0} m² to walk on", plan.name, plan.area()),
        ));
    }
    let gaps = floors.heights.iter().flat_map(|&z| gaps::largest(&map, z));
    rows.extend(gaps.map(|gap| {
        ("survey next".into(), format!("around {}, where {:.0} m² are unknown", spot(&gap.position), gap.area))
    }));
    for (i, route) in map.routes.iter().enumerate() {
        let (count, passes) = (route.nodes.len() as f64, route.nodes.iter().map(|node| node.passes).sum::<f64>());
        let about =
            format!("{}: {:.0} m, {:.1} pass(es); by {}", route.name, count * SPACING, passes / count, route.sensor);
        rows.push((format!("route {}", i + 1), about));

        for run in featureless(route).into_iter().filter(|run| run.len() as f64 * SPACING >= LEAST_LISTED) {
            let [from, to] = [run.start, run.end - 1].map(|i| spot(&route.nodes[i].position));
            rows.push(("  featureless".into(), format!("{:.0} m from {from} to {to}", run.len() as f64 * SPACING)));
        }
    }
    rows.extend(map.places.iter().map(|place| ("place".into(), format!("{}: {}", place.name, spot(&place.position)))));
    if let Some(report) = report {
        let mut output = Output::create(report)?;
        output.write_all(map_page(&path.display().to_string(), &map, &rows).as_bytes())?;
        output.commit()?;
    }
    print_rows(&rows)
}
