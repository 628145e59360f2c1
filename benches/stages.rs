//! Times the foot's stages alone, on a plain CSV recording. `scripts/bench` runs this.

use std::{hint::black_box, time::Instant};

use anyhow::{Context, Result};
use pednav::{FootTracker, ImuSample, Settings, Stamp};

fn parse(line: &str) -> Result<ImuSample> {
    let values = line.split(',').take(7).map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let [t, ax, ay, az, gx, gy, gz] = *values.first_chunk().context("fewer than seven columns")?;
    Ok(ImuSample::new(Stamp::from_secs(t), [ax, ay, az], [gx, gy, gz]))
}

fn main() -> Result<()> {
    let path =
        std::env::args().skip(1).find(|word| word != "--bench").context("name a recording, or run scripts/bench")?;
    let samples = std::fs::read_to_string(path)?.lines().skip(1).map(parse).collect::<Result<Vec<_>>>()?;
    let (mut tracker, began) = (FootTracker::new(&Settings::default()), Instant::now());
    for sample in &samples {
        tracker.push(sample, |point| _ = black_box(point))?;
    }
    tracker.flush(|point| _ = black_box(point));
    println!("{}", began.elapsed().as_secs_f64());
    Ok(())
}
