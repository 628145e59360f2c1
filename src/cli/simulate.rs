//! `pednav simulate`.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};

use super::progress::Progress;
use crate::{
    recording::PlainWriter,
    sim::{Grade, Scenario, Walk},
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    scenario: Scenario,
    /// The folder for foot.csv and foot.truth.csv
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
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let &Arguments { scenario, seed, rate, duration, errors, ref output } = arguments;
    ensure!((10.0..=4000.0).contains(&rate), "--rate is {rate}, but must be from 10 to 4000");
    ensure!((0.0..=1e6).contains(&duration), "--duration is {duration}, but must be from 0 to 1000000");
    ensure!((0.0..=100.0).contains(&errors), "--errors is {errors}, but must be from 0 to 100");
    fs::create_dir_all(output).with_context(|| format!("cannot make the folder {}", output.display()))?;
    let walk = Walk::new(scenario, duration, seed);
    let mut imu = PlainWriter::create(&output.join("foot.csv"), PlainWriter::IMU_WITH_FIELD)?;
    let mut truth = PlainWriter::create(&output.join("foot.truth.csv"), PlainWriter::TRUTH)?;
    let mut progress = Progress::new("simulating");
    for sample in walk.foot_samples(&Grade::default().times(errors), rate) {
        imu.imu(&sample)?;
        truth.row(sample.stamp, walk.foot_pose(sample.stamp.secs()).translation.vector.iter().copied())?;
        progress.tick(|| Some(sample.stamp.secs() / walk.duration()));
    }
    drop(progress);
    imu.finish()?;
    truth.finish()?;
    log::info!("wrote {:.0} s of foot.csv and foot.truth.csv in {}", walk.duration(), output.display());
    Ok(())
}
