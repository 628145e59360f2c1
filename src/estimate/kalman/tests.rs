//! The update against the textbook's matrix formulas.

use nalgebra::{DMatrix, Matrix3, Matrix4, SMatrix, Vector3, Vector4};

use super::{Measurement, Refusal, Update};
use crate::lab::sim::Dice;

struct Problem {
    covariance: Matrix4<f64>,
    rows: SMatrix<f64, 3, 4>,
    measurements: [Measurement; 3],
}

fn problem(seed: u64) -> Problem {
    let mut dice = Dice::new(seed, 0);
    let root = Matrix4::from_fn(|_, _| dice.normal());
    let rows = SMatrix::<f64, 3, 4>::from_fn(|_, _| dice.normal());
    let measurements = [0, 1, 2].map(|i| Measurement {
        terms: rows.row(i).iter().copied().enumerate().collect(),
        residual: dice.normal(),
        noise: 0.1 + dice.normal().powi(2),
    });
    Problem { covariance: (root * root.transpose()).symmetric_part(), rows, measurements }
}

#[test]
fn one_after_another_equals_all_at_once_in_any_storage() {
    for seed in 0..50 {
        let Problem { covariance, rows, measurements } = problem(seed);
        let noise = Matrix3::from_diagonal(&Vector3::from_fn(|i, _| measurements[i].noise));
        let gain =
            covariance * rows.transpose() * (rows * covariance * rows.transpose() + noise).try_inverse().unwrap();

        let mut fixed = covariance;
        let correction = Update::new(&measurements).apply(&mut fixed).unwrap();
        assert!((correction - gain * Vector3::from_fn(|i, _| measurements[i].residual)).norm() < 1e-10);
        assert!((fixed - (covariance - gain * rows * covariance)).norm() < 1e-10);
        assert_eq!(fixed, fixed.transpose());

        let (mut array, mut dynamic) = (covariance.data.0, DMatrix::from_column_slice(4, 4, covariance.as_slice()));
        assert_eq!(Update::new(&measurements).apply(&mut array).unwrap(), correction.as_slice());
        assert_eq!(Update::new(&measurements).apply(&mut dynamic).unwrap().as_slice(), correction.as_slice());
        assert_eq!((array, dynamic.as_slice()), (fixed.data.0, fixed.as_slice()));
    }
}

#[test]
fn a_chosen_gain_leaves_the_covariance_of_what_remains() {
    let Problem { covariance, rows, measurements } = problem(1);
    let (gain, mut updated) = (Vector4::new(0.3, 0.0, -0.2, 0.0), covariance);
    let choose = |best: &mut [f64]| best.copy_from_slice(gain.as_slice());
    let correction = Update::new(&measurements[..1]).gain(&choose).apply(&mut updated).unwrap();
    let kept = Matrix4::identity() - gain * rows.row(0);
    let expected = kept * covariance * kept.transpose() + gain * gain.transpose() * measurements[0].noise;
    assert!((updated - expected).norm() < 1e-12);
    assert_eq!(correction, gain * measurements[0].residual);
}

#[test]
fn the_observed_steps_add_up_to_the_update() {
    let Problem { covariance, measurements, .. } = problem(2);
    let (mut updated, mut sum, mut learnt) = (covariance, Vector4::zeros(), Matrix4::zeros());
    let correction = Update::new(&measurements)
        .observe(&mut |step| {
            let gain = Vector4::from_column_slice(step.gain);
            sum += gain * step.innovation;
            learnt += gain * gain.transpose() * step.variance;
        })
        .apply(&mut updated);
    assert!((correction.unwrap() - sum).norm() < 1e-12 && (covariance - learnt - updated).norm() < 1e-12);
}

#[test]
fn a_refusal_says_why_and_changes_nothing() {
    let outcome = |variance: f64, residual: f64| {
        let mut covariance = [[variance]];
        let outcome =
            Update::new(&[Measurement { terms: [(0, 1.0)], residual, noise: 1.0 }]).gate(3.0).apply(&mut covariance);
        assert_eq!(outcome.is_err(), covariance == [[variance]]);
        outcome.map(|[correction]| correction)
    };
    assert_eq!(outcome(3.0, 4.0), Ok(3.0));
    assert_eq!(outcome(3.0, 6.1), Err(Refusal::Outlier));
    assert_eq!(outcome(3.0, f64::NAN), Err(Refusal::NotFinite));
    assert_eq!(outcome(-0.9, 0.1), Err(Refusal::Degenerate));
}
