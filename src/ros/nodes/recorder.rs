//! Sensors and results to an MCAP bag that survives a kill.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};

use crate::{
    base::sensor::{Kind, Sensor},
    recording::{BagRecorder, wire},
    rig::topic::Topic,
    ros::runtime::Runtime,
};

/// How often the bag is synced, and so how much of it a kill or a power loss may cost.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

/// What is recorded, with each message's type.
fn topics() -> Vec<(Topic, &'static str)> {
    let of_imu = |sensor| {
        [
            (Topic::Mag(sensor), wire::MAGNETIC_FIELD),
            (Topic::Pressure(sensor), wire::PRESSURE),
            (Topic::Stride(sensor), "pednav/msg/Stride"),
            (Topic::Imu(sensor), wire::IMU),
        ]
    };
    let others = [
        (Topic::Imu(Sensor::Array), wire::IMU),
        (Topic::ArrayRaw, wire::ARRAY),
        (Topic::Field, "pednav/msg/ArrayField"),
        (Topic::Match, "pednav/msg/Match"),
        (Topic::SlamMatch, "pednav/msg/Match"),
        (Topic::GnssVelocity, wire::VELOCITY),
        (Topic::GnssFix, wire::FIX),
        (Topic::FootOdom(Sensor::Foot), wire::ODOMETRY),
        (Topic::FootOdom(Sensor::OtherFoot), wire::ODOMETRY),
        (Topic::PoseFix, wire::POSE_WITH_COVARIANCE),
        (Topic::OdomIn, wire::ODOMETRY),
        (Topic::Pose, wire::POSE_WITH_COVARIANCE),
        (Topic::MotionMode, "pednav/msg/MotionMode"),
        (Topic::Fix, wire::FIX),
        (Topic::Odom, wire::ODOMETRY),
        (Topic::Tf, "tf2_msgs/msg/TFMessage"),
        (Topic::Diagnostics, "diagnostic_msgs/msg/DiagnosticArray"),
    ];
    Sensor::all().filter(|sensor| sensor.kind() == Kind::Imu).flat_map(of_imu).chain(others).collect()
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let bag = runtime.settings.recorder.bag.clone();
    ensure!(!bag.is_empty(), "set `bag` to the folder or the .mcap file to write");
    record(runtime, Path::new(&bag)).with_context(|| format!("cannot record to {bag}"))
}

fn record(runtime: &mut Runtime, bag: &Path) -> Result<()> {
    let mut bag = BagRecorder::create(bag, (runtime.settings.recorder.split_size * 1e6) as u64)?;

    let mut inputs = Vec::new();
    for (topic, kind) in topics() {
        inputs.push((runtime.resolve(&topic.to_string()), kind, runtime.subscribe_raw(topic, kind)?.optional()));
    }
    let (mut saved, mut running) = (Instant::now(), true);
    while running {
        running = runtime.spin()?;
        for (topic, kind, input) in &mut inputs {
            while let Some(data) = input.take() {
                bag.write(topic, kind, || runtime.offered_qos(topic), runtime.now()?, &data)?;
            }
        }
        if saved.elapsed() >= FLUSH_INTERVAL {
            bag.save()?;
            saved = Instant::now();
        }
    }
    bag.finish()
}
