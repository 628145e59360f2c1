//! Rides in a lift, for a sensor worn anywhere. It watches the length of the specific force, which
//! needs no attitude, so a wearer who shifts about cannot make it diverge.

use std::collections::VecDeque;

use crate::base::{geometry::Vec3, stride::Mode};

/// Samples are averaged over blocks of about this many seconds.
const BLOCK: f64 = 0.095;
/// A ride starts when the force stays so far from gravity for so long, m/s² and s.
const ONSET: (f64, f64) = (0.25, 1.2);
/// Nearer to gravity, the lift cruises or stands, m/s².
const CRUISE: f64 = 0.12;
/// A wearer who turns faster, rad/s, or whose force deviates more, m/s², is not standing quietly.
const QUIET: (f64, f64) = (0.5, 0.3);
/// The cosine of 25°. In another posture, an uncalibrated sensor reads another gravity.
const SAME_POSTURE: f64 = 0.906;
/// No lift speeds up for longer, s, and no ride is longer.
const LONGEST_START: f64 = 12.0;
const LONGEST_RIDE: f64 = 180.0;

#[derive(Clone, Copy, Debug, Default)]
struct Block {
    duration: f64,
    force: f64,
    rate: f64,
    up: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lift {
    open: Block,
    /// The last seconds, or all of the ride.
    blocks: VecDeque<Block>,
    /// What the sensor reads at rest, and which way is then up.
    gravity: Option<(f64, Vec3)>,
    quiet: bool,
    /// 1 up, -1 down, and the height so far.
    ride: Option<(f64, f64)>,
}

impl Lift {
    pub fn mode(&self) -> Option<Mode> {
        self.ride.map(|(way, _)| if way > 0.0 { Mode::LiftUp } else { Mode::LiftDown })
    }

    /// `accel` as it would be on a floor at rest. An INS that stands takes this, so that neither
    /// its velocity nor its biases swallow a ride, even before that is recognised.
    #[inline]
    pub fn without_ride(&self, accel: Vec3) -> Vec3 {
        match (self.gravity, self.blocks.back()) {
            (Some((gravity, _)), Some(last))
                if self.ride.is_some() || (self.quiet && (last.force - gravity).abs() > CRUISE / 2.0) =>
            {
                accel * (gravity / accel.norm().max(1.0))
            }
            _ => accel,
        }
    }

    /// Returns the height gained since the last sample, m. A ride that turns out to be none is taken back.
    #[inline]
    pub fn step(&mut self, accel: &Vec3, gyro: &Vec3, dt: f64) -> f64 {
        let (open, dt) = (&mut self.open, dt.min(0.5));
        *open = Block {
            duration: open.duration + dt,
            force: open.force + accel.norm() * dt,
            rate: open.rate + gyro.norm_squared() * dt,
            up: open.up + accel,
        };
        if open.duration < BLOCK {
            return 0.0;
        }
        let Block { duration, force, rate, up } = std::mem::take(open);
        self.blocks.push_back(Block {
            duration,
            force: force / duration,
            rate: (rate / duration).sqrt(),
            up: up / up.norm().max(1e-9),
        });
        if self.ride.is_none() {
            self.watch();
        }
        self.follow()
    }

    /// The mean and the deviation of the force, and the mean rate, over these blocks.
    fn summary(&self, blocks: std::ops::Range<usize>) -> (f64, f64, f64) {
        let (count, blocks) = (blocks.len().max(1) as f64, self.blocks.range(blocks));
        let mean = blocks.clone().map(|block| block.force).sum::<f64>() / count;
        let variance = blocks.clone().map(|block| (block.force - mean).powi(2)).sum::<f64>() / count;
        (mean, variance.sqrt(), blocks.map(|block| block.rate).sum::<f64>() / count)
    }

    fn watch(&mut self) {
        let onset = (ONSET.1 / 0.1) as usize + 1;
        self.blocks.drain(..self.blocks.len().saturating_sub(2 * onset));
        let count = self.blocks.len();
        let (mean, deviation, rate) = self.summary(count.saturating_sub(onset)..count);
        let up = self.blocks[count - 1].up;
        self.quiet = count >= onset && deviation < QUIET.1 && rate < QUIET.0;
        match self.gravity.filter(|(_, posture)| posture.dot(&up) > SAME_POSTURE) {
            _ if !self.quiet => {}
            None => self.gravity = Some((mean, up)),
            Some((gravity, posture)) => {
                let (way, half) = ((mean - gravity).signum(), count - onset / 2);
                let is_off = |blocks| way * (self.summary(blocks).0 - gravity) > ONSET.0;
                // The doors close first, so a ride starts from quiet. A push that follows a movement is its end.
                let ((_, unrest, turning), (before, ..)) = (self.summary(0..count - onset), self.summary(0..onset / 2));
                let from_quiet =
                    count == 2 * onset && unrest < QUIET.1 && turning < QUIET.0 && (before - gravity).abs() < ONSET.0;
                if from_quiet && is_off(count - onset..half) && is_off(half..count) {
                    self.ride = Some((way, 0.0));
                } else if deviation < 0.1 {
                    // From the older blocks, which a ride that is just starting has not reached.
                    let (older, spread, _) = self.summary(count - onset..half);
                    let steady = (mean - older).abs() < 0.03 && spread < 0.1;
                    let gain = f64::from(steady) * if (mean - gravity).abs() < ONSET.0 { 0.1 } else { 0.005 };
                    self.gravity = Some((gravity + gain * (older - gravity), posture.lerp(&up, gain).normalize()));
                }
            }
        }
    }

    /// Integrates the ride anew, now that one more block tells where its phases lie.
    fn follow(&mut self) -> f64 {
        let (Some((way, reported)), Some((gravity, _))) = (self.ride, self.gravity) else { return 0.0 };
        let count = self.blocks.len();
        let around = |i: usize, reach: usize| self.summary(i.saturating_sub(reach)..(i + reach + 1).min(count));
        // A wearer who walks about hides what the lift does, unless it is strong.
        let pushes = |i: usize| {
            let (mean, deviation, _) = around(i, 3);
            (mean - gravity).abs() > CRUISE.max(0.7 * deviation) && deviation < 1.0
        };
        let (mut speed, mut height, mut fastest, mut elapsed, mut starting) = (0.0, 0.0, 0f64, 0.0, 0.0);
        // The seconds that were integrated, and their integral: how an error in gravity enters speed and height.
        let (mut exposure, mut exposure_sum, mut last_push) = (0.0, 0.0, 0);
        for (i, block) in self.blocks.iter().enumerate() {
            // The speed is held through the cruise. Integrating there would only add drift.
            if (i.saturating_sub(3)..(i + 4).min(count)).step_by(3).any(pushes) && around(i, 2).1 < 1.0 {
                let gained = way * (block.force - gravity) * block.duration;
                (speed, exposure, height) =
                    (speed + gained, exposure + block.duration, height - gained * block.duration / 2.0);
            }
            if pushes(i) {
                last_push = i;
                starting += if way * (around(i, 3).0 - gravity) > 0.0 { block.duration } else { 0.0 };
            }
            (height, exposure_sum) = (height + speed * block.duration, exposure_sum + exposure * block.duration);
            (fastest, elapsed) = (fastest.max(speed), elapsed + block.duration);
        }
        let stopped = speed < 0.4 * fastest && (count - last_push > 4 || speed < -0.3 * fastest);
        // Nobody walks on for ten seconds in a lift.
        let walks_on = count > 100 && (count - 100..count).step_by(10).all(|i| around(i, 5).1 > 0.8);
        if stopped {
            height -= speed / exposure.max(0.1) * exposure_sum;
        }
        let spurious =
            if stopped { height < 0.7 } else { starting > LONGEST_START || elapsed > LONGEST_RIDE || walks_on };
        let height = if spurious { 0.0 } else { way * height };
        self.ride = Some((way, height));
        if stopped || spurious {
            self.blocks.clear();
            (self.ride, self.gravity) = (None, self.gravity.filter(|_| !spurious));
        }
        height - reported
    }
}
