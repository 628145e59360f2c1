//! A phone that goes from one grip to another in mid-walk.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Isometry3, Translation3};

use super::{dice::DiceStream, imu::Grade, walk::Walk};
use crate::base::{
    geometry::{Quat, Vec3},
    sample::ImuSample,
};

/// How long a change of grip takes, s.
const CHANGE: f64 = 1.5;
/// From the hip, m.
const EAR: Vec3 = Vec3::new(0.03, -0.1, 0.7);
const SHOULDER: Vec3 = Vec3::new(0.0, -0.2, 0.5);
/// From the shoulder to the hand, m.
const ARM: f64 = 0.65;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Carry {
    Reading,
    Calling,
    Swinging,
    Pocketed,
}

impl Walk {
    fn carried_pose(&self, carry: Carry, time: f64) -> Isometry3<f64> {
        let body = self.body(time);
        match carry {
            Carry::Reading => self.hand_pose(time),
            Carry::Calling => {
                body.trunk * Isometry3::from_parts(EAR.into(), Quat::from_euler_angles(FRAC_PI_2, 0.6, PI - 0.3))
            }
            Carry::Swinging => {
                let arm = Isometry3::from_parts(SHOULDER.into(), Quat::from_euler_angles(0.0, body.swing, 0.0));
                body.trunk * arm * Translation3::new(0.0, 0.0, -ARM) * Quat::from_euler_angles(-0.5, 1.4, -FRAC_PI_2)
            }
            Carry::Pocketed => body.thigh * self.pocket_mounting.translation * Quat::from_euler_angles(-1.5, 0.2, 1.0),
        }
    }

    /// What a phone's IMU records that is read at first, and goes into each other grip at the given time.
    pub fn carried_samples(&self, changes: &[(f64, Carry)], rate: f64) -> Vec<ImuSample> {
        let pose = |walk: &Self, time: f64| {
            changes.iter().fold(walk.carried_pose(Carry::Reading, time), |before, &(start, carry)| {
                let share = ((time - start) / CHANGE).clamp(0.0, 1.0);
                before.lerp_slerp(&walk.carried_pose(carry, time), (1.0 - (PI * share).cos()) / 2.0)
            })
        };
        let samples = self.samples(&Grade::default(), rate, DiceStream::HandImu, pose, None);
        samples.map(|sample| ImuSample { mag: None, ..sample }).collect()
    }
}
