//! SLAM against simulated truth, with made-up strides. test/test_slam.py starts from simulated sensors.

use nalgebra::{Matrix4, Vector4};

use super::*;
use crate::{
    base::{
        geometry::{about_z, plane, wrap},
        stride::{Mode, StrideChain},
    },
    estimate::pose_graph::Closure,
    lab::sim::{Building, Dice},
};

const STRIDE: f64 = 1.25;
const RING: [[f64; 3]; 4] = [[40.0, 0.0, 0.0], [40.0, 20.0, 0.0], [0.0, 20.0, 0.0], [0.0, 0.0, 0.0]];

/// A walker whose heading drifts. A stride takes a second.
struct Walker {
    slam: Slam,
    chain: StrideChain,
    dice: Dice,
    field: Box<dyn Fn(Vec3) -> Vec3>,
    /// At each whole second.
    truth: Vec<Vec3>,
    yaw: f64,
    /// The live errors while located, and those of the strides alone, m.
    errors: Vec<f64>,
    reckoning_errors: Vec<f64>,
}

fn in_building(seed: u64) -> impl Fn(Vec3) -> Vec3 {
    let building = Building::new(seed);
    move |at| building.field(at + Vec3::z() * 1.2)
}

impl Walker {
    fn new(seed: u64, field: impl Fn(Vec3) -> Vec3 + 'static) -> Self {
        Self {
            slam: Slam::new(&SlamConfig::default(), None, None),
            chain: StrideChain::new(0, Stamp::default(), Vec3::zeros(), 0.0),
            dice: Dice::new(seed, 0),
            field: Box::new(field),
            truth: vec![Vec3::zeros()],
            yaw: 0.0,
            errors: Vec::new(),
            reckoning_errors: Vec::new(),
        }
    }

    fn walk(&mut self, corners: impl IntoIterator<Item = [f64; 3]>) {
        for corner in corners.into_iter().map(Vec3::from) {
            let from = self.truth[self.truth.len() - 1];
            let count = ((corner - from).xy().norm() / STRIDE).round();
            (1..=count as u32).for_each(|i| self.stride(from.lerp(&corner, f64::from(i) / count)));
        }
    }

    fn stride(&mut self, to: Vec3) {
        let (from, time) = (self.truth[self.truth.len() - 1], (self.truth.len() - 1) as f64);
        let true_turn = wrap(plane(&(to - from)).arg() - self.yaw);
        self.yaw += true_turn;
        let turn = true_turn + 0.002 + 0.008 * self.dice.normal();
        let facing = self.chain.last.heading + turn;
        for share in (1..=20).map(|i| f64::from(i) / 20.0) {
            let field = about_z(facing - self.yaw) * (self.field)(from.lerp(&to, share)) + self.dice.vector(0.3);
            self.slam.push_field(&FieldSample { stamp: Stamp::from_secs(time + share), field, gradient: None, facing });
        }
        let length = (to - from).xy().norm() * (1.0 + 0.05 * self.dice.normal());
        let stride = self.chain.push(Stride {
            end: Stamp::from_secs(time + 1.0),
            displacement: about_z(turn) * Vec3::new(length, 0.0, to.z - from.z),
            turn,
            covariance: Matrix4::from_diagonal(&Vector4::new(0.04, 0.04, 0.001, 1e-4)),
            mode: Mode::Walking,
            ..Stride::default()
        });
        self.slam.push_stride(&stride);
        self.truth.push(to);
        self.reckoning_errors.push((stride.position - to).norm());
        self.errors
            .extend(self.slam.pop(true).and_then(|found| found.located).map(|located| (located.position - to).norm()));
    }

    /// The closures that stand: how many, and how many of them are between spots over 3 m apart.
    fn closures(&self) -> (usize, usize) {
        let trail = &self.slam.mapper.trail;
        let at = |number: usize| self.truth[trail.nodes[&number].stamp.secs().round() as usize];
        let standing = Vec::from_iter(trail.nodes.keys().filter_map(|&number| trail.standing(number)));
        (
            standing.len(),
            standing.iter().filter(|closure| (at(closure.from) - at(closure.to)).norm() > 3.0 + STRIDE).count(),
        )
    }

    /// How far the graph puts the walker from the start, less how far they are, m.
    fn range_error(&self) -> f64 {
        let (_, newest) = self.slam.mapper.trail.last().unwrap();
        (newest.pose.position.norm() - self.truth[newest.stamp.secs().round() as usize].norm()).abs()
    }
}

fn laps(count: usize) -> impl Iterator<Item = [f64; 3]> {
    RING.into_iter().cycle().take(4 * count)
}

fn worst(errors: &[f64]) -> f64 {
    errors.iter().copied().fold(0.0, f64::max)
}

#[test]
fn the_error_and_the_graph_stop_growing() {
    let mut walker = Walker::new(1, in_building(1));
    walker.walk(laps(7));
    let size = walker.slam.mapper.trail.nodes.len();
    walker.walk(laps(7));
    let (nodes, late) = (walker.slam.mapper.trail.nodes.len(), &walker.errors[walker.errors.len() / 2..]);
    assert!(nodes < size + size / 10 && nodes < 6 * 80, "{size} {nodes}");
    assert!(
        walker.errors.len() > 1200 && worst(late) < 2.0 && worst(&walker.reckoning_errors) > 30.0,
        "{} {}",
        walker.errors.len(),
        worst(late)
    );
    assert_eq!(walker.closures().1, 0);
}

#[test]
fn the_way_back_closes_on_the_way_out() {
    let mut walker = Walker::new(2, in_building(2));
    walker.walk([RING[0], RING[1], RING[2], RING[1], RING[0], RING[3]]);
    let (standing, wrong) = walker.closures();
    assert!(standing > 40 && wrong == 0 && walker.range_error() < 1.0, "{standing} {wrong} {}", walker.range_error());
}

#[test]
fn a_walk_that_never_returns_has_no_closure() {
    for seed in 0..3 {
        // Its corridors are 6 m apart, so that dead reckoning cannot tell them from each other.
        let mut walker = Walker::new(seed, in_building(seed));
        walker.walk((0..12).map(|i| [40.0 * f64::from((i / 2 + 1) % 2), 6.0 * f64::from((i + 1) / 2), 0.0]));
        assert_eq!((walker.closures().0, walker.errors.len()), (0, 0), "{seed}");
    }
}

#[test]
fn a_featureless_corridor_gives_no_false_closure_and_is_not_mapped_for_ever() {
    let mut walker = Walker::new(3, |_| Vec3::new(0.0, 20.0, -44.0));
    walker.slam = Slam::new(&SlamConfig { max_length: 300.0, ..SlamConfig::default() }, None, None);
    walker.walk(laps(6));
    assert!(
        walker.closures().1 == 0 && worst(&walker.errors) < worst(&walker.reckoning_errors),
        "{:?}",
        walker.closures()
    );
    assert!(walker.slam.mapper.trail.nodes.len() < 400, "{}", walker.slam.mapper.trail.nodes.len());
}

#[test]
fn floors_of_one_shape_stay_apart_even_with_the_same_field() {
    let field = in_building(4);
    let mut walker = Walker::new(4, move |at| field(at.xy().push(0.0)));
    for floor in [0.0, 3.0, 6.0] {
        walker.walk([[6.0, 0.0, floor]].into_iter().chain(RING.map(|[x, y, _]| [x, y, floor])));
    }
    assert_eq!(walker.closures().0, 0);
    assert!((walker.slam.mapper.trail.last().unwrap().1.pose.position.z - 6.0).abs() < 0.5);
    walker.walk([[6.0, 0.0, 3.0], [40.0, 0.0, 3.0], [40.0, 20.0, 3.0]]);
    assert!(walker.closures().0 > 15 && walker.closures().1 == 0, "{:?}", walker.closures());
}

#[test]
fn a_closure_that_later_evidence_contradicts_is_taken_back() {
    let mut walker = Walker::new(5, in_building(5));
    walker.walk(RING[..3].iter().copied().chain([[0.0, 5.0, 0.0]]));
    // A run of false closures puts the last corridor 8 m into the first one, and the graph is bent to it.
    let trail = &mut walker.slam.mapper.trail;
    let (newest, _) = trail.last().unwrap();
    let planted = Vec::from_iter((newest - 2..=newest).map(|to| {
        let way = trail.nodes[&to].reckoned - trail.nodes[&newest].reckoned + Vec3::y() * 5.0;
        Closure { from: 5, to, way, turn: 0.0 }
    }));
    let mut solver = Solver::new(trail.graph(&planted)).unwrap();
    solver.trust(|_| true);
    trail.set_poses(&solver.graph.poses);
    planted.iter().for_each(|closure| trail.nodes.get_mut(&closure.to).unwrap().closure = Some(*closure));
    assert_eq!(walker.closures(), (3, 3));

    walker.walk([RING[3]].into_iter().chain(laps(1)));
    assert!(
        walker.closures().0 > 50 && walker.closures().1 == 0 && walker.range_error() < 1.5,
        "{:?}",
        walker.closures()
    );
}

#[test]
fn a_place_moves_with_the_graph_and_a_restart_keeps_the_map() {
    let mut walker = Walker::new(6, in_building(6));
    assert!(!walker.slam.name_place("too early"));
    walker.walk(laps(1));
    assert!(walker.slam.name_place(" Door ") && !walker.slam.name_place(" "));
    let apart = |map: Map| (map.places[0].position - map.places[1].position).norm();
    assert!(apart(walker.slam.map(&[])) > 1.5);
    walker.walk([[10.0, 0.0, 0.0]]);
    walker.chain = StrideChain::new(1, walker.chain.last.end, Vec3::x() * 500.0, 2.0);
    walker.walk(laps(1));
    let map = walker.slam.map(&[]);
    assert_eq!([&map.places[0].name, &map.places[1].name], [START, "Door"]);
    assert!(apart(map) < 1.0 && walker.range_error() < 1.0 && walker.closures().1 == 0);
}
