//! `pednav simulate`.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};

use super::{
    play::{PlayFlags, play},
    progress::Progress,
};
use crate::{
    base::{sensor::Sensor, time::Stamp},
    lab::sim::{Building, Grade, Scenario, Walk},
    recording::PlainWriter,
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    scenario: Scenario,
    /// The folder for foot.csv, other_foot.csv, pocket.csv, waist.csv, gnss.csv, and the true tracks foot.truth.csv
    /// and truth.csv; in a building also hand.csv and array.csv
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The same seed gives the same files
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Samples per second
    #[arg(long, value_name = "HZ", default_value_t = 200.0)]
    rate: f64,
    /// Repeat whole laps for at least so many seconds
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0)]
    duration: f64,
    /// Multiplies the noise, bias and scale error of a consumer IMU; 0 gives a perfect one
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    errors: f64,
    /// The seed of the building's magnetic field, which walks of any --seed share. It puts any scenario in a
    /// building; those indoors are in number 0 otherwise
    #[arg(long, value_name = "N")]
    building: Option<u64>,
    /// Move this share of the building's steel, from 0 to 1
    #[arg(long, value_name = "SHARE")]
    changed: Option<f64>,
    #[command(flatten)]
    devices: PlayFlags,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let &Arguments { scenario, seed, rate, duration, errors, building, changed, ref output, ref devices } = arguments;
    let played = devices.sensors()?;
    ensure!((10.0..=4000.0).contains(&rate), "--rate is {rate}, but must be from 10 to 4000");
    ensure!((0.0..=1e6).contains(&duration), "--duration is {duration}, but must be from 0 to 1000000");
    ensure!((0.0..=100.0).contains(&errors), "--errors is {errors}, but must be from 0 to 100");
    let is_held = played.iter().any(|played| matches!(played.sensor, Sensor::Hand | Sensor::Array));
    let indoors = (scenario.waypoints().is_some() || changed.is_some() || is_held).then_some(0);
    let changed = changed.unwrap_or(0.0);
    ensure!((0.0..=1.0).contains(&changed), "--changed is {changed}, but must be from 0 to 1");
    fs::create_dir_all(output).with_context(|| format!("cannot make the folder {}", output.display()))?;
    let mut walk = Walk::new(scenario, duration, seed);
    walk.building = building.or(indoors).map(|number| Building::new(number).changed(changed));
    let create = |name: &str, header| PlainWriter::create(&output.join(name), header);
    let [mut foot, mut pocket] =
        [create("foot.csv", PlainWriter::IMU_WITH_FIELD)?, create("pocket.csv", PlainWriter::IMU_WITH_FIELD)?];
    let [mut foot_truth, mut truth] =
        [create("foot.truth.csv", PlainWriter::TRUTH)?, create("truth.csv", PlainWriter::TRUTH)?];
    let (grade, mut gnss) = (Grade::default().times(errors), create("gnss.csv", PlainWriter::GNSS)?);
    let mut waist = create("waist.csv", PlainWriter::IMU)?;
    let mut other_foot = create("other_foot.csv", PlainWriter::IMU_WITH_FIELD)?;
    let mut on_other_foot = walk.other_foot_samples(&grade, rate);
    let mut progress = Progress::new("simulating");
    for ((on_foot, in_pocket), at_waist) in
        walk.foot_samples(&grade, rate).zip(walk.pocket_samples(&grade, rate)).zip(walk.waist_samples(&grade, rate))
    {
        waist.imu(&at_waist)?;
        foot.imu(&on_foot)?;
        on_other_foot.next().iter().try_for_each(|sample| other_foot.imu(sample))?;
        pocket.imu(&in_pocket)?;
        foot_truth.row(on_foot.stamp, walk.foot_pose(on_foot.stamp.secs()).translation.vector.iter().copied())?;
        progress.tick(|| Some(on_foot.stamp.secs() / walk.duration()));
    }
    drop(progress);
    if let Some(building) = &walk.building {
        let [mut hand, mut array] =
            [create("hand.csv", PlainWriter::IMU)?, create("array.csv", PlainWriter::ARRAY_WITH_IMU)?];
        let mut progress = Progress::new("simulating the hand");
        for (phone, cross) in walk.hand_samples(building, &grade, rate).zip(walk.array_samples(building, &grade, rate))
        {
            hand.imu(&phone)?;
            array.array(&cross)?;
            progress.tick(|| Some(phone.stamp.secs() / walk.duration()));
        }
        [hand, array].into_iter().try_for_each(PlainWriter::finish)?;
    }
    for stamp in (0..=(walk.duration() * 10.0) as i64).map(|i| Stamp::from_nanos(i * 100_000_000)) {
        truth.row(stamp, walk.position(stamp.secs()).iter().copied())?;
    }
    walk.fixes().try_for_each(|fix| gnss.fix(&fix))?;
    [foot, other_foot, pocket, waist, gnss, foot_truth, truth].into_iter().try_for_each(PlainWriter::finish)?;
    log::info!("wrote a walk of {:.0} s to {}", walk.duration(), output.display());
    if played.is_empty() { Ok(()) } else { play(&played, output) }
}
