//! Rides in a lift, for a sensor worn anywhere. It watches the magnitude of the specific force, which
//! needs no attitude, so a wearer who shifts about cannot make it diverge.

mod baseline;
mod blocks;
mod push;
mod ride;
mod standing;
#[cfg(test)]
mod tests;

use blocks::{Block, OpenBlock, Smoothed, Smoother};
use ride::Ride;
use standing::Standing;

use crate::base::{geometry::Vec3, stride::Mode};

/// Between rides, at least this many blocks are kept, which is 30 s. They show what the sensor reads at rest.
const HISTORY: usize = 300;
/// They are dropped this many at a time, which spares moving the rest at each block.
const DROPPED: usize = 50;
/// No ride takes more blocks, which is 3 minutes, so one that has not braked by then was none.
const LONGEST_RIDE: usize = 1800;
/// Nobody keeps walking in a lift for this many blocks, which is 8 s.
const WALKING_BLOCKS: usize = 80;
/// The mean square of a walker's acceleration is greater, m²/s⁴.
const WALKING_UNREST: f64 = 0.4;
/// With a greater one the wearer is on the move, and no ride is looked for until they calm down, m²/s⁴.
const RESTLESS: f64 = 1.0;
/// A start is looked for once in this many blocks. The search is the costly part.
const BLOCKS_PER_SEARCH: usize = 2;

#[derive(Clone, Debug, Default)]
pub(crate) struct Lift {
    open: OpenBlock,
    smoother: Smoother,
    standing: Standing,
    /// The last seconds, and all of the ride.
    blocks: Vec<Smoothed>,
    /// The first of them that can belong to a new ride.
    first: usize,
    /// For how many blocks the wearer has kept walking.
    walked: usize,
    ride: Option<Ride>,
    /// The rise that `step` has returned for that ride, m.
    reported: f64,
}

impl Lift {
    pub fn mode(&self) -> Option<Mode> {
        self.ride.map(|ride| if ride.start.speed > 0.0 { Mode::LiftUp } else { Mode::LiftDown })
    }

    /// `accel` as it would be on a floor at rest. A standing INS takes this, so that neither
    /// its velocity nor its biases absorb a ride, even before that is recognised.
    #[inline]
    pub fn without_ride(&self, accel: Vec3) -> Vec3 {
        self.standing.without_ride(accel, self.ride.is_some())
    }

    /// Returns the height gained since the last sample, m. A ride that turns out to be spurious is taken back.
    #[inline]
    pub fn step(&mut self, accel: &Vec3, gyro: &Vec3, mut dt: f64) -> f64 {
        let mut risen = 0.0;
        while let Some(block) = self.open.fill(accel, gyro, &mut dt) {
            risen += self.take(block);
        }
        risen
    }

    fn take(&mut self, block: Block) -> f64 {
        let Some(smoothed) = self.smoother.push(block) else { return 0.0 };
        self.blocks.reserve((HISTORY + DROPPED).saturating_sub(self.blocks.len()));
        self.blocks.push(smoothed);
        self.walked = if smoothed.unrest > WALKING_UNREST { self.walked + 1 } else { 0 };
        self.standing.push(block, self.ride.is_some());
        match self.ride {
            None => self.watch(smoothed.unrest),
            Some(ride) if ride.is_new(self.blocks.len()) => {
                self.ride = Ride::find(&self.blocks, self.first).or(self.ride);
            }
            Some(_) => {}
        }
        self.follow()
    }

    /// Between rides, looks for the start of one.
    fn watch(&mut self, unrest: f64) {
        if self.blocks.len() >= HISTORY + DROPPED {
            let dropped = self.blocks.drain(..self.blocks.len() - HISTORY).len();
            self.first = self.first.saturating_sub(dropped);
        }
        if self.walked >= WALKING_BLOCKS {
            self.first = self.first.max(self.blocks.len().saturating_sub(WALKING_BLOCKS));
        }
        if self.blocks.len().is_multiple_of(BLOCKS_PER_SEARCH) && unrest < RESTLESS {
            self.ride = Ride::find(&self.blocks, self.first);
        }
    }

    /// Returns the change in the ride's height.
    fn follow(&mut self) -> f64 {
        let Some(mut ride) = self.ride.take() else { return 0.0 };
        let (reported, count) = (std::mem::take(&mut self.reported), self.blocks.len());
        if ride.refine(&self.blocks).is_none() {
            return -reported;
        }

        if ride.has_stopped(count) {
            let height = ride.final_height(&self.blocks).unwrap_or(0.0);
            ride.erase(&mut self.blocks);
            self.first = count;
            height - reported
        } else if self.walked >= WALKING_BLOCKS || ride.starts_for_ever() || count - ride.start.start > LONGEST_RIDE {
            // It was no ride. A wrong gravity is the likely cause, so that is learnt anew.
            self.blocks.clear();
            self.first = 0;
            self.standing.forget();
            -reported
        } else {
            (self.ride, self.reported) = (Some(ride), ride.height(&self.blocks).unwrap_or(reported));
            self.reported - reported
        }
    }
}
