//! The graph against numerical derivatives and known truth.

use std::f64::consts::TAU;

use super::*;
use crate::{
    base::geometry::{Plane, Vec3, about_z},
    lab::sim::Dice,
};

const WANDER: Wander = Wander { drift: 0.002, scale: 0.1 };
const LAP: usize = 100;

fn prior() -> Prior {
    Prior { at: 0, position: Vec3::zeros(), turn: 0.0, position_sigma: 0.01, turn_sigma: 0.001, wander: WANDER }
}

/// Three laps of a circle, with a drifting heading, and a closure with the first lap at each later pose.
fn laps(dice: &mut Dice) -> (PoseGraph, Vec<Vec3>) {
    let spot = |i: usize| about_z(TAU * i as f64 / LAP as f64) * Vec3::y() * -24.0 + Vec3::y() * 24.0;
    let truth = Vec::from_iter((0..3 * LAP).map(spot));
    let (mut graph, mut errors) =
        (PoseGraph { poses: vec![Pose::default()], priors: vec![prior()], ..PoseGraph::default() }, vec![0.0]);
    for to in 1..truth.len() {
        let way = about_z(-errors[to - 1]) * (truth[to] - truth[to - 1]) + dice.vector(0.05);
        errors.push(errors[to - 1] + 0.002 + 0.01 * dice.normal());
        let odometry = Odometry {
            way,
            length: 1.5,
            seconds: 1.2,
            level_variance: 0.0025,
            height_variance: 0.0025,
            turn_variance: 1e-4,
        };
        graph.links.push(Link { from: to - 1, to, odometry, wander: WANDER });
        graph.poses.push(Pose { position: graph.poses[to - 1].reach(&way), ..Pose::default() });
        let closure = Closure { from: to % LAP, to, way: dice.vector(0.2), turn: errors[to] - errors[to % LAP] };
        graph.closures.extend((to >= LAP).then_some(closure));
    }
    (graph, truth)
}

/// After the best turn and shift.
fn rmse(poses: &[Pose], truth: &[Vec3]) -> f64 {
    let centred = |points: Vec<Plane>| {
        let mean = points.iter().sum::<Plane>() / points.len() as f64;
        points.into_iter().map(move |point| point - mean)
    };
    let ours = centred(poses.iter().map(|pose| Plane::new(pose.position.x, pose.position.y)).collect());
    let pairs = Vec::from_iter(ours.zip(centred(truth.iter().map(|at| Plane::new(at.x, at.y)).collect())));
    let turn = Plane::cis(pairs.iter().map(|(a, b)| b * a.conj()).sum::<Plane>().arg());
    (pairs.iter().map(|(a, b)| (a * turn - b).norm_sqr()).sum::<f64>() / pairs.len() as f64).sqrt()
}

#[test]
fn every_jacobian_agrees_with_differences() {
    let mut dice = Dice::new(0, 0);
    let mut pose = || Pose {
        position: dice.vector(3.0),
        turn: 0.5 * dice.normal(),
        drift: 0.01 * dice.normal(),
        scale: 0.2 * dice.normal(),
    };
    let poses = vec![pose(), pose()];
    let link = laps(&mut dice).0.links[0];
    let closure = Closure { from: 0, to: 1, way: dice.vector(1.0), turn: 0.3 };
    let graph = PoseGraph { poses, priors: vec![prior()], links: vec![link], closures: vec![closure] };
    let rows = |state: usize, by: f64| {
        let step = Vec::from_iter((0..2 * STATES).map(|i| f64::from(i == state)));
        let poses =
            Vec::from_iter(graph.poses.iter().zip(step.chunks(STATES)).map(|(pose, step)| pose.stepped(step, by)));
        graph.evaluate(&poses, &|_| Loss::Plain).0
    };
    for state in 0..2 * STATES {
        for (((row, _), (below, _)), (above, _)) in
            rows(state, 0.0).iter().zip(rows(state, -1e-6)).zip(rows(state, 1e-6))
        {
            let slope: Plane = row.terms().iter().filter(|term| term.0 == state).map(|term| term.1).sum();
            assert!(
                (slope - (above.residual - below.residual) / 2e-6).norm() < 1e-4 * (1.0 + slope.norm()),
                "{state}: {row:?}"
            );
        }
    }
}

#[test]
fn the_uncertainty_is_that_of_the_dense_inverse() {
    let (mut graph, _) = laps(&mut Dice::new(1, 0));
    graph.poses.truncate(12);
    graph.links.truncate(11);
    graph.closures = vec![Closure { from: 2, to: 9, way: graph.poses[2].way_to(&graph.poses[9].position), turn: 0.0 }];
    let mut solver = Solver::new(graph).unwrap();
    solver.settle();
    let mut information = nalgebra::DMatrix::zeros(12 * STATES, 12 * STATES);
    for (row, weight) in solver.graph.evaluate(&solver.graph.poses, &|_| Loss::Gated).0 {
        for (a, b) in row.terms().iter().flat_map(|a| row.terms().iter().map(move |b| (a, b))) {
            information[(a.0, b.0)] += weight * (a.1.conj() * b.1).re;
        }
    }
    let (dense, ours) = (information.try_inverse().unwrap(), solver.uncertainty(11));
    assert!(
        (ours.level - dense.fixed_view::<2, 2>(11 * STATES, 11 * STATES)).norm() < 1e-6 && ours.level.trace() > 1.0
    );
    assert!((ours.turn / dense[(11 * STATES + TURN, 11 * STATES + TURN)] - 1.0).abs() < 1e-6);
}

#[test]
fn closures_take_the_drift_out_and_a_tenth_of_false_ones_are_taken_back() {
    let mut drift = 0.0;
    for seed in 0..5 {
        let mut dice = Dice::new(seed, 0);
        let (mut graph, truth) = laps(&mut dice);
        assert!(rmse(&graph.poses, &truth) > 1.5);
        // False closures come in runs that agree with each other, as a wrong match's do.
        let is_false = |i: usize| i % 50 < 5;
        for (i, closure) in graph.closures.iter_mut().enumerate().filter(|(i, _)| is_false(*i)) {
            closure.from = (closure.from + 7 + 20 * (i / 50)) % LAP;
        }
        let mut solver = Solver::new(graph).unwrap();
        solver.reconsider();
        let PoseGraph { poses, closures, .. } = &solver.graph;
        assert!(rmse(poses, &truth) < 0.6, "{seed}: {}", rmse(poses, &truth));
        for (i, closure) in closures.iter().enumerate() {
            assert_eq!(closure.misfit(&poses[closure.from], &poses[closure.to]) > GATE, is_false(i), "{seed}: {i}");
        }
        drift += poses.iter().map(|pose| pose.drift).sum::<f64>() / poses.len() as f64 / 5.0;
    }
    assert!((drift - 0.002 / 1.2).abs() < 0.0007, "{drift}");
}

#[test]
fn each_loss_weighs_a_misfit_by_its_own_slope() {
    for loss in [Loss::Plain, Loss::Wide(4.0), Loss::Gated] {
        assert_eq!(loss.of(0.0), (0.0, 1.0));
        for misfit in [0.3, 2.0, 3.9, 9.0] {
            let slope = (loss.of(misfit + 1e-6).0 - loss.of(misfit - 1e-6).0) / 2e-6;
            assert!((slope / misfit - loss.of(misfit).1).abs() < 1e-6, "{misfit}");
        }
    }
    assert_eq!(Loss::Wide(4.0).of(4.0 * WIDTH).1, 0.5);
    assert!((Loss::Gated.of(GATE - 1e-9).0 - Loss::Gated.of(100.0).0).abs() < 1e-6);
}

#[test]
fn a_trusted_closure_is_met_from_beyond_the_gate() {
    let (mut graph, _) = laps(&mut Dice::new(2, 0));
    graph.closures.drain(..graph.closures.len() - 1);
    let misfit = |PoseGraph { poses, closures, .. }: &PoseGraph| {
        closures[0].misfit(&poses[closures[0].from], &poses[closures[0].to])
    };
    let mut solver = Solver::new(graph).unwrap();
    let ignored = solver.settle();
    assert!(misfit(&solver.graph) > GATE && (ignored - solver.graph.cost_of_closures(1)).abs() < 1e-6);
    let cost = solver.trust(|_| true);
    let (rows, _) = solver.graph.evaluate(&solver.graph.poses, &|_| Loss::Plain);
    assert!(misfit(&solver.graph) < 1.0);
    assert!((cost - rows.iter().map(|(row, _)| row.residual.norm_sqr() / 2.0).sum::<f64>()).abs() < 0.01);
}

#[test]
fn odometry_is_split_and_joined_without_loss() {
    let whole = laps(&mut Dice::new(3, 0)).0.links[0].odometry;
    let joined = whole.part(0.3).then(&whole.part(0.7));
    let parts = |it: &Odometry| [it.way.x, it.way.y, it.length, it.seconds, it.height_variance, it.turn_variance];
    assert!(parts(&whole).iter().zip(parts(&joined)).all(|(a, b)| (a - b).abs() < 1e-12));
    let swung = 0.3 * whole.turn_variance * 0.7 * whole.length.powi(2);
    assert!((joined.level_variance - whole.level_variance - swung).abs() < 1e-12);
    let pose = Pose { position: Vec3::new(1.0, 2.0, 3.0), turn: 0.7, scale: 0.2, drift: 0.0 };
    assert!((pose.way_to(&pose.reach(&whole.way)) - whole.way).norm() < 1e-12);
}
