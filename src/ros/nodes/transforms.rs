//! Fusion's transforms and `odom_predicted`: the walker at the present, at a steady rate.

use std::time::Duration;

use anyhow::Result;
use nalgebra::Isometry3;
use r2r::{nav_msgs::msg::Odometry, tf2_msgs::msg::TFMessage};

use crate::{
    base::time::Stamp,
    locate::fusion::{Fused, Fusion, FusionConfig, Pose, Predictor},
    rig::topic::Topic,
    ros::{
        convert,
        runtime::{Audience, Publisher, Runtime},
    },
};

/// The customary depth of `/tf`.
const TF_DEPTH: usize = 100;
/// How old the newest input may be by the node's clock, s. Otherwise it is on another clock, as a replay's is, or the
/// sensors have failed, which fresh transforms would hide.
const PRESENT: std::ops::Range<f64> = -1.0..5.0;

pub(super) struct Transforms {
    tf: Publisher<TFMessage>,
    predicted: Publisher<Odometry>,
    odom_frame: String,
    base_frame: String,
    config: FusionConfig,
    predictor: Predictor,
    /// The last pose that fusion has emitted.
    latest: Option<Fused>,
    /// When the last prediction was due, while there are any.
    last_due: Option<Stamp>,
}

impl Transforms {
    pub fn advertise(runtime: &mut Runtime) -> Result<Self> {
        Ok(Self {
            tf: runtime.advertise_reliably(Topic::Tf, TF_DEPTH)?,
            predicted: runtime.advertise(Topic::OdomPredicted)?,
            odom_frame: runtime.frame("odom"),
            base_frame: runtime.frame("base_link"),
            config: runtime.settings.fusion.clone(),
            predictor: Predictor::default(),
            latest: None,
            last_due: None,
        })
    }

    pub fn reset(&mut self) {
        (self.predictor, self.latest) = Default::default();
    }

    /// Publishes what is due, given the poses that fusion has just emitted. Returns when to call again.
    pub fn publish(&mut self, runtime: &Runtime, fusion: &Fusion, emitted: &[Fused]) -> Result<Duration> {
        let (now, outward) = (runtime.now()?, runtime.outward());
        let is_present = fusion.newest().is_some_and(|newest| PRESENT.contains(&(now - newest.shifted(outward))));
        let is_heard = self.tf.size() + self.predicted.size() > 0;
        if !is_present || !is_heard || now == Stamp::default() || self.config.prediction_rate == 0.0 {
            (self.latest, self.last_due) = (None, None);
            emitted.iter().try_for_each(|fused| self.send(fused, &fused.odom, 0.0))?;
            return Ok(Duration::MAX);
        }
        self.latest = emitted.last().copied().or(self.latest);
        let period = self.config.prediction_rate.recip().min(PRESENT.end);
        let elapsed = self.last_due.map_or(f64::INFINITY, |due| now - due);
        if !(0.0..period).contains(&elapsed) {
            let is_on_time = (period..2.0 * period).contains(&elapsed);
            self.last_due = Some(self.last_due.filter(|_| is_on_time).map_or(now, |due| due.plus(period)));
            self.predict(fusion.preview().map(|fused| fused.shifted(outward)), now)?;
        }
        Ok(Duration::from_secs_f64(self.last_due.map_or(period, |due| period - (now - due)).max(0.0)))
    }

    fn predict(&mut self, preview: Option<Fused>, now: Stamp) -> Result<()> {
        let Some(latest) = preview.or(self.latest) else { return Ok(()) };
        let pose = self.predictor.step(&latest, now);
        self.send(&latest, &pose, self.config.transform_tolerance)
    }

    /// Sends `in_odom`, and the correction that `fused` holds, stamped `tolerance` seconds later.
    fn send(&self, fused: &Fused, in_odom: &Pose, tolerance: f64) -> Result<()> {
        let (odom, base, stamp) = (&self.odom_frame, &self.base_frame, in_odom.point.stamp);
        let placed = |pose: &Pose| Isometry3::from_parts(pose.point.position.into(), pose.point.attitude);
        let correction = placed(fused.best()) * placed(&fused.odom).inverse();
        let transforms = [
            self.config.publish_map_tf.then(|| convert::transform(stamp.plus(tolerance), "map", odom, &correction)),
            self.config.publish_odom_tf.then(|| convert::transform(stamp, odom, base, &placed(in_odom))),
        ];
        if transforms.iter().any(Option::is_some) {
            self.tf.publish(&TFMessage { transforms: transforms.into_iter().flatten().collect() })?;
        }
        Ok(self.predicted.publish(&convert::walker_odometry(in_odom, fused.velocity_variance, odom, base))?)
    }
}
