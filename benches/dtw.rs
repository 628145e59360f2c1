//! Times the DTW kernel on a problem that benches/magnetic.py gives: `dtw PROBLEM ROWS PENALTY COSTS`.
//! The files hold 32-bit floats: four columns, each the query and then the series.

use std::{fs, hint::black_box, time::Instant};

use anyhow::{Result, bail};
use pednav::programs::bench_dtw;

fn main() -> Result<()> {
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    let [problem, rows, penalty, output] = &words[..] else { bail!("run scripts/bench magnetic") };
    let values = Vec::from_iter(fs::read(problem)?.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)));
    let (rows, penalty, length) = (rows.parse()?, penalty.parse()?, values.len() / 4);
    let columns: [_; 4] = std::array::from_fn(|i| values[i * length..][..length].split_at(rows));
    let began = Instant::now();
    let costs = black_box(bench_dtw(columns.map(|column| column.0), columns.map(|column| column.1), penalty));
    println!("{}", began.elapsed().as_secs_f64());
    Ok(fs::write(output, Vec::from_iter(costs.into_iter().flat_map(f32::to_le_bytes)))?)
}
