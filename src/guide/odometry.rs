//! The walker's recent poses in `odom`, and how that frame lies on SLAM's ways.

use std::collections::VecDeque;

use super::pose::Walker;
use crate::{
    base::{
        geometry::{Plane, Vec3, about_z, plane, wrap},
        time::Stamp,
    },
    locate::map::Step,
};

/// A pose is kept once it is this far from the last, m, so that standing neither fills the memory nor adds distance.
const SPACING: f64 = 0.1;
/// The most that are kept. They cover far more than SLAM can lag by.
const MOST_POSES: usize = 1000;
/// A longer move from one pose to the next means that fusion has started anew, m.
const JUMP: f64 = 5.0;
/// The turn is fitted to at most this many of the last steps, which are 8 m. The position is fitted to the fewest.
const MOST_STEPS: usize = 32;
const FEWEST_STEPS: usize = 6;

#[derive(Clone, Copy, Debug)]
struct Passed {
    stamp: Stamp,
    position: Vec3,
    /// The whole way so far, m.
    walked: f64,
}

/// Takes `odom` to the frame of SLAM's ways, near the walker.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placement {
    turn: f64,
    shift: Vec3,
    /// The way that had been walked at the last step, m.
    pub walked: f64,
}

impl Placement {
    pub fn of(&self, walker: &Walker) -> Walker {
        Walker {
            position: about_z(self.turn) * walker.position + self.shift,
            yaw: wrap(walker.yaw + self.turn),
            ..*walker
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Odometry {
    passed: VecDeque<Passed>,
}

impl Odometry {
    /// The whole way so far, m.
    pub fn walked(&self) -> f64 {
        self.passed.back().map_or(0.0, |last| last.walked)
    }

    /// Returns whether the pose goes on from the last. If not, those before it are forgotten.
    pub fn push(&mut self, &Walker { stamp, position, .. }: &Walker) -> bool {
        let last = self.passed.back().filter(|last| stamp >= last.stamp && (position - last.position).norm() < JUMP);
        let Some(&last) = last else {
            self.passed = [Passed { stamp, position, walked: 0.0 }].into();
            return false;
        };
        let way = position - last.position;
        if way.norm() >= SPACING {
            self.passed.drain(..(self.passed.len() + 1).saturating_sub(MOST_POSES));
            self.passed.push_back(Passed { stamp, position, walked: last.walked + way.xy().norm() });
        }
        true
    }

    fn at(&self, stamp: Stamp) -> Option<&Passed> {
        self.passed.get(self.passed.partition_point(|passed| passed.stamp <= stamp).checked_sub(1)?)
    }

    /// Lays the poses over the last of these steps, by least squares. `None` if too few of them are remembered.
    pub fn place_on(&self, steps: &[Step]) -> Option<Placement> {
        let pair = |step: &Step| Some((self.at(step.stamp)?.position, step.position));
        let pairs = Vec::from_iter(steps.iter().rev().take(MOST_STEPS).map_while(pair));
        let means = |pairs: &[(Vec3, Vec3)]| {
            let (own, theirs) =
                pairs.iter().fold((Vec3::zeros(), Vec3::zeros()), |(a, b), (own, theirs)| (a + own, b + theirs));
            (own / pairs.len() as f64, theirs / pairs.len() as f64)
        };
        let ((own_end, their_end), (own_mean, their_mean)) = (means(pairs.get(..FEWEST_STEPS)?), means(&pairs));
        let products =
            pairs.iter().map(|(own, theirs)| plane(&(theirs - their_mean)) * plane(&(own - own_mean)).conj());
        let turn = products.sum::<Plane>().arg();
        Some(Placement {
            turn,
            shift: their_end - about_z(turn) * own_end,
            walked: self.at(steps.last()?.stamp)?.walked,
        })
    }
}
