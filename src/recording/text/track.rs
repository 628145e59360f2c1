//! A text log as a track or its truth: `t,x,y,z` with sigmas where it has them, or TUM.

use anyhow::Result;
use nalgebra::Matrix3;

use super::{
    Hints,
    columns::Wanted,
    table::{Rows, Table, Text},
};
use crate::{
    base::{geometry::Vec3, track::TrackPoint, units::Quantity},
    recording::{Remarks, Source},
};

pub(crate) struct TextTrack {
    table: Table<6>,
    factors: [f64; 6],
    line: u64,
}

impl TextTrack {
    pub fn open(text: Text, hints: &Hints) -> Result<Self> {
        let roles = ["x", "y", "z", "sigma_x", "sigma_y", "sigma_z"];
        let table =
            Table::open(text, &Wanted { headless: Some("t,x,y,z,_,_,_,_"), ..Wanted::sparse(roles, 2) }, hints)?;
        let factors = std::array::from_fn(|place| table.named_factor(place, Quantity::Length).unwrap_or(1.0));
        Ok(Self { table, factors, line: 0 })
    }
}

impl Source<TrackPoint> for TextTrack {
    fn next(&mut self) -> Result<Option<TrackPoint>> {
        while let Some(row) = self.table.next()? {
            self.line = row.line;
            let [x, y, z, sx, sy, sz] = std::array::from_fn(|place| row.values[place] * self.factors[place]);
            let position = Vec3::new(x, y, if self.table.column(2).is_some() { z } else { 0.0 });
            if position.norm().is_finite() {
                let variances = Vec3::new(sx, sy, sz).map(|sigma| (sigma * sigma).max(0.0));
                return Ok(Some(TrackPoint {
                    stamp: row.stamp,
                    position,
                    position_covariance: Matrix3::from_diagonal(&variances),
                    ..TrackPoint::default()
                }));
            }
            self.table.remarks.skipped.count(|| format!("line {}: a cell of the position is empty", row.line));
        }
        Ok(None)
    }

    fn mark(&self) -> u64 {
        self.line
    }

    fn remarks(&self) -> &Remarks {
        &self.table.remarks
    }
}
