//! A text log as readings of the array of four magnetometers, with its IMU's where it has one.

use anyhow::{Context, Result, ensure};

use super::{
    Hints,
    columns::Wanted,
    imu::{self, TextImu},
    layout::Row,
    physics,
    table::{Rows, Table, Text},
};
use crate::{
    base::{geometry::Vec3, sample::ArraySample, units::Quantity},
    recording::{Remarks, Source, UnsoundArray},
};

/// A row has this many values of the magnetometers, and then all of an IMU's roles.
const FIELDS: usize = 12;
const WIDTH: usize = FIELDS + imu::ROLES.len();
const ROLES: [&str; FIELDS] = ["m1x", "m1y", "m1z", "m2x", "m2y", "m2z", "m3x", "m3y", "m3z", "m4x", "m4y", "m4z"];

pub(crate) struct TextArray(TextImu<WIDTH, Table<WIDTH>>);

fn fields(values: &[f64]) -> [Vec3; 4] {
    std::array::from_fn(|i| Vec3::from_row_slice(&values[3 * i..3 * i + 3]))
}

impl TextArray {
    pub fn open(text: Text, hints: &Hints) -> Result<Self> {
        let roles = std::array::from_fn(|i| if i < FIELDS { ROLES[i] } else { imu::ROLES[i - FIELDS] });
        let table = Table::open(text, &Wanted::dense(roles, FIELDS), hints)?;
        Self::of_table(table, &roles, hints).context(UnsoundArray)
    }

    fn of_table(table: Table<WIDTH>, roles: &[&str], hints: &Hints) -> Result<Self> {
        let missing: Vec<_> = (FIELDS..FIELDS + 6).filter(|&i| table.column(i).is_none()).map(|i| roles[i]).collect();
        ensure!(
            missing.is_empty() || missing.len() == 6,
            "its IMU has no column for {}. If there is one, name it with --columns {}=HEADING",
            missing.join(", "),
            missing[0]
        );
        let mut log = TextImu::of_table(table, hints)?;
        let sizes = log.ahead.iter().flat_map(|row| fields(&row.values)).map(|field| field.norm());
        let size = physics::quantile(sizes.filter(|size| size.is_normal()), 0.5).unwrap_or(physics::USUAL_FIELD);
        log.settle(0..FIELDS, Quantity::Mag, "array's field", &hints.mag_unit, |plain| {
            physics::mag(size, plain).map_err(|cause| cause.replace(", and is left out", ""))
        })?;
        Ok(Self(log))
    }

    /// Either sensor may be slower than the rows, and leave all its cells empty.
    fn sample(&mut self, row: &Row<WIDTH>) -> Result<Option<ArraySample>, &'static str> {
        let given = |values: &[f64]| values.iter().filter(|value| !value.is_nan()).count();
        let (own, others) = (given(&row.values[..FIELDS]), given(&row.values[FIELDS..]));
        let imu = if others > 0 || own == 0 { self.0.sample(row)? } else { None };
        if (1..FIELDS).contains(&own) {
            return Err("a cell of a magnetometer is empty");
        }
        let values: [f64; FIELDS] = std::array::from_fn(|i| row.values[i] * self.0.factors[i]);
        Ok((own > 0 || imu.is_some()).then(|| ArraySample { stamp: row.stamp, fields: fields(&values), imu }))
    }
}

impl Source<ArraySample> for TextArray {
    fn next(&mut self) -> Result<Option<ArraySample>> {
        while let Some(row) = self.0.row()? {
            match self.sample(&row) {
                Ok(None) => {}
                Ok(sample) => return Ok(sample),
                Err(cause) => self.0.skip(cause),
            }
        }
        Ok(None)
    }

    fn mark(&self) -> u64 {
        self.0.mark()
    }

    fn remarks(&self) -> &Remarks {
        self.0.remarks()
    }
}
