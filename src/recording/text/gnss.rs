//! A text log as GNSS fixes.

use anyhow::Result;

use super::{
    Hints,
    columns::Wanted,
    layout::Row,
    table::{Rows, Table, Text},
};
use crate::{
    base::{sample::GnssFix, units::Quantity},
    recording::{Remarks, Source},
};

/// What phones write for a value that they do not know.
const UNKNOWN: f64 = -1.0;
/// A row that repeats the last one's position within this time is no new fix, but an app's filling of its table, s.
const REPEAT_TIME: f64 = 0.6;

pub(crate) struct TextGnss {
    table: Table<6>,
    last: Option<Row<6>>,
    /// Whether the table is an IMU's too.
    has_repeats: bool,
}

impl TextGnss {
    pub fn open(text: Text, hints: &Hints) -> Result<Self> {
        let table = Table::open(text, &Wanted::sparse(["lat", "lon", "alt", "sigma_h", "speed", "course"], 2), hints)?;
        let has_repeats = table.layout.columns.iter().any(|column| column.meaning.role == "gx");
        Ok(Self { table, last: None, has_repeats })
    }

    fn fix(&mut self, row: &Row<6>) -> GnssFix {
        let [lat, lon, ..] = if row.values[..2] == [UNKNOWN; 2] { [f64::NAN; 6] } else { row.values };
        let [_, _, alt, sigma, speed, course] = row.values.map(|value| if value == UNKNOWN { f64::NAN } else { value });
        if lat.abs() > 90.0 || lon.abs() > 360.0 {
            let cause = || format!("line {}: {lat}, {lon} is no latitude and longitude in degrees", row.line);
            self.table.remarks.skipped.count(cause);
        }
        let factor = |place, quantity| self.table.named_factor(place, quantity).unwrap_or(1.0);
        let alt = alt * factor(2, Quantity::Length);
        let sigma = sigma * factor(3, Quantity::Length);
        let speed = if speed < 0.0 { f64::NAN } else { speed * factor(4, Quantity::Speed) };
        let (east, north) = course.to_radians().sin_cos();
        // `sigma_h` covers both level axes. A negative one gives a negative variance.
        let variance = sigma * sigma.abs() / 2.0;
        GnssFix::new(row.stamp, [lat, lon, alt], [variance, variance, 0.0]).with_velocity([speed * east, speed * north])
    }
}

impl Source<GnssFix> for TextGnss {
    fn next(&mut self) -> Result<Option<GnssFix>> {
        while let Some(row) = self.table.next()? {
            let is_same =
                |last: Row<6>| last.values[..2].iter().zip(row.values).all(|(old, new)| old.total_cmp(&new).is_eq());
            let last = self.last.replace(row);
            if !(self.has_repeats && last.is_some_and(|last| is_same(last) && row.stamp - last.stamp < REPEAT_TIME)) {
                return Ok(Some(self.fix(&row)));
            }
        }
        Ok(None)
    }

    fn mark(&self) -> u64 {
        self.last.map_or(0, |row| row.line)
    }

    fn remarks(&self) -> &Remarks {
        &self.table.remarks
    }
}
