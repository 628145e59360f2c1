//! A map, as the page draws it behind the wearers.

use serde_json::{Value, json};

use crate::{lab::report::Picture, locate::map::Map};

/// One node in this many is drawn, which is one a metre.
const THINNING: usize = 4;

pub(super) fn of(map: Option<&Map>) -> Value {
    let Some(map) = map else { return json!({"floors": [], "places": []}) };
    let levels = map.floors();
    let floor = |&z: &f64| {
        let runs = map
            .routes
            .iter()
            .flat_map(|route| route.nodes.chunk_by(|a, b| levels.at(a.position.z) == levels.at(b.position.z)));
        let paths = runs.filter(|run| levels.at(run[0].position.z) == levels.at(z)).map(|run| {
            let nodes = run.iter().step_by(THINNING).chain(run.last());
            Vec::from_iter(
                nodes.map(|node| [node.position.x, node.position.y].map(|part| (part * 100.0).round() / 100.0)),
            )
        });
        let plan = Picture::of(map, z, false).map(|picture| json!({"corners": picture.corners, "url": picture.url}));
        json!({"number": levels.at(z), "z": z, "plan": plan, "paths": Vec::from_iter(paths)})
    };
    let places = map
        .places
        .iter()
        .map(|place| json!([place.name, place.position.x, place.position.y, levels.at(place.position.z)]));
    json!({"floors": Vec::from_iter(levels.heights.iter().map(floor)), "places": Vec::from_iter(places)})
}
