//! Integrates one ride's acceleration into height, and tells when the ride is over.

use std::collections::VecDeque;

use super::blocks::{Block, Summary};

/// With a force nearer to gravity, the lift cruises or stands, m/s².
pub(super) const CRUISE: f64 = 0.12;
/// Acceleration is judged over this many blocks on each side, and integrated that far past its ends to catch its ramps.
const PUSH_REACH: usize = 3;
/// A wearer's movement hides the lift's, so an acceleration counts only above this share of the force's deviation.
const LEAST_PUSH_PER_DEVIATION: f64 = 0.7;
/// Where the force has a greater standard deviation, the wearer moves too much for it to be integrated, m/s².
const RESTLESS_DEVIATION: f64 = 1.0;
/// That is checked over this many blocks on each side, which is few so that little of the ride is lost.
const RESTLESS_REACH: usize = 2;

/// The lift has braked once its speed is below this share of its greatest. The rest is integration error.
const BRAKED_SHARE: f64 = 0.4;
/// It has stopped once it has braked and its last acceleration is more than this many blocks ago.
const STOPPED_BLOCKS: usize = 4;
/// It has also stopped once its speed has reversed by this share of its greatest, since no lift turns back.
const REVERSED_SHARE: f64 = 0.3;
/// A floor on the integrated time when dividing by it, s.
const LEAST_INTEGRATED_TIME: f64 = 0.1;

/// A lower ride is far less than a storey, and was the wearer's own movement, m.
const LOWEST_RIDE: f64 = 0.7;
/// No lift speeds up for longer, so a longer push is an error in gravity, s.
const LONGEST_START: f64 = 12.0;
/// No ride takes longer, so one that has not braked by then was none, s.
const LONGEST_RIDE: f64 = 180.0;
/// Nobody keeps walking in a lift for this many blocks, which is 10 s.
const WALKING_BLOCKS: usize = 100;
/// Walking is checked in windows of about this many blocks, which hold a stride.
const WALKING_WINDOW: usize = 10;
/// A walker's force has a greater standard deviation than this in every such window, m/s².
const WALKING_DEVIATION: f64 = 0.8;

/// How a ride stands. Heights are in metres along its direction.
#[derive(Clone, Copy, Debug)]
pub(super) enum Progress {
    Moving {
        height: f64,
    },
    Stopped {
        height: f64,
    },
    /// It was no ride.
    Spurious,
}

/// The vertical motion over a ride's blocks, along its direction.
#[derive(Default)]
struct Motion {
    speed: f64,
    height: f64,
    top_speed: f64,
    elapsed: f64,
    /// The seconds spent speeding up.
    starting: f64,
    /// The index of the last block with an acceleration.
    last_push: usize,
    /// The derivative of the speed by an error in gravity, which is the time that was integrated, s.
    speed_per_error: f64,
    /// The derivative of the height by that error, s².
    height_per_error: f64,
}

/// Judges a ride from all its blocks. `direction` is 1 up or -1 down, and `gravity` is the force at rest.
pub(super) fn progress(blocks: &VecDeque<Block>, direction: f64, gravity: f64) -> Progress {
    let motion = integrate(blocks, direction, gravity);
    let braked = motion.speed < BRAKED_SHARE * motion.top_speed;
    let settled = blocks.len() - motion.last_push > STOPPED_BLOCKS;
    let reversed = motion.speed < -REVERSED_SHARE * motion.top_speed;
    if braked && (settled || reversed) {
        // The speed that is left comes from an error in gravity, which has also added to the height.
        let error = motion.speed / motion.speed_per_error.max(LEAST_INTEGRATED_TIME);
        let height = motion.height - error * motion.height_per_error;
        if height < LOWEST_RIDE { Progress::Spurious } else { Progress::Stopped { height } }
    } else if motion.starting > LONGEST_START || motion.elapsed > LONGEST_RIDE || keeps_walking(blocks) {
        Progress::Spurious
    } else {
        Progress::Moving { height: motion.height }
    }
}

fn integrate(blocks: &VecDeque<Block>, direction: f64, gravity: f64) -> Motion {
    let accelerates = |i: usize| {
        let Summary { force, deviation, .. } = Summary::around(blocks, i, PUSH_REACH);
        (force - gravity).abs() > CRUISE.max(LEAST_PUSH_PER_DEVIATION * deviation) && deviation < RESTLESS_DEVIATION
    };
    let mut motion = Motion::default();
    for (i, block) in blocks.iter().enumerate() {
        // The speed is held through the cruise. Integrating there would only add drift.
        let nearby = i.saturating_sub(PUSH_REACH)..(i + PUSH_REACH + 1).min(blocks.len());
        if nearby.step_by(PUSH_REACH).any(accelerates)
            && Summary::around(blocks, i, RESTLESS_REACH).deviation < RESTLESS_DEVIATION
        {
            let gained = direction * (block.force - gravity) * block.duration;
            motion.speed += gained;
            motion.speed_per_error += block.duration;
            // The height below uses the speed at the block's end. This makes it the mean speed.
            motion.height -= gained * block.duration / 2.0;
        }
        if accelerates(i) {
            motion.last_push = i;
            if direction * (Summary::around(blocks, i, PUSH_REACH).force - gravity) > 0.0 {
                motion.starting += block.duration;
            }
        }
        motion.height += motion.speed * block.duration;
        motion.height_per_error += motion.speed_per_error * block.duration;
        motion.top_speed = motion.top_speed.max(motion.speed);
        motion.elapsed += block.duration;
    }
    motion
}

fn keeps_walking(blocks: &VecDeque<Block>) -> bool {
    let count = blocks.len();
    let walks = |i: usize| Summary::around(blocks, i, WALKING_WINDOW / 2).deviation > WALKING_DEVIATION;
    count > WALKING_BLOCKS && (count - WALKING_BLOCKS..count).step_by(WALKING_WINDOW).all(walks)
}
