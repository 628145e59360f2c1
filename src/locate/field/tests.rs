//! The field's stage against a dipole's formulas and simulated truth. test/test_field.py has the node.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::Matrix3;

use super::{
    config::{ArrayConfig, SensorOrder},
    facing::Facing,
    *,
};
use crate::{
    base::{
        geometry::{sensor_yaw, wrap},
        join::ArrayJoin,
        stride::StrideChain,
        units::GRAVITY,
    },
    lab::sim::{Building, Dice, Grade, Scenario, Walk},
};

const EARTH: Vec3 = Vec3::new(0.0, 20.0, -44.0);

#[derive(Clone, Copy)]
enum Given {
    Imu(ImuSample),
    Array(ArraySample),
    Stride(Stride),
}

fn run(config: &FieldConfig, inputs: impl IntoIterator<Item = Given>) -> (Vec<FieldSample>, Vec<Notice>) {
    let (mut stage, mut out) = (Field::new(config), Vec::new());
    let emit = &mut |sample: &FieldSample| out.push(*sample);
    for input in inputs {
        match input {
            Given::Imu(sample) => stage.push_imu(&sample, emit),
            Given::Array(sample) => stage.push_array(&sample, emit),
            Given::Stride(stride) => stage.push_stride(&stride, emit),
        }
    }
    stage.flush(emit);
    (out, stage.health().tallies().iter().map(|tally| tally.notice).collect())
}

fn array_config() -> FieldConfig {
    FieldConfig { place: FieldPlace::Array, ..FieldConfig::default() }
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / count).sqrt()
}

fn true_facing(walk: &Walk, sample: &FieldSample) -> f64 {
    sensor_yaw(&walk.array_pose(sample.stamp.secs()).rotation)
}

/// The field's error as the walker sees it, which no error of the heading enters.
fn field_error(walk: &Walk, building: &Building, sample: &FieldSample) -> f64 {
    let truth = building.field(walk.array_pose(sample.stamp.secs()).translation.vector);
    (about_z(true_facing(walk, sample) - sample.facing) * sample.field - truth).norm()
}

fn corridor() -> Walk {
    let corners = [[0.0, 0.0], [12.0, 0.0], [12.0, 6.0], [12.0, 6.0], [12.0, -4.0]];
    Walk::along(&corners.map(|[x, y]| Vec3::new(x, y, 0.0)), 1.3, 0.0, 1)
}

#[test]
fn any_cross_gives_a_dipoles_gradient_in_the_level_frame() {
    let (moment, at) = (Vec3::new(30.0, -10.0, 20.0), Vec3::new(0.9, -0.7, 1.1));
    let field = |r: Vec3| EARTH + 3.0 * r * moment.dot(&r) / r.norm().powi(5) - moment / r.norm().powi(3);
    let (along, both) = (moment.dot(&at), moment * at.transpose() + at * moment.transpose());
    let expected = 3.0 * (both + along * Matrix3::identity() - 5.0 * along * at * at.transpose() / at.norm_squared())
        / at.norm().powi(5);
    let attitude = Quat::from_euler_angles(0.5, -0.8, 2.0);
    let [x, y] = [Vec3::x() * 0.005, Vec3::y() * 0.015];
    for (order, arms) in [(SensorOrder::Pairs, [x, -x, y, -y]), (SensorOrder::Round, [x, y, -x, -y])] {
        let config = ArrayConfig { baseline_x: 0.01, baseline_y: 0.03, order, noise: 1e-4 };
        let fields = arms.map(|arm| attitude.inverse() * field(at + attitude * arm));
        let level = Measured::of_array(fields, &config).rotated(&attitude);
        let gradient = level.gradient.unwrap();
        assert!((level.field - field(at)).norm() < 0.01 && level.mismatch.norm() < 0.01);
        assert!((gradient.tensor - expected).norm() < 1e-3 * expected.norm(), "{}{expected}", gradient.tensor);
        assert!((gradient.norm() / expected.norm() - 1.0).abs() < 1e-3);
    }
}

/// A minute at 100 Hz of an array that lies still in the Earth's field, and is read anew every `hold` rows.
fn lying(hold: u32) -> impl Iterator<Item = Given> {
    let (mut dice, mut fields) = (Dice::new(0, 0), [EARTH; 4]);
    (0..6000).map(move |i| {
        let stamp = Stamp::from_secs(f64::from(i) / 100.0);
        if i % hold == 0 {
            fields = [EARTH; 4].map(|field| field + dice.vector(0.3));
        }
        Given::Array(ArraySample { stamp, fields, imu: Some(ImuSample::new(stamp, [0.0, 0.0, GRAVITY], [0.0; 3])) })
    })
}

#[test]
fn the_gradients_variance_is_that_of_its_noise() {
    for hold in [1, 5] {
        let mut config = array_config();
        config.array.baseline_y = 0.02;
        let gradients: Vec<_> = run(&config, lying(hold)).0.iter().map(|sample| sample.gradient.unwrap()).collect();
        let ratio = rms(gradients.iter().map(|one| one.tensor.norm() / (9.0 * one.variance).sqrt()));
        assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
    }
}

#[test]
fn facing_is_right_and_continuous_however_a_phone_is_tilted() {
    let pitched = |pitch: f64| Quat::from_euler_angles(pitch, 0.0, 0.0);
    let rolled = |roll: f64| Quat::from_euler_angles(0.0, roll, 0.0);
    // From pointing down to beyond upright; upright, on to landscape and beyond; flat, onto its edge.
    let sweeps: [&dyn Fn(f64) -> Quat; 3] =
        [&|u| pitched(3.0 * u - 0.9), &|u| rolled(1.75 * u) * pitched(FRAC_PI_2), &|u| rolled(1.1 * u)];
    for (index, sweep) in sweeps.into_iter().enumerate() {
        let mut facing = Facing::default();
        for u in (0..=200).map(|i| f64::from(i) / 200.0) {
            let yaw = facing.step(&(about_z(4.0 * u - FRAC_PI_2) * sweep(u)), 0.01, &FieldConfig::default());
            assert!(wrap(yaw - 4.0 * u).abs() < 0.02, "{index} {u} {yaw}");
        }
    }
    let (mut facing, mut dice, mut attitude, mut last) = (Facing::default(), Dice::new(0, 0), Quat::identity(), None);
    for _ in 0..200 {
        let turn = Quat::from_scaled_axis(dice.vector(0.01));
        for _ in 0..100 {
            attitude *= turn;
            let yaw = facing.step(&attitude, 0.01, &FieldConfig::default());
            assert!(wrap(yaw - last.replace(yaw).unwrap_or(yaw)).abs() < 0.15);
        }
    }
}

#[test]
fn a_start_in_mid_walk_is_level_within_a_second() {
    let (walk, building) = (corridor(), Building::new(0));
    let samples: Vec<_> = walk.hand_samples(&building, &Grade { hard_iron: 0.0, ..Grade::default() }, 100.0).collect();
    let errors = (500..1100).step_by(17).map(|start| {
        let (out, notices) = run(&FieldConfig::default(), samples[start..start + 105].iter().copied().map(Given::Imu));
        assert!(notices.is_empty() && out.len() >= 10, "{notices:?}");
        field_error(&walk, &building, out.last().unwrap())
    });
    // A degree of tilt is 0.9 µT.
    let error = rms(errors);
    println!("a second after the start: {error:.2} µT");
    assert!(error < 2.0, "{error}");
}

#[test]
fn the_compass_holds_a_drifting_heading_in_a_building_and_never_jolts_it() {
    let mut errors = [Vec::new(), Vec::new(), Vec::new(), Vec::new()];
    for seed in 0..6 {
        let (walk, building) = (Walk::new(Scenario::Building, 200.0, seed), Building::new(seed));
        // Switched on in mid-walk, so that no standstill shows the gyroscope's bias.
        let hand: Vec<_> = walk.hand_samples(&building, &Grade::default(), 50.0).skip(300).map(Given::Imu).collect();
        let array: Vec<_> =
            walk.array_samples(&building, &Grade::default(), 50.0).skip(300).map(Given::Array).collect();
        let mut configs = [FieldConfig::default(), array_config(), FieldConfig::default(), array_config()];
        configs[2].compass.enabled = false;
        (configs[3].compass.max_gradient, configs[3].compass.max_variation) = (1e4, 1e4);
        for (config, errors) in configs.iter().zip(&mut errors) {
            let (out, notices) = run(config, if config.place == FieldPlace::Hand { &hand } else { &array }.clone());
            assert!(notices.is_empty(), "{notices:?}");
            let off: Vec<_> = out.iter().map(|sample| wrap(sample.facing - true_facing(&walk, sample))).collect();
            let jolt = off[20..].windows(21).map(|second| wrap(second[20] - second[0]).abs()).fold(0.0, f64::max);
            assert!(jolt.to_degrees() < 5.0, "{jolt}");
            errors.extend(&off[600..]);
        }
    }
    let [hand, array, gyroscope, ungated] = errors.map(|all| rms(all.into_iter()).to_degrees());
    println!("heading: hand {hand:.1}, array {array:.1}, gyroscope alone {gyroscope:.1}, no gate {ungated:.1}");
    assert!(hand < 6.0 && array < 6.0 && hand < gyroscope / 4.0);
}

#[test]
fn the_gradient_alone_keeps_the_compass_out_beside_a_long_girder() {
    let mut errors = [Vec::new(), Vec::new()];
    for seed in 0..6 {
        // Overhead along the second corridor, which runs north, so that it turns the field aside.
        let girder = |y: f64| Vec3::new(40.0, y, 2.4);
        let building = Building::new(seed).with_girder(girder(0.0), girder(60.0));
        let corners = [[0.0, 0.0], [40.0, 0.0], [40.0, 60.0], [10.0, 60.0]].map(|[x, y]| Vec3::new(x, y, 0.0));
        let walk = Walk::along(&corners, 1.2, 0.2, seed);
        let samples = Vec::from_iter(walk.array_samples(&building, &Grade::default(), 50.0).map(Given::Array));
        for (max_gradient, errors) in [10.0, 1e4].into_iter().zip(&mut errors) {
            let mut config = array_config();
            (config.compass.max_gradient, config.compass.max_variation) = (max_gradient, 1e4);
            let out = run(&config, samples.clone()).0;
            errors.extend(out[600..].iter().map(|sample| wrap(sample.facing - true_facing(&walk, sample))));
        }
    }
    let [gated, ungated] = errors.map(|all| rms(all.into_iter()).to_degrees());
    println!("beside a girder: {gated:.1} with the gate, {ungated:.1} without");
    assert!(gated < ungated / 2.0);
}

#[test]
fn a_steep_gradient_or_an_unsteady_field_keeps_the_compass_out() {
    // After ten seconds the field swings round by 40°, while the sensor lies still.
    let turned = |config: &FieldConfig, slope: f64, waver: f64| {
        let inputs = lying(1).map(|input| {
            let Given::Array(mut sample) = input else { return input };
            let (time, arms) = (sample.stamp.secs(), [Vec3::x(), -Vec3::x(), -Vec3::y(), Vec3::y()]);
            for (field, arm) in sample.fields.iter_mut().zip(arms).filter(|_| time > 10.0) {
                let swing = about_z((0.7 * (time - 11.0)).clamp(0.0, 0.7));
                *field = swing * *field + arm * 0.005 * slope + Vec3::z() * waver * (2.0 * time).sin();
            }
            Given::Array(sample)
        });
        run(config, inputs).0.last().unwrap().facing
    };
    assert!(turned(&array_config(), 0.0, 0.0) < -0.5);
    assert!(turned(&array_config(), 20.0, 0.0).abs() < 0.05);
    assert!(turned(&array_config(), 0.0, 10.0).abs() < 0.05);
    assert!((turned(&FieldConfig { north_deg: 0.0, ..array_config() }, 20.0, 0.0) + FRAC_PI_2).abs() < 0.05);
}

/// The array without its IMU, and the foot's strides in a frame of its own.
fn with_a_foot(walk: &Walk, building: &Building) -> (Vec<Given>, Vec<Given>) {
    let readings = walk.array_samples(building, &Grade::default(), 50.0);
    let yaw = |second: u32| sensor_yaw(&walk.array_pose(second.into()).rotation);
    let mut chain = StrideChain::new(7, Stamp::default(), Vec3::zeros(), PI);
    let strides = (1..=walk.duration() as u32).map(|second| {
        let turn = wrap(yaw(second) - yaw(second - 1));
        Given::Stride(chain.push(Stride { end: Stamp::from_secs(second.into()), turn, ..Stride::default() }))
    });
    (readings.map(|sample| Given::Array(ArraySample { imu: None, ..sample })).collect(), strides.collect())
}

#[test]
fn the_foots_heading_serves_however_the_inputs_interleave() {
    let (walk, building) = (corridor(), Building::new(0));
    let (readings, mut strides) = with_a_foot(&walk, &building);
    // One stride is lost, and then the recording loops.
    strides.remove(12);
    let (readings, strides) = (readings.repeat(2), strides.repeat(2));
    let (expected, notices) = run(&array_config(), strides.iter().chain(&readings).copied());
    assert_eq!(notices, [Notice::TimeJumpedBack]);
    assert!(expected.len() as f64 > 2.0 * 19.0 * walk.duration());
    // The array is a few degrees from level, which the foot cannot know.
    assert!(rms(expected.iter().map(|sample| field_error(&walk, &building, sample))) < 5.0);
    for every in [1, 47, 60, 10_000] {
        let mut later = strides.iter();
        let mixed: Vec<_> = readings.chunks(every).flat_map(|chunk| chunk.iter().chain(later.next())).collect();
        assert!(run(&array_config(), mixed.into_iter().chain(later).copied()).0 == expected, "{every}");
    }
    let (out, notices) = run(&array_config(), readings);
    assert!(out.is_empty() && notices == [Notice::ArrayNotOriented]);
}

#[test]
fn an_array_and_its_imu_may_come_apart_and_at_other_rates() {
    let (walk, building) = (corridor(), Building::new(0));
    let samples: Vec<_> = walk.array_samples(&building, &Grade::default(), 200.0).collect();
    let joined = |keeps_imu: fn(usize) -> bool, keeps_fields: fn(usize) -> bool| {
        let (mut join, mut out) = (ArrayJoin::default(), Vec::new());
        // The IMU's samples come half a second late.
        for i in 0..samples.len() + 100 {
            samples.get(i).filter(|_| keeps_fields(i)).iter().for_each(|one| join.push_fields(one.stamp, one.fields));
            let late = i.checked_sub(100).filter(|&i| keeps_imu(i)).and_then(|i| samples[i].imu);
            late.into_iter().for_each(|imu| join.push_imu(imu));
            out.extend(std::iter::from_fn(|| join.pop(i == samples.len() + 99)));
        }
        out
    };
    assert!(joined(|_| true, |_| true) == samples);
    let (out, notices) = run(&array_config(), joined(|i| i % 2 == 0, |i| i % 4 == 1).into_iter().map(Given::Array));
    assert!(notices.is_empty() && out.len() as f64 > 19.0 * walk.duration(), "{notices:?}");
    assert!(rms(out.iter().map(|sample| field_error(&walk, &building, sample))) < 1.5);
}

#[test]
fn bad_input_is_named_and_never_reaches_the_output() {
    let samples: Vec<_> = corridor().hand_samples(&Building::new(0), &Grade::default(), 50.0).collect();
    let changed = |config: &FieldConfig, change: &dyn Fn(usize, ImuSample) -> ImuSample| {
        run(config, samples.iter().enumerate().map(|(i, sample)| Given::Imu(change(i, *sample))))
    };
    let (config, with) = (FieldConfig::default(), |sample, mag| ImuSample { mag, ..sample });
    let scaled = |factor: f64| move |_, sample: ImuSample| with(sample, sample.mag.map(|field| field * factor));
    let clean = changed(&config, &scaled(1.0)).0;
    for factor in [0.01, 1e-6, 0.02] {
        assert_eq!(changed(&config, &scaled(factor)).1, [Notice::FieldTooWeak]);
    }
    assert_eq!(changed(&config, &scaled(1e6)).1, [Notice::FieldTooStrong]);
    let (mended, notices) = changed(&FieldConfig { scale: 100.0, ..config.clone() }, &scaled(0.01));
    assert!(notices.is_empty() && mended.iter().zip(&clean).all(|(a, b)| (a.field - b.field).norm() < 1e-6));
    for none in [None, Some(Vec3::zeros()), Some(Vec3::repeat(f64::NAN))] {
        assert_eq!(changed(&config, &|_, sample| with(sample, none)), (vec![], vec![Notice::NoField]));
    }
    assert_eq!(changed(&config, &|_, sample| with(sample, Some(EARTH))).1, [Notice::NoField]);

    let (holed, notices) = changed(&config, &|i, sample| match i % 100 {
        10 => with(sample, Some(Vec3::new(1.0, f64::INFINITY, 0.0))),
        20 => ImuSample { gyro: Vec3::repeat(f64::NAN), ..sample },
        _ => sample,
    });
    assert!(notices == [Notice::Unusable] && holed.len() == clean.len());
    assert!(holed.iter().zip(&clean).all(|(a, b)| (a.field - b.field).norm() < 2.0));
    let (twice, notices) = run(&config, samples.repeat(2).into_iter().map(Given::Imu));
    assert!(notices == [Notice::TimeJumpedBack] && twice == clean.repeat(2));

    let offset = lying(1).map(|mut input| {
        if let Given::Array(sample) = &mut input {
            sample.fields[2].x += 5.0;
        }
        input
    });
    assert_eq!(run(&array_config(), offset).1, [Notice::ArrayMismatched]);
}
