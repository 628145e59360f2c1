use std::f64::consts::TAU;

use super::*;
use crate::locate::map::Node;

/// A survey through some corners that sways by up to `wobble` metres. It says `walking` throughout.
pub(crate) fn survey(corners: &[[f64; 3]], wobble: f64, seed: u64) -> Route {
    let mut line = vec![Vec3::from(corners[0])];
    for pair in corners.windows(2) {
        let (from, to) = (Vec3::from(pair[0]), Vec3::from(pair[1]));
        let count = ((to - from).xy().norm() / SPACING).round().max(1.0);
        line.extend((1..=count as usize).map(|i| from.lerp(&to, i as f64 / count)));
    }
    let node = |(i, position): (usize, &Vec3)| {
        let wave = |length: f64| (TAU * i as f64 * SPACING / length + seed as f64 * length).sin();
        let sway = Vec3::new(0.7 * wave(11.3) + 0.3 * wave(3.1), 0.7 * wave(8.9) + 0.3 * wave(3.7), 0.1 * wave(5.3));
        Node { position: position + wobble * sway, mode: Mode::Walking, ..Node::default() }
    };
    Route { nodes: line.iter().enumerate().map(node).collect(), ..Route::default() }
}

fn graph(routes: &[&[[f64; 3]]], wobble: f64, seed: u64) -> Graph {
    let routes = routes.iter().zip(0..).map(|(corners, i)| survey(corners, wobble, 10 * seed + i)).collect();
    Graph::new(&Map { routes, ..Map::default() })
}

fn shortest(graph: &Graph, from: [f64; 3], to: [f64; 3]) -> Option<Vec<Waypoint>> {
    graph.path(&from.into(), &to.into(), |_, length| length)
}

fn length(path: &[Waypoint]) -> f64 {
    path.windows(2).map(|pair| (pair[1].position - pair[0].position).norm()).sum()
}

#[test]
fn out_and_back_is_one_corridor() {
    for seed in 0..30 {
        let graph = graph(&[&[[0., 0., 0.], [40., 0., 0.], [40., 0.5, 0.], [0., 0.5, 0.]]], 0.3, seed);
        assert_eq!((graph.parts(), graph.junctions()), (1, vec![]), "seed {seed}");
        assert!(length(&shortest(&graph, [5., 0., 0.], [15., 0.5, 0.]).unwrap()) < 14.0, "seed {seed}");
    }
}

#[test]
fn a_crossing_and_a_branch_are_one_junction_each() {
    let routes: [&[_]; 3] = [
        &[[0., 0., 0.], [40., 0., 0.]],
        &[[10., -10., 0.], [10., 10., 0.], [10.5, 10., 0.], [10.5, -10., 0.]],
        &[[20., 0.3, 0.], [30., 0.3, 0.], [30., 10., 0.]],
    ];
    for seed in 0..30 {
        let graph = graph(&routes, 0.25, seed);
        let mut found = graph.junctions();
        found.sort_by(|a, b| a.x.total_cmp(&b.x));
        assert_eq!((graph.parts(), found.len()), (1, 2), "seed {seed}: {found:?}");
        assert!(
            (found[0] - Vec3::x() * 10.0).norm() < CORRIDOR && (found[1] - Vec3::x() * 30.0).norm() < CORRIDOR,
            "{found:?}"
        );
        assert!((length(&shortest(&graph, [10., -10., 0.], [30., 10., 0.]).unwrap()) - 40.0).abs() < 3.0);
    }
}

#[test]
fn walls_and_floors_keep_routes_apart() {
    let routes: [&[_]; 3] =
        [&[[0., 0., 0.], [20., 0., 0.]], &[[0., 1., 0.], [20., 1., 0.]], &[[10., -5., 2.6], [10., 5., 2.6]]];
    let graph = graph(&routes, 0.1, 0);
    assert_eq!((graph.parts(), graph.junctions()), (3, vec![]));
    assert_eq!(shortest(&graph, [0., 0., 0.], [20., 1., 0.]), None);
}

#[test]
fn heights_tell_stairs_and_lifts_from_ramps() {
    let corners = [[0., 0., 0.], [10., 0., 1.], [15., 0., 1.], [20., 0., 4.], [25., 0., 4.], [25., 0., 8.]];
    let mut route = survey(&corners, 0.1, 0);
    // A classifier's slip on the flat.
    route.nodes[50].mode = Mode::StairsUp;
    let ways = Way::along(&route);
    let runs: Vec<_> = ways.chunk_by(|a, b| a == b).collect();
    assert_eq!(Vec::from_iter(runs.iter().map(|run| run[0])), [Way::Level, Way::Stairs, Way::Level, Way::Lift]);
    assert!(runs[0].len().abs_diff(61) <= 1 && runs[1].len().abs_diff(20) <= 2);
}

#[test]
fn a_grid_of_ten_kilometres_has_its_crossings_and_manhattan_distances() {
    let lines = (1..=20).map(|i| f64::from(i) * 12.0);
    let corners: Vec<_> =
        lines.flat_map(|at| [[[at, 0., 0.], [at, 252., 0.]], [[0., at, 0.], [252., at, 0.]]]).collect();
    let graph = graph(&Vec::from_iter(corners.iter().map(|line| &line[..])), 0.1, 0);
    assert_eq!((graph.parts(), graph.junctions().len()), (1, 400));
    assert!((length(&shortest(&graph, [12., 12., 0.], [240., 240., 0.]).unwrap()) / 456.0 - 1.0).abs() < 0.03);
}

#[test]
fn an_empty_map_has_no_paths() {
    let graph = Graph::new(&Map { routes: vec![Route::default()], ..Map::default() });
    assert_eq!((graph.parts(), shortest(&graph, [0.; 3], [1.; 3])), (0, None));
}
