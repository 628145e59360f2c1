//! A text log as IMU samples in the plain units.

use std::{collections::VecDeque, io::Read};

use anyhow::{Context, Result, bail};

use super::{
    Hints,
    physics::{self, Inferred},
    table::{Row, Table, Wanted},
    units::Quantity,
};
use crate::{
    recording::{Remarks, Source},
    sample::{ImuSample, Vec3},
    time::Stamp,
};

const ROLES: [&str; 14] = ["ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz", "qw", "qx", "qy", "qz", "pressure"];
const ACCEL: usize = 0;
const GYRO: usize = 3;
const MAG: usize = 6;
const ORIENTATION: usize = 9;
const PRESSURE: usize = 13;
/// Units are judged on the rows up to the first motion, in batches, and on so many at most.
const BATCH: usize = 2000;
const MOST_ROWS: usize = 40_000;
/// An accelerometer on rows of its own serves the gyroscope's rows for so long, s.
const HOLD: f64 = 0.1;

pub(crate) struct TextImu {
    table: Table<14>,
    ahead: VecDeque<Row<14>>,
    /// To the plain units. NaN leaves a column out.
    factors: [f64; 14],
    /// The latest of each value, for channels that are slower than the rows.
    latest: [f64; 14],
    accel_stamp: Option<Stamp>,
    line: u64,
}

fn vector(values: &[f64; 14], at: usize) -> Vec3 {
    Vec3::new(values[at], values[at + 1], values[at + 2])
}

impl TextImu {
    pub fn open(input: Box<dyn Read>, hints: &Hints) -> Result<Self> {
        let table = Table::open(input, &Wanted { roles: ROLES, required: 6, dense: true, headless: None }, hints)?;
        let mut log = Self {
            table,
            ahead: VecDeque::new(),
            factors: [1.0; 14],
            latest: [f64::NAN; 14],
            accel_stamp: None,
            line: 0,
        };
        let gyro_known = hints.gyro_unit.is_some() || log.table.named_factor(GYRO, Quantity::Gyro).is_some();
        let mut wanted = BATCH;
        while let Some(row) = log.table.next()? {
            log.ahead.push_back(row);
            if log.ahead.len() == wanted {
                if wanted == MOST_ROWS || gyro_known || physics::has_moved(&log.vectors(ACCEL)) {
                    break;
                }
                wanted += BATCH;
            }
        }
        log.settle_units(hints)?;
        Ok(log)
    }

    fn vectors(&self, at: usize) -> Vec<Vec3> {
        self.ahead.iter().map(|row| vector(&row.values, at)).filter(|vector| vector.norm().is_normal()).collect()
    }

    fn settle_units(&mut self, hints: &Hints) -> Result<()> {
        let (accel, gyro) = (self.vectors(ACCEL), self.vectors(GYRO));
        self.settle(ACCEL..GYRO, Quantity::Accel, "acceleration", &hints.accel_unit, |_| physics::accel(&accel))?;
        let accel_factor = self.factors[ACCEL];
        self.settle(GYRO..MAG, Quantity::Gyro, "angular rate", &hints.gyro_unit, |plain| {
            physics::gyro(&gyro, &accel, accel_factor, plain)
        })?;
        match physics::quantile(self.vectors(MAG).iter().map(Vec3::norm), 0.5) {
            Some(size) => self.settle(MAG..ORIENTATION, Quantity::Mag, "magnetic field", &hints.mag_unit, |plain| {
                physics::mag(size, plain)
            })?,
            None => {
                self.factors[MAG..ORIENTATION].fill(self.table.named_factor(MAG, Quantity::Mag).unwrap_or(f64::NAN))
            }
        }
        match physics::quantile(
            self.ahead.iter().map(|row| row.values[PRESSURE]).filter(|&pressure| pressure > 0.0),
            0.5,
        ) {
            Some(size) => self.settle(PRESSURE..14, Quantity::Pressure, "pressure", &hints.pressure_unit, |_| {
                physics::pressure(size)
            })?,
            None => self.factors[PRESSURE] = self.table.named_factor(PRESSURE, Quantity::Pressure).unwrap_or(f64::NAN),
        }
        Ok(())
    }

    /// The user's word comes first, then the file's, then physics.
    fn settle(
        &mut self,
        places: std::ops::Range<usize>,
        quantity: Quantity,
        name: &'static str,
        hint: &Option<String>,
        infer: impl Fn(bool) -> Inferred,
    ) -> Result<()> {
        let column = self.table.column(places.start).cloned().unwrap_or_default();
        let plain = column.heading.eq_ignore_ascii_case(ROLES[places.start]);
        let named = quantity.factor(&column.meaning.unit);
        let (factor, unit) = match (hint, named) {
            (Some(unit), _) => (
                quantity.factor(unit).with_context(|| format!("`{unit}` is no unit of {name}"))?,
                format!("{unit}, as given"),
            ),
            (None, Some(factor)) => (factor, format!("{}, as the file says", column.meaning.unit)),
            (None, None) => match infer(plain) {
                Ok((unit, factor)) => {
                    if !plain || factor != 1.0 {
                        self.table
                            .remarks
                            .choices
                            .push(format!("the {name} names no unit; by its size it is in {unit}"));
                    }
                    (factor, format!("{unit}, by its size"))
                }
                Err(cause) if places.start < MAG => bail!(cause),
                Err(cause) => {
                    self.table.remarks.warnings.push(cause);
                    (f64::NAN, "unknown".into())
                }
            },
        };
        for place in places {
            self.factors[place] = self.table.named_factor(place, quantity).filter(|_| hint.is_none()).unwrap_or(factor);
        }
        self.table.remarks.units.push((name, unit));
        Ok(())
    }

    /// Takes the row's values, and returns whether they make a sample.
    #[inline]
    fn absorb(&mut self, row: &Row<14>) -> Result<bool, &'static str> {
        let mut given = [false; 5];
        for (group, places) in
            [ACCEL..GYRO, GYRO..MAG, MAG..ORIENTATION, ORIENTATION..PRESSURE, PRESSURE..14].into_iter().enumerate()
        {
            let count = row.values[places.clone()].iter().filter(|value| !value.is_nan()).count();
            given[group] = count == places.len();
            if given[group] {
                places.for_each(|place| self.latest[place] = row.values[place] * self.factors[place]);
            } else if count > 0 && group < 2 {
                return Err(["a cell of the acceleration is empty", "a cell of the angular rate is empty"][group]);
            }
        }
        if given[0] {
            self.accel_stamp = Some(row.stamp);
        }
        match (given[1], self.accel_stamp) {
            (true, Some(stamp)) if row.stamp - stamp <= HOLD => Ok(true),
            (true, _) => Err("the acceleration is empty"),
            (false, _) if given.contains(&true) => Ok(false),
            (false, _) => Err("it has a time and no values"),
        }
    }
}

impl Source<ImuSample> for TextImu {
    fn next(&mut self) -> Result<Option<ImuSample>> {
        loop {
            let Some(row) = self.ahead.pop_front().map_or_else(|| self.table.next(), |row| Ok(Some(row)))? else {
                return Ok(None);
            };
            self.line = row.line;
            match self.absorb(&row) {
                Ok(true) => {}
                Ok(false) => continue,
                Err(cause) => {
                    self.table.remarks.skip(|| format!("line {}: {cause}", row.line));
                    continue;
                }
            }
            let [ax, ay, az, gx, gy, gz, mx, my, mz, qw, qx, qy, qz, pressure] = self.latest;
            let sample = ImuSample::new(row.stamp, [ax, ay, az], [gx, gy, gz]);
            return Ok(Some(
                sample.with_magnetic_field([mx, my, mz]).with_orientation([qw, qx, qy, qz]).with_pressure(pressure),
            ));
        }
    }

    fn mark(&self) -> u64 {
        self.line
    }

    fn remarks(&self) -> &Remarks {
        &self.table.remarks
    }
}
