//! Times SLAM's parts for benches/slam.py, and prints seconds.
//!
//! `slam delay HAND_CSV` gives the longest `Tracker::push`. `slam solve FOLDER` solves the graph in the folder's files
//! of 64-bit floats, `poses`, `links` and `closures`, and writes `solved`.

use std::{error::Error, fs, hint::black_box, path::Path, time::Instant};

use pednav::{Recordings, Rig, Sensor, Settings, Tracker, programs::bench_pose_graph};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn pushes(path: &Path) -> Result<Vec<f64>> {
    let mut tracker = Tracker::new(&Rig::new(&[Sensor::Hand], &Settings::default())?.with_slam()?);
    let mut seconds = Vec::new();
    for item in Recordings::open(&[(Sensor::Hand, path)])? {
        let ((sensor, reading), began) = (item?, Instant::now());
        tracker.push(sensor, &reading, |point| _ = black_box(point))?;
        seconds.push(began.elapsed().as_secs_f64());
    }
    Ok(seconds)
}

/// Each push counts with the quicker of two runs, which leaves out the pauses that other programs cause.
fn delay(path: &Path) -> Result<f64> {
    Ok(pushes(path)?.into_iter().zip(pushes(path)?).map(|(first, second)| first.min(second)).fold(0.0, f64::max))
}

fn rows<const N: usize>(path: &Path) -> Result<Vec<[f64; N]>> {
    let values = Vec::from_iter(fs::read(path)?.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)));
    Ok(values.as_chunks().0.to_vec())
}

fn solve(folder: &Path) -> Result<f64> {
    let (poses, links) = (rows(&folder.join("poses"))?, rows(&folder.join("links"))?);
    let (closures, began) = (rows(&folder.join("closures"))?, Instant::now());
    let solved = bench_pose_graph(&poses, &links, &closures).ok_or("the graph has no solution")?;
    let seconds = began.elapsed().as_secs_f64();
    fs::write(folder.join("solved"), Vec::from_iter(solved.into_iter().flatten().flat_map(f64::to_le_bytes)))?;
    Ok(seconds)
}

fn main() -> Result<()> {
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    let seconds = match &words[..] {
        [task, path] if task == "delay" => delay(Path::new(path))?,
        [task, folder] if task == "solve" => solve(Path::new(folder))?,
        _ => return Err("run scripts/bench slam".into()),
    };
    println!("{seconds}");
    Ok(())
}
