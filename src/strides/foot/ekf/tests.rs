//! The filter's linear algebra against numerical derivatives and dense matrices.

use nalgebra::SVector;

use super::*;
use crate::{
    base::geometry::{Quat, Vec3},
    lab::sim::Dice,
};

type Square = SMatrix<f64, STATES, STATES>;
type Column = SVector<f64, STATES>;

fn random_state(dice: &mut Dice) -> State {
    let mut state =
        State { attitude: Quat::from_scaled_axis(dice.vector(2.0)), velocity: dice.vector(2.0), ..State::default() };
    state.correct(&from_fn(|_| 0.05 * dice.normal()));
    state
}

fn random_filter(dice: &mut Dice) -> Ekf {
    let root = Square::from_fn(|_, _| dice.normal());
    Ekf { covariance: (root * root.transpose()).into(), ..Ekf::new(random_state(dice)) }
}

/// The error that `State::correct` would need to turn `estimate` into `truth`.
fn error_between(estimate: &State, truth: &State) -> Column {
    let turn = truth.attitude * estimate.attitude.inverse();
    let mut error = Column::zeros();
    for (at, part) in [
        (POSITION, truth.position - estimate.position),
        (VELOCITY, truth.velocity - turn * estimate.velocity),
        (ATTITUDE, turn.imag() * 2.0 * turn.w.signum()),
        (GYRO_BIAS, truth.gyro_bias - estimate.gyro_bias),
        (ACCEL_BIAS, truth.accel_bias - estimate.accel_bias),
        (LEVER, truth.lever - estimate.lever),
        (ANCHOR, truth.anchor - estimate.anchor),
    ] {
        error.fixed_rows_mut::<3>(at).copy_from(&part);
    }
    error[ANCHOR_YAW] = truth.anchor_heading - estimate.anchor_heading;
    error
}

/// Central differences of `function` along each error.
fn derivative<const R: usize>(state: &State, function: impl Fn(State) -> SVector<f64, R>) -> SMatrix<f64, R, STATES> {
    let at = |index: usize, step: f64| {
        let mut moved = *state;
        moved.correct(&from_fn(|i| if i == index { step } else { 0.0 }));
        function(moved)
    };
    SMatrix::from_columns(&from_fn::<_, STATES, _>(|i| (at(i, 1e-5) - at(i, -1e-5)) / 2e-5))
}

fn dense(transition: &Transition) -> Square {
    Square::from_fn(|i, j| transition.apply(|k| f64::from(k == j)).get(i).copied().unwrap_or(f64::from(i == j)))
}

fn predict(ekf: &mut Ekf, reading: &ForceAndRate, dt: f64) -> Transition {
    ekf.journal = Some(Vec::new());
    ekf.predict(reading, reading, dt);
    let Some([Event::Predict(transition)]) = ekf.journal.as_deref() else { panic!("no prediction") };
    *transition
}

#[test]
fn transition_is_the_derivative_of_strapdown_integration() {
    let (mut dice, dt) = (Dice::new(1, 0), 1e-4);
    for _ in 0..20 {
        let (state, reading) =
            (random_state(&mut dice), ForceAndRate { accel: dice.vector(15.0), gyro: dice.vector(4.0) });
        let mut ekf = Ekf::new(state);
        let transition = predict(&mut ekf, &reading, dt);
        let numerical = derivative(&state, |mut truth| {
            truth.integrate(&reading, &reading, dt);
            error_between(&ekf.state, &truth)
        });
        // Per second, entries reach 10; what is left is of second order in the step.
        assert!((numerical - dense(&transition)).amax() / dt < 0.01);
    }
}

#[test]
fn measurements_are_the_derivatives_of_their_residuals() {
    let mut dice = Dice::new(2, 0);
    for _ in 0..20 {
        let (mut state, rate) = (random_state(&mut dice), dice.vector(1.0));
        state.velocity = state.attitude * rate.cross(&state.lever);
        let all = |state: &State| {
            let ([a, b, c], [d, e, f]) =
                (measurements::zero_velocity(state, &rate, 0.0), measurements::zero_rate(state, &rate, 0.0));
            [a, b, c, d, e, f, measurements::level_floor(state, 0.0)]
        };
        let numerical = -derivative(&state, |moved| all(&moved).map(|measurement| measurement.residual).into());
        let analytic =
            SMatrix::<f64, 7, STATES>::from_fn(|row, column| all(&state)[row].of(Column::ith(column, 1.0).as_slice()));
        assert!((numerical - analytic).amax() < 1e-8, "{numerical:.3}{analytic:.3}");
    }
}

#[test]
fn block_prediction_equals_the_dense_product() {
    let mut dice = Dice::new(3, 0);
    let mut ekf = random_filter(&mut dice);
    let before = Square::from(ekf.covariance);
    let transition = predict(&mut ekf, &ForceAndRate { accel: dice.vector(15.0), gyro: dice.vector(4.0) }, 0.02);
    let f = dense(&transition);
    assert!((Square::from(ekf.covariance) - f * before * f.transpose()).amax() < 1e-11);
    // nalgebra reads the rows as columns, which undoes the transposition.
    let mut rows: Rows<STATES> = Square::identity().into();
    transition.apply_transposed(&mut rows);
    assert!((Square::from(rows) - f).amax() < 1e-14);
}

#[test]
fn scalar_updates_equal_the_textbook_update() {
    let mut dice = Dice::new(4, 0);
    let mut ekf = random_filter(&mut dice);
    let (p, mut expected) = (Square::from(ekf.covariance), ekf.state);
    let resting = measurements::zero_velocity(&ekf.state, &Vec3::new(0.5, -1.0, 0.3), 0.3);
    let h = SMatrix::<f64, 3, STATES>::from_fn(|row, column| resting[row].of(Column::ith(column, 1.0).as_slice()));
    let gain = p * h.transpose() * (h * p * h.transpose() + Matrix3::identity() * 0.3).try_inverse().unwrap();
    expected.correct(&(gain * Vec3::from(resting.map(|measurement| measurement.residual))).into());
    ekf.update(&resting);
    assert!((Square::from(ekf.covariance) - (p - gain * h * p)).amax() < 1e-10);
    assert!(error_between(&ekf.state, &expected).amax() < 1e-10);
}

#[test]
fn a_fixed_gain_follows_josephs_form() {
    let mut ekf = random_filter(&mut Dice::new(5, 0));
    let p = Square::from(ekf.covariance);
    let (h, gain) = (Column::ith(VELOCITY, 1.0), Column::ith(VELOCITY, 1.0) + Column::ith(POSITION, 0.4));
    ekf.update_with_gain(measurements::direct(VELOCITY, 0.1, 0.3), &[(VELOCITY, 1.0), (POSITION, 0.4)]);
    let rest = Square::identity() - gain * h.transpose();
    assert!(
        (Square::from(ekf.covariance) - rest * p * rest.transpose() - gain * gain.transpose() * 0.3).amax() < 1e-10
    );
}

#[test]
fn added_noise_is_that_of_its_cause() {
    let mut dice = Dice::new(6, 0);
    let (state, root) = (random_state(&mut dice), Matrix3::from_fn(|_, _| dice.normal()));
    let added = |add: &dyn Fn(&mut Ekf)| {
        let mut ekf = Ekf::new(state);
        add(&mut ekf);
        Square::from(ekf.covariance)
    };
    // The covariance of the errors that three causes with that root leave.
    let caused = |cause: &dyn Fn(&mut State, Vec3)| {
        let columns = [0, 1, 2].map(|i| {
            let mut truth = state;
            cause(&mut truth, root.column(i) * 1e-7);
            error_between(&state, &truth) / 1e-7
        });
        columns.iter().map(|column| column * column.transpose()).sum::<Square>()
    };
    let covariance = root * root.transpose();
    let turned = caused(&|truth, by| truth.attitude = Quat::from_scaled_axis(by) * truth.attitude);
    assert!((added(&|ekf| ekf.add_attitude_noise(&covariance)) - turned).amax() < 1e-4);
    let pushed = caused(&|truth, by| truth.velocity += by);
    assert!((added(&|ekf| ekf.add_velocity_noise(&covariance)) - pushed).amax() < 1e-4);

    // A push at any one of many moments in the last three seconds.
    let moments = (0..300).flat_map(|i| [0, 1, 2].map(|axis| ((f64::from(i) + 0.5) / 100.0, axis)));
    let errors = moments.map(|(ago, axis)| Column::ith(VELOCITY + axis, 1.0) + Column::ith(POSITION + axis, ago));
    let expected = errors.map(|error| error * error.transpose()).sum::<Square>() * 0.7 / 300.0;
    assert!((added(&|ekf| ekf.add_past_velocity_noise(0.7, 3.0)) - expected).amax() < 1e-4);
}

#[test]
fn one_step_of_integration_equals_many_small_ones() {
    let mut dice = Dice::new(7, 0);
    let [from, to] = [(); 2].map(|()| ForceAndRate { accel: dice.vector(15.0), gyro: dice.vector(4.0) });
    let (start, dt) = (random_state(&mut dice), 0.01);
    let (mut coarse, mut fine) = (start, start);
    coarse.integrate(&from, &to, dt);
    for share in (0..10_000).map(|i| (f64::from(i) + 0.5) / 1e4) {
        let reading = ForceAndRate { accel: from.accel.lerp(&to.accel, share), gyro: from.gyro.lerp(&to.gyro, share) };
        fine.integrate_plainly(&reading, dt / 1e4);
    }
    let coning = from.gyro.cross(&to.gyro).norm() * dt * dt / 12.0;
    assert!(coarse.attitude.angle_to(&fine.attitude) < coning / 10.0);
    assert!((coarse.velocity - fine.velocity).norm() < 0.01 && (coarse.position - fine.position).norm() < 0.001);
}

#[test]
fn a_breakdown_in_any_part_shows() {
    let sound = random_filter(&mut Dice::new(8, 0));
    assert!(sound.is_finite() && sound.block::<1, 2>(3, 5)[1] == sound.covariance[3][6]);
    let mut broken = [(); 3].map(|()| sound.clone());
    (broken[0].state.position.x, broken[1].state.velocity.y) = (f64::NAN, f64::INFINITY);
    broken[2].covariance[YAW][YAW] = f64::NAN;
    assert!(!broken.iter().any(Ekf::is_finite));
}
