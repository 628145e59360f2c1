//! `pednav simulate`.

use std::{fs, io::Write, path::PathBuf};

use anyhow::{Context, Result, ensure};

use crate::{
    recording::{
        Output,
        decimal::{push_fixed, push_stamp},
    },
    sim::{Grade, Scenario, Walk},
    time::Stamp,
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
    let mut imu = Output::create(&output.join("foot.csv"))?;
    let mut truth = Output::create(&output.join("foot.truth.csv"))?;
    imu.write_all(b"t,ax,ay,az,gx,gy,gz,mx,my,mz\n")?;
    truth.write_all(b"t,x,y,z\n")?;
    for sample in walk.foot_samples(&Grade::default().times(errors), rate) {
        write_row(&mut imu, sample.stamp, sample.accel.iter().chain(&sample.gyro).chain(sample.mag.iter().flatten()))?;
        write_row(&mut truth, sample.stamp, walk.foot_pose(sample.stamp.secs()).translation.vector.iter())?;
    }
    imu.commit()?;
    truth.commit()?;
    log::info!("wrote {:.0} s of foot.csv and foot.truth.csv in {}", walk.duration(), output.display());
    Ok(())
}

fn write_row<'a>(output: &mut Output, stamp: Stamp, values: impl Iterator<Item = &'a f64>) -> Result<()> {
    let mut row = Vec::with_capacity(128);
    push_stamp(&mut row, stamp, b',');
    values.for_each(|&value| push_fixed::<6>(&mut row, value, b','));
    row.pop();
    row.push(b'\n');
    Ok(output.write_all(&row)?)
}
