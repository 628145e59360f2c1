//! Sensors and results to an MCAP bag that survives a kill.

use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};

use crate::{
    base::sensor::IMU_PLACES,
    recording::{McapWriter, Output, wire},
    ros::runtime::{Origin, Runtime},
};

/// What a kill or a power loss may cost.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

fn topics() -> Vec<(String, &'static str, Origin)> {
    let result = Origin::Pipeline(6);
    let at_each_place = [
        ("mag", wire::MAGNETIC_FIELD, Origin::Sensor),
        ("pressure", wire::PRESSURE, Origin::Sensor),
        ("stride", "pednav/msg/Stride", result),
        ("imu", wire::IMU, Origin::Sensor),
    ];
    let others = [
        ("array/imu", wire::IMU, Origin::Sensor),
        ("array/raw", wire::ARRAY, Origin::Sensor),
        ("array/field", "pednav/msg/ArrayField", result),
        ("magnetic/match", "pednav/msg/Match", result),
        ("gnss/vel", wire::VELOCITY, Origin::Sensor),
        ("gnss/fix", wire::FIX, Origin::Sensor),
        ("foot/odom", wire::ODOMETRY, result),
        ("pose_fix", wire::POSE_WITH_COVARIANCE, Origin::Sensor),
        ("odom_in", wire::ODOMETRY, Origin::Sensor),
        ("pose", wire::POSE_WITH_COVARIANCE, result),
        ("motion_mode", "pednav/msg/MotionMode", result),
        ("fix", wire::FIX, result),
        ("odom", wire::ODOMETRY, result),
        ("/tf", "tf2_msgs/msg/TFMessage", Origin::Sensor),
        ("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", Origin::Sensor),
    ];
    let placed = IMU_PLACES
        .iter()
        .flat_map(|place| at_each_place.map(|(name, kind, origin)| (format!("{place}/{name}"), kind, origin)));
    placed.chain(others.map(|(name, kind, origin)| (name.into(), kind, origin))).collect()
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let bag = runtime.settings.recorder.bag.clone();
    ensure!(!bag.is_empty(), "set `bag` to the folder or the .mcap file to write");
    record(runtime, Path::new(&bag)).with_context(|| format!("cannot record to {bag}"))
}

fn record(runtime: &mut Runtime, bag: &Path) -> Result<()> {
    ensure!(!bag.exists(), "it exists, and a recording is never overwritten");
    let folder = bag.extension().is_none_or(|extension| extension != "mcap").then_some(bag);
    let name = format!("{}_0.mcap", bag.file_name().unwrap_or_default().display());
    folder.map(fs::create_dir_all).transpose()?;
    let file = File::create_new(folder.map_or(bag.into(), |folder| folder.join(&name)))?;
    let mut writer = McapWriter::new(BufWriter::new(file.try_clone()?))?;
    let save = |writer: &mut McapWriter<_>| -> Result<()> {
        writer.flush()?;
        file.sync_data()?;
        let Some(folder) = folder else { return Ok(()) };
        let mut metadata = Output::create(&folder.join("metadata.yaml"))?;
        metadata.write_all(writer.metadata(&name).as_bytes())?;
        metadata.commit()
    };

    let mut inputs = Vec::new();
    for (topic, kind, origin) in topics() {
        let input = runtime.subscribe_raw(&topic, kind, origin)?;
        // These pause under a roof, and off the map.
        let input =
            if ["gnss/vel", "pose_fix"].contains(&topic.as_str()) { input.occasional() } else { input.optional() };
        inputs.push((runtime.resolve(&topic), kind, input));
    }
    let (mut saved, mut running) = (Instant::now(), true);
    while running {
        running = runtime.spin()?;
        for (topic, kind, input) in &mut inputs {
            while let Some(data) = input.take() {
                writer.write(topic, kind, runtime.now()?, &data)?;
            }
        }
        if saved.elapsed() >= FLUSH_INTERVAL || !running {
            save(&mut writer)?;
            saved = Instant::now();
        }
    }
    writer.finish()?.flush()?;
    Ok(file.sync_all()?)
}
