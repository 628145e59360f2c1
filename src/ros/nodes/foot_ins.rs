//! `foot/stance` to `foot/odom` and `foot/stride`, or the same for the other foot.

use anyhow::Result;
use r2r::{
    geometry_msgs::msg::TwistWithCovarianceStamped, nav_msgs::msg::Odometry, pednav::msg::Stance,
    sensor_msgs::msg::NavSatFix,
};

use super::strides::{StrideOutputs, new_run_id};
use crate::{
    base::{clock::Role, sensor::Sensor, track::TrackPoint},
    rig::topic::Topic,
    ros::{
        convert::{self, Stamped},
        runtime::{Audience, Runtime},
    },
    strides::foot::{Estimate, FootIns},
};

pub(crate) fn run(runtime: &mut Runtime, foot: Sensor) -> Result<()> {
    let stride_output = StrideOutputs::advertise(runtime, foot)?;

    let odom_output = runtime.advertise::<Odometry>(Topic::FootOdom(foot))?;
    let awaited = format!("{}, {} or {}", Topic::FootOdom(foot), Topic::Progress(foot), Topic::Revised(foot));
    runtime.await_subscribers(&[&odom_output, &stride_output.progress, &stride_output.revised], awaited)?;
    let mut input = runtime.subscribe::<Stance>(Topic::Stance(foot))?.timed(Role::Leader);
    let mut gnss = match runtime.settings.foot_ins.chen_ekf.enabled {
        true => Some((
            runtime.subscribe::<NavSatFix>(Topic::GnssFix)?.timed(Role::Aid),
            runtime.subscribe::<TwistWithCovarianceStamped>(Topic::GnssVelocity)?.timed(Role::Aid),
            runtime.advertise::<NavSatFix>(Topic::FootFix(foot))?,
        )),
        false => None,
    };

    let mut ins = FootIns::new(&runtime.settings.foot_ins, new_run_id());
    let (frame, mut sensor_frame) = (&stride_output.frame, runtime.frame(&format!("{foot}_imu")));
    let (mut poses, mut places, mut strides) = (Vec::new(), Vec::new(), Vec::new());
    let mut running = true;
    while running {
        running = runtime.spin()?;
        if let Some((fixes, velocities, _)) = &mut gnss {
            std::iter::from_fn(|| fixes.take()).for_each(|fix| ins.push_fix(&convert::gnss_fix(&fix)));
            while let Some(TwistWithCovarianceStamped { header, twist }) = velocities.take() {
                ins.push_velocity(convert::stamp(&header), [twist.twist.linear.x, twist.twist.linear.y]);
            }
        }
        let outward = runtime.outward();
        // A pose for each sample is costly, and fusion needs none.
        let is_heard = odom_output.size() > 0;
        let mut keep = |estimate: Estimate, sensor_frame: &str| {
            poses.extend(is_heard.then(|| convert::odometry(&estimate, frame, sensor_frame)));
            if let Some(point) = gnss.is_some().then(|| estimate.point()) {
                places.extend(convert::fused_fix(
                    &TrackPoint { stamp: point.stamp.shifted(outward), ..point },
                    sensor_frame,
                ));
            }
            strides.extend(estimate.stride);
        };
        while let Some(message) = input.take() {
            if !message.header.frame_id.is_empty() {
                sensor_frame.clone_from(&message.header.frame_id);
            }
            ins.step(&convert::judged(&message), &mut |estimate| keep(estimate, &sensor_frame));
        }
        if !running {
            ins.flush(&mut |estimate| keep(estimate, &sensor_frame));
            strides.extend(ins.last_stride());
        }
        poses.drain(..).try_for_each(|pose| odom_output.publish(&pose.shifted(runtime.outward())))?;
        if let Some((.., output)) = &gnss {
            places.drain(..).try_for_each(|place| output.publish(&place))?;
        }
        for stride in strides.drain(..) {
            stride_output.publish(&stride, runtime.outward())?;
        }
        let fault =
            ins.is_overdue().then(|| "no stance for too long: the position is held. Is the sensor on the foot?".into());
        runtime.report(ins.health(), fault);
    }
    Ok(())
}
