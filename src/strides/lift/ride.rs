//! One ride: a push that starts it, a cruise, and an opposite push that brakes it.

use super::{
    baseline::{Baseline, Evidence, LONGEST_PUSH},
    blocks::{BLOCK, REACH, STRIDING, Smoothed},
    push::{GENTLEST_PUSH, MATCHING_SHARE, OWN_BLOCKS, Push, SAME_POSTURE, mean_force, variance},
};

/// The push that reveals a ride stands out by this many sigmas. It is high because one is looked for all day.
const FIRST_PUSH_SIGMAS: f64 = 10.0;
/// A start that is found in hindsight, or a brake that has only begun, needs this many. Steps could pass for less.
const SECOND_PUSH_SIGMAS: f64 = 5.0;
/// A whole brake needs only this many, since one is sure to come.
const EXPECTED_SIGMAS: f64 = 3.0;
/// So does a start that has this share of that brake's speed and acceleration, and the reverse. Gentle steps seldom do.
const MIRRORING_SHARE: f64 = 0.7;

/// A lift is faster than this, and an escalator rises more slowly, m/s.
const SLOWEST_LIFT: f64 = 0.35;
/// A wearer who sits down sinks by less, m.
const OWN_REACH: f64 = 0.5;
/// A brake may pass for rest during this many blocks, where no rest was seen before the start.
const UNSURE_BLOCKS: usize = 30;
/// No ride is lower, m.
const LOWEST_RIDE: f64 = 1.5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Ride {
    pub start: Push,
    pub brake: Option<Push>,
    /// The block at which the push that revealed it ends, as far as is known.
    revealed: usize,
}

/// Upwards, in m and m/s.
#[derive(Clone, Copy, Debug, Default)]
struct Motion {
    height: f64,
    speed: f64,
}

impl Motion {
    fn advance(&mut self, acceleration: f64) {
        self.height += (self.speed + acceleration * BLOCK / 2.0) * BLOCK;
        self.speed += acceleration * BLOCK;
    }
}

impl Ride {
    /// The ride that has started or begun to brake in the latest blocks. It starts no earlier than the block `first`.
    pub fn find(blocks: &[Smoothed], first: usize) -> Option<Self> {
        let (count, up) = (blocks.len(), blocks.last()?.up);
        let recent = count.saturating_sub(LONGEST_PUSH).max(first)..count;
        if is_flat(blocks, recent.start) {
            return None;
        }
        let baseline = Evidence::of(blocks, |i| i >= recent.start || blocks[i].up.dot(&up) > SAME_POSTURE).solve()?;
        let stands_out = |push: &Push| push.sigmas > FIRST_PUSH_SIGMAS && push.is_not_the_rest(blocks, up);
        let push = baseline.best_push(blocks, recent, stands_out)?;
        if push.acceleration.abs() < GENTLEST_PUSH || push.sure_speed(blocks) < SLOWEST_LIFT {
            return None;
        }
        let started = Self { start: push, brake: None, revealed: push.end };
        match Self::braked_by(push, blocks, first) {
            // A faint start may mirror a part of the push by chance, so that waits until the push is whole.
            Some(ride) => (ride.start.sigmas > SECOND_PUSH_SIGMAS || push.end < count).then_some(ride),
            None => started.has_left_reach(blocks)?.then_some(started),
        }
    }

    /// Whether the push that revealed it may still go on. Until it is whole, a start cannot be told from a brake.
    pub fn is_new(&self, count: usize) -> bool {
        count <= self.revealed + 2 * REACH
    }

    /// The ride that `brake` ends, if an earlier push matches it. The wearer's movement may have half hidden that one.
    fn braked_by(brake: Push, blocks: &[Smoothed], first: usize) -> Option<Self> {
        let matches = |push: &Push| {
            let shares = [-push.acceleration / brake.acceleration, -push.speed / brake.speed];
            let within = |least: f64| shares.iter().all(|share| (least..1.0 / least).contains(share));
            let is_calm = || blocks[push.start..push.end].iter().all(|block| block.unrest < STRIDING);
            let mirrors = within(MIRRORING_SHARE) && is_calm();
            let needed = if mirrors { EXPECTED_SIGMAS } else { SECOND_PUSH_SIGMAS };
            within(MATCHING_SHARE) && push.acceleration.abs() > GENTLEST_PUSH && push.sigmas > needed
        };
        let before = first..brake.with_ramps(blocks.len()).start;
        let start = baseline_without(blocks, Some(brake))?.best_push(blocks, before, matches)?;
        let ride = Self { start, brake: Some(brake), revealed: brake.end };
        (ride.height(blocks)? * start.speed.signum() > LOWEST_RIDE).then_some(ride)
    }

    /// The wearer's own speed soon returns to zero, so it cannot carry the sensor far.
    fn has_left_reach(&self, blocks: &[Smoothed]) -> Option<bool> {
        let (baseline, mut motion) = (self.baseline(blocks)?, Motion::default());
        for (i, block) in blocks.iter().enumerate().skip(self.start.start.saturating_sub(OWN_BLOCKS)) {
            motion.advance(self.acceleration(&baseline, block, i));
        }
        let direction = self.start.speed.signum();
        Some(direction * motion.speed > SLOWEST_LIFT && direction * motion.height > OWN_REACH)
    }

    /// Fits both pushes again, since each new block tells more of where they lie. Fails if the start was none.
    pub fn refine(&mut self, blocks: &[Smoothed]) -> Option<()> {
        let (count, start) = (blocks.len(), self.start);
        if count < start.start + 2 * LONGEST_PUSH {
            let end = self.brake.map_or(count, |brake| brake.with_ramps(count).start).min(start.start + LONGEST_PUSH);
            let is_same = |push: &Push| push.speed * start.speed > 0.0 && push.start < start.end;
            let around = start.with_ramps(count).start..end;
            self.start = baseline_without(blocks, self.brake)?.best_push(blocks, around, is_same)?;
            if self.start.acceleration.abs() < GENTLEST_PUSH || self.start.speed.abs() < SLOWEST_LIFT {
                return None;
            }
        }
        let recent = count.saturating_sub(LONGEST_PUSH).max(self.start.end + REACH).min(count)..count;
        let speed = self.start.sure_speed(blocks).max(SLOWEST_LIFT).copysign(start.speed);
        // A brake that has only begun counts too. Taken for rest, it would bend the baseline and so the speed.
        let brakes = |push: &Push| match push.end == count {
            true => push.sigmas > SECOND_PUSH_SIGMAS && -push.acceleration * speed.signum() > GENTLEST_PUSH,
            false => push.sigmas > EXPECTED_SIGMAS && push.undoes(speed),
        };
        let starting = self.start.with_ramps(recent.start);
        self.brake = Evidence::of(blocks, |i| !starting.contains(&i)).solve()?.best_push(blocks, recent, brakes);
        (!(self.has_stopped(count) && self.started_with_the_rest(blocks)?)).then_some(())
    }

    /// After a brake, the force lies midway between the two pushes. If it is back at the start's, that was the rest.
    fn started_with_the_rest(&self, blocks: &[Smoothed]) -> Option<bool> {
        let [start, brake] = [self.start, self.brake?].map(|push| mean_force(&blocks[push.start..push.end]));
        let last = blocks.last()?;
        let beyond = (last.force - (3.0 * start + brake) / 4.0) * self.start.speed.signum();
        Some(beyond * last.weight.sqrt() > 1.0)
    }

    /// A start that goes on for longer than any lift's was a change in what the sensor reads for gravity.
    pub fn starts_for_ever(&self) -> bool {
        self.start.end - self.start.start >= LONGEST_PUSH
    }

    /// Whether the brake and its ramp lie within `count` blocks.
    pub fn has_stopped(&self, count: usize) -> bool {
        self.brake.is_some_and(|brake| count >= brake.end + 2 * REACH)
    }

    /// The height gained so far, m.
    pub fn height(&self, blocks: &[Smoothed]) -> Option<f64> {
        let count = blocks.len();
        let Some(brake) = self.brake else {
            // The last seconds may be a brake that does not stand out yet, so they are integrated and are no rest.
            let start = count.saturating_sub(UNSURE_BLOCKS);
            let unsure = Push { start, end: count, acceleration: 0.0, speed: 0.0, sigmas: 0.0 };
            let ride = Self { brake: Some(unsure), ..*self };
            return Some(ride.integrate(blocks, &Evidence::of(blocks, |i| !ride.is_pushed(i)).solve()?).0.height);
        };
        if brake.end < count && brake.undoes(self.start.speed) {
            return self.settled_height(blocks);
        }
        Some(self.integrate(blocks, &self.baseline(blocks)?).0.height)
    }

    /// The height of a ride that has stopped, unless it is too low for one, m.
    pub fn final_height(&self, blocks: &[Smoothed]) -> Option<f64> {
        self.settled_height(blocks).filter(|height| height * self.start.speed.signum() > LOWEST_RIDE)
    }

    /// The height, given that the brake has undone all of the speed, m.
    fn settled_height(&self, blocks: &[Smoothed]) -> Option<f64> {
        let is_pushed = |i: usize| self.is_pushed(i);
        let mut evidence = Evidence::of(blocks, |i| !is_pushed(i));
        evidence.add_cancelling((0..blocks.len()).filter(|&i| is_pushed(i)).map(|i| &blocks[i]));
        // The speed that is left is an error, and it arose where the blocks were least certain.
        let (motion, doubt) = self.integrate(blocks, &evidence.solve()?);
        Some(motion.height - doubt.height * motion.speed / doubt.speed)
    }

    /// Gives its pushes no weight, so that they stay out of the next ride's baseline.
    pub fn erase(&self, blocks: &mut [Smoothed]) {
        for (_, block) in blocks.iter_mut().enumerate().filter(|(i, _)| self.is_pushed(*i)) {
            block.weight = 0.0;
        }
    }

    fn pushes(&self) -> impl Iterator<Item = Push> {
        std::iter::once(self.start).chain(self.brake)
    }

    fn is_pushed(&self, index: usize) -> bool {
        self.pushes().any(|push| push.with_ramps(usize::MAX).contains(&index))
    }

    fn baseline(&self, blocks: &[Smoothed]) -> Option<Baseline> {
        let mut evidence = Evidence::of(blocks, |i| !self.is_pushed(i));
        if let Some(brake) = self.brake {
            // A lift brakes much as it started, which gives the rest where little of it was seen.
            let pairs = blocks[self.start.start..self.start.end].iter().zip(&blocks[brake.start..brake.end]);
            evidence.add_cancelling(pairs.flat_map(<[&Smoothed; 2]>::from));
        }
        evidence.solve()
    }

    /// The lift's acceleration in a block: the measured one and the steady push's, weighed together.
    fn acceleration(&self, baseline: &Baseline, block: &Smoothed, index: usize) -> f64 {
        let push = self.pushes().find(|push| (push.start..push.end).contains(&index));
        let steady = push.map_or(0.0, |push| push.acceleration);
        steady + (baseline.excess(block) - steady) * block.weight * variance(block)
    }

    /// The motion up to the last push's end, or to now in a cruise, and its covariance with the speed then.
    fn integrate(&self, blocks: &[Smoothed], baseline: &Baseline) -> (Motion, Motion) {
        let (mut motion, mut doubt) = (Motion::default(), Motion::default());
        let end = self.brake.map_or(blocks.len(), |brake| brake.with_ramps(blocks.len()).end);
        for (i, block) in blocks[..end].iter().enumerate().skip(self.start.with_ramps(end).start) {
            // The speed is held through the cruise. Integrating there would only add drift.
            let (acceleration, variance) =
                if self.is_pushed(i) { (self.acceleration(baseline, block, i), variance(block)) } else { (0.0, 0.0) };
            motion.advance(acceleration);
            doubt.advance(variance);
        }
        (motion, doubt)
    }
}

/// Whether the force from the block `start` on is too near to its mean to hold a push. This spares most searches.
fn is_flat(blocks: &[Smoothed], start: usize) -> bool {
    let mean = mean_force(blocks);
    blocks[start..].iter().map(|block| block.weight * (block.force - mean).powi(2)).sum::<f64>()
        < FIRST_PUSH_SIGMAS.powi(2)
}

fn baseline_without(blocks: &[Smoothed], push: Option<Push>) -> Option<Baseline> {
    Evidence::of(blocks, |i| !push.is_some_and(|push| push.with_ramps(blocks.len()).contains(&i))).solve()
}
