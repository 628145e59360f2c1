//! The other foot's gait cycles, which fall halfway between those of the first.

use super::route::{Cycle, Footprint};
use crate::base::geometry::{Vec3, about_z};

/// How far the other foot is to the left of the first, m.
const STEP_WIDTH: f64 = 0.2;

/// A moment at which the other foot is in mid-stance, or begins or ends a stand.
struct Rest {
    time: f64,
    at: Footprint,
    /// The share in the air of the cycle that follows.
    swing: f64,
}

/// The footprint beside the first foot's way, after this `share` of its cycle.
fn beside(Cycle { from, to, .. }: &Cycle, share: f64) -> Footprint {
    let yaw = from.yaw + share * (to.yaw - from.yaw);
    Footprint {
        position: from.position.lerp(&to.position, share) + about_z(yaw) * Vec3::y() * STEP_WIDTH,
        yaw,
        pitch: from.pitch + share * (to.pitch - from.pitch),
    }
}

/// The other foot rests while the first swings past it. It sets off with half a stride, and draws level with another.
pub(super) fn cycles(first: &[Cycle]) -> Vec<Cycle> {
    let mut rests = Vec::new();
    for (i, cycle) in first.iter().enumerate() {
        if cycle.swing > 0.0 {
            rests.push(Rest { time: cycle.start + cycle.duration / 2.0, at: beside(cycle, 0.5), swing: cycle.swing });
            continue;
        }
        let [before, after] = [i.wrapping_sub(1), i + 1].map(|i| first.get(i).filter(|other| other.swing > 0.0));
        let half_step = |stride: Option<&Cycle>| stride.map_or(0.0, |stride| stride.duration.min(cycle.duration) / 2.0);
        rests.push(Rest { time: cycle.start + half_step(before), at: beside(cycle, 0.0), swing: 0.0 });
        rests.push(Rest {
            time: cycle.start + cycle.duration - half_step(after),
            at: beside(cycle, 1.0),
            swing: after.map_or(0.0, |stride| stride.swing),
        });
    }
    let between = |(from, to): (&Rest, &Rest)| Cycle {
        start: from.time,
        duration: to.time - from.time,
        swing: from.swing,
        from: from.at,
        to: to.at,
    };
    rests.iter().zip(&rests[1..]).map(between).filter(|cycle| cycle.duration > 0.0).collect()
}
