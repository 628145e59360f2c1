//! Good strides with receivers that fail as real ones do.

use std::{f64::consts::TAU, ops::Range};

use nalgebra::{Matrix4, Vector4};

use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Vec3, about_z},
        health::Notice,
        sample::GnssFix,
        stride::{Mode, Stride, StrideChain},
        time::Stamp,
        track::TrackPoint,
    },
    lab::sim::{Dice, SITE},
    locate::fusion::{Fusion, FusionConfig},
};

/// The length of each walk, s.
const DURATION: u32 = 300;
/// The sigma that an ordinary receiver states on each axis, m.
const SIGMA: Vec3 = Vec3::new(3.0, 3.0, 6.0);
/// The seconds that are spent in a building.
const INDOORS: Range<f64> = 120.0..180.0;
const SEEDS: Range<u64> = 0..20;

/// A level, winding walk at about 1.3 m/s.
fn truth(time: f64) -> Vec3 {
    Vec3::new(1.2 * time, 15.0 * (time / 20.0).sin(), 0.0)
}

/// A smooth error with a sigma of one on each axis: a sum of waves with periods from half a minute to ten minutes.
fn wander(seed: u64) -> impl Fn(f64) -> Vec3 {
    let mut dice = Dice::new(seed, 0);
    let waves = [35.0, 80.0, 150.0, 280.0, 600.0].map(|period| (period, dice.phases()));
    move |time| {
        let each = waves.iter().map(|(period, phases)| phases.map(|phase| (phase + TAU * time / period).sin()));
        each.sum::<Vec3>() * (2.0 / waves.len() as f64).sqrt()
    }
}

fn fix_at(time: f64, position: Vec3, sigma: Vec3) -> GnssFix {
    GnssFix::new(Stamp::from_secs(time), LocalFrame::new(SITE).geodetic(&position), sigma.component_mul(&sigma).into())
}

fn wandering(seed: u64) -> impl Fn(f64) -> GnssFix {
    let wander = wander(seed);
    move |time| fix_at(time, truth(time) + wander(time).component_mul(&SIGMA), SIGMA)
}

struct Run {
    /// In `map`.
    track: Vec<TrackPoint>,
    relocations: u64,
}

impl Run {
    /// One stride and one fix a second. The strides begin in a direction of their own, and their heading drifts.
    fn new(seed: u64, mut receiver: impl FnMut(f64) -> GnssFix) -> Self {
        let mut config = FusionConfig { use_gnss: true, output_rate: 1.0, ..FusionConfig::default() };
        config.datum.given = true;
        [config.datum.lat, config.datum.lon, config.datum.alt] = SITE;
        let (mut fusion, mut track, mut dice) = (Fusion::new(&config), Vec::new(), Dice::new(seed, 1));
        let mut chain = StrideChain::new(0, Stamp::from_secs(0.0), Vec3::zeros(), 0.0);
        let (frame, drift) = (about_z(dice.phases().x), 3e-4 * dice.normal());
        for time in (1..=DURATION).map(f64::from) {
            let stride = chain.push(Stride {
                start: Stamp::from_secs(time - 1.0),
                end: Stamp::from_secs(time),
                displacement: frame * (truth(time) - truth(time - 1.0)) + dice.vector(0.02),
                turn: drift + 0.003 * dice.normal(),
                covariance: Matrix4::from_diagonal(&Vector4::new(0.02, 0.02, 0.02, 0.003).map(|sigma| sigma * sigma)),
                mode: Mode::Walking,
                ..Stride::default()
            });
            let fix = receiver(time);
            fusion.push_stride(0, &stride);
            fusion.push_gnss(&fix);
            fix.velocity.iter().for_each(|&velocity| fusion.push_velocity(fix.stamp, velocity));
            fusion.poll(false, &mut |fused| track.extend(fused.map.map(|pose| pose.point)));
        }
        let relocated = fusion.health().tallies().iter().find(|tally| tally.notice == Notice::Relocated);
        Self { track, relocations: relocated.map_or(0, |tally| tally.count) }
    }

    fn during(&self, times: Range<f64>) -> impl Iterator<Item = &TrackPoint> {
        self.track.iter().filter(move |point| times.contains(&point.stamp.secs()))
    }

    fn worst_error(&self, times: Range<f64>) -> f64 {
        self.during(times).map(|point| error(point).xy().norm()).fold(0.0, f64::max)
    }

    fn last(&self) -> &TrackPoint {
        self.track.last().unwrap()
    }
}

fn error(point: &TrackPoint) -> Vec3 {
    point.position - truth(point.stamp.secs())
}

/// The root mean square of a figure over the seeds.
fn rms(figure: impl Fn(u64) -> f64) -> f64 {
    (SEEDS.map(|seed| figure(seed).powi(2)).sum::<f64>() / SEEDS.count() as f64).sqrt()
}

#[test]
fn a_wandering_receiver_is_improved_on_and_the_sigmas_hold() {
    let at_end = |seed| *Run::new(seed, wandering(seed)).last();
    let off = rms(|seed| error(&at_end(seed)).xy().norm());
    let sigma = rms(|seed| at_end(seed).sigma()[0].hypot(at_end(seed).sigma()[1]));
    assert!(off < 0.8 * SIGMA.xy().norm() && (0.7..1.4).contains(&(off / sigma)), "{off} {sigma}");
}

#[test]
fn wandering_heights_leave_a_level_walk_level() {
    let climb = rms(|seed| {
        let run = Run::new(seed, wandering(seed));
        run.during(0.0..60.0).last().unwrap().position.z - run.track[0].position.z
    });
    let in_sigmas = rms(|seed| {
        let last = *Run::new(seed, wandering(seed)).last();
        error(&last).z / last.sigma()[2]
    });
    assert!(climb < 0.5 && (0.5..1.5).contains(&in_sigmas), "{climb} {in_sigmas}");
}

#[test]
fn heights_that_only_scatter_are_averaged() {
    let off = rms(|seed| {
        let mut dice = Dice::new(seed, 2);
        error(Run::new(seed, |time| fix_at(time, truth(time) + dice.vector(1.0).component_mul(&SIGMA), SIGMA)).last()).z
    });
    assert!(off < 1.0, "{off}");
}

#[test]
fn a_far_better_height_is_taken_at_once() {
    let poor = |time| fix_at(time, truth(time) + Vec3::z() * 10.0, SIGMA);
    let precise = |time| fix_at(time, truth(time), Vec3::repeat(0.02));
    let run = Run::new(0, |time| if time < 60.0 { poor(time) } else { precise(time) });
    assert!(run.during(55.0..60.0).all(|point| error(point).z > 9.0));
    assert!(run.during(65.0..300.0).all(|point| error(point).z.abs() < 0.3));
}

#[test]
fn fixes_that_go_on_indoors_do_not_take_the_track_with_them() {
    // They stay at the door, or leave it in a direction of their own. The stated sigma grows too slowly, if at all.
    for (velocity, growth) in [(Vec3::zeros(), 0.0), (Vec3::new(0.2, 0.4, 0.3), 0.0), (Vec3::zeros(), 0.05)] {
        let worst = rms(|seed| {
            let wander = wander(seed);
            let run = Run::new(seed, |time| {
                let astray = truth(INDOORS.start) + velocity * (time - INDOORS.start);
                let believed = if INDOORS.contains(&time) { astray } else { truth(time) };
                let doubt = if INDOORS.contains(&time) { 1.0 + growth * (time - INDOORS.start) } else { 1.0 };
                fix_at(time, believed + wander(time).component_mul(&SIGMA), SIGMA * doubt)
            });
            run.worst_error(INDOORS.start..300.0)
        });
        assert!(worst < 3.0 * SIGMA.x, "{velocity} {growth}: {worst}");
    }
}

#[test]
fn a_track_that_was_tied_wrongly_moves_to_fixes_that_follow_the_strides() {
    let wander = wander(1);
    let run = Run::new(1, |time| {
        let reflection = Vec3::y() * if time < 60.0 { 50.0 } else { 0.0 };
        fix_at(time, truth(time) + reflection + wander(time).component_mul(&SIGMA), SIGMA)
    });
    assert!(run.relocations == 1 && run.worst_error(100.0..300.0) < 8.0);
}

#[test]
fn a_walker_who_was_carried_far_is_found_again() {
    // The fixes stand still, and so do not follow the strides.
    let far = Vec3::new(0.0, 2000.0, 0.0);
    let run = Run::new(0, |time| fix_at(time, if time < 285.0 { truth(time) } else { far }, SIGMA));
    assert!(run.relocations == 1 && (run.last().position - far).norm() < 10.0);
}

#[test]
fn a_smoothing_receivers_velocity_does_not_count_twice() {
    let off = |has_velocity: bool| {
        rms(|seed| {
            let (receiver, wander) = (wandering(seed), wander(seed));
            let believed = |time: f64| truth(time) + wander(time).component_mul(&SIGMA);
            // It is that of the fixes, some seconds ago.
            let velocity = |time: f64| (believed(time - 4.0) - believed(time - 5.0)).xy().into();
            let run = Run::new(seed, |time| {
                if has_velocity { receiver(time).with_velocity(velocity(time)) } else { receiver(time) }
            });
            run.worst_error(30.0..300.0)
        })
    };
    let (with, without) = (off(true), off(false));
    assert!(with < 1.1 * without, "{with} {without}");
}

#[test]
fn a_course_that_is_only_repeated_is_ignored() {
    let receiver = wandering(2);
    let with_velocity = |time: f64| {
        let speed = 1.3 + 0.1 * time.sin();
        let fix = receiver(time);
        fix.with_velocity([-0.6 * speed, 0.8 * speed])
    };
    let [with, without] = [Run::new(2, with_velocity), Run::new(2, &receiver)].map(|run| run.worst_error(10.0..60.0));
    assert!((with - without).abs() < 0.5, "{with} {without}");
}
