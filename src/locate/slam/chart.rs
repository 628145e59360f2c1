//! The trail as a magnetic map.

use super::trail::Trail;
use crate::locate::map::{Map, Mark, Node, Route, Sensed};

/// Marks that follow each other without a break, in the graph's frame, each with the number of its node.
pub(super) struct Stretch {
    pub walk: usize,
    pub marks: Vec<(usize, Mark)>,
}

/// The marks of the nodes that are `wanted`.
pub(super) fn stretches(trail: &Trail, wanted: impl Fn(usize) -> bool) -> Vec<Stretch> {
    let mut all = Vec::<Stretch>::new();
    for (&number, node) in trail.nodes.iter().filter(|(number, node)| !node.marks.is_empty() && wanted(**number)) {
        let placed = node.marks.iter().map(|mark| {
            let (position, turn) = trail.place(number, &mark.position);
            (number, Mark { position, facing: mark.facing + turn, ..*mark })
        });
        let goes_on =
            |last: &&mut Stretch| last.walk == node.walk && last.marks.last().is_some_and(|(of, _)| of + 1 == number);
        match all.last_mut().filter(goes_on) {
            Some(last) => last.marks.extend(placed),
            None => all.push(Stretch { walk: node.walk, marks: placed.collect() }),
        }
    }
    all
}

/// Adds a node to `map` for each mark that has a field, and its node's number to `anchors`.
pub(super) fn draw(stretches: &[Stretch], map: &mut Map, anchors: &mut Vec<usize>) {
    let unbroken = stretches.iter().flat_map(|stretch| stretch.marks.split(|(_, mark)| mark.sensed.is_none()));
    for marks in unbroken.filter(|marks| !marks.is_empty()) {
        let node = |(_, mark): &(usize, Mark)| {
            let Sensed { field, gradient } = mark.sensed.unwrap_or_default().turned(mark.facing);
            Node { position: mark.position, facing: mark.facing, field, gradient, passes: 1.0, mode: mark.mode }
        };
        map.routes.push(Route { nodes: marks.iter().map(node).collect(), ..Route::default() });
        anchors.extend(marks.iter().map(|(number, _)| number));
    }
}
