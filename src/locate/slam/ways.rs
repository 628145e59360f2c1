//! What the guide needs of SLAM: every way that has been walked, up to the walker's last stride.

use super::{Named, START, Slam, chart};
use crate::locate::map::{Mark, Place, Step, Ways};

/// The least time between two views of the whole graph, s. It is under a stride's, so that each stride gives one.
const VIEW_INTERVAL: f64 = 0.9;
/// Each node adds this to it, s, so that the views' cost a second stays bounded. That is a second for each kilometre.
const VIEW_TIME_PER_NODE: f64 = 0.0015;

impl Slam {
    /// How long to wait between two calls of `ways` or `sketch`, s.
    pub fn view_interval(&self) -> f64 {
        VIEW_INTERVAL + VIEW_TIME_PER_NODE * self.mapper.trail.nodes.len() as f64
    }

    /// The present walk, or `None` until it is tied to `map`. Unlike `map`, it has the newest metres and the ways
    /// that were walked with no field, and it says which passes the closures join.
    pub fn ways(&self) -> Option<Ways> {
        let trail = &self.mapper.trail;
        let first = trail.walks.last().filter(|_| self.mapper.has_begun() && trail.parts().last() == Some(&0))?.first;
        let tie = |number: usize| {
            let from = trail.standing(number)?.from;
            // A known map hangs on node 0, and has a route under the walker.
            let is_on_known = from == 0 && self.mapper.known.is_some();
            Some(trail.nodes[if is_on_known { &number } else { &from }].pose.position)
        };
        let steps = |stretch: chart::Stretch| {
            let mut last = None;
            let step = |(number, Mark { stamp, position, mode, .. })| {
                let is_at_node = last.replace(number) != Some(number);
                Step { stamp, position, mode, tie: is_at_node.then(|| tie(number)).flatten() }
            };
            stretch.marks.into_iter().map(step).collect()
        };
        let start = Named { name: START.into(), node: first, reckoned: trail.nodes[&first].reckoned };
        let mut places = Vec::<Place>::new();
        for Named { name, node, reckoned } in std::iter::once(&start).chain(&self.places) {
            places.retain(|place| !place.is_named(name));
            places.push(Place { name: name.clone(), position: trail.place(*node, reckoned).0 });
        }
        let stretches = chart::stretches(trail, |number| number >= first).into_iter().map(steps).collect();
        Some(Ways { stretches, places, is_located: self.mapper.was_located })
    }
}
