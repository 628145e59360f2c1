//! A text log as IMU samples in the plain units.

use std::{collections::VecDeque, ops::Range};

use anyhow::{Context, Result, bail};

use super::{
    Hints,
    columns::Wanted,
    layout::Row,
    physics::{self, Inferred, Unit},
    table::{Rows, Table, Text},
};
use crate::{
    base::{
        geometry::Vec3,
        headings::{DELTA_Q, DELTA_V},
        increments,
        sample::ImuSample,
        time::Stamp,
        units::Quantity,
    },
    recording::{Remarks, Source},
};

pub(super) const ROLES: [&str; 14] =
    ["ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz", "qw", "qx", "qy", "qz", "pressure"];
/// Units are judged on the rows up to the first motion, which is looked for after each batch of this many rows.
const BATCH: usize = 2000;
/// The most rows that are held in memory to judge units on.
const MOST_ROWS: usize = 40_000;
/// Where the accelerometer and the gyroscope have separate rows, an acceleration stays valid this long, s.
const HOLD: f64 = 0.1;

/// The IMU's roles are the last of the table's `N`.
pub(crate) struct TextImu<const N: usize, R> {
    table: R,
    pub(super) ahead: VecDeque<Row<N>>,
    /// The factors that convert to the plain units. NaN leaves a column out.
    pub(super) factors: [f64; N],
    /// The latest of each value, for channels that are slower than the rows.
    latest: [f64; N],
    accel_stamp: Option<Stamp>,
    /// Where the sensor has integrated over each sample.
    increments: Option<Increments>,
    line: u64,
}

#[derive(Clone, Copy)]
struct Increments {
    /// Seconds.
    period: f64,
    has_delta_v: bool,
    has_delta_q: bool,
}

fn vector(values: &[f64], at: usize) -> Vec3 {
    Vec3::new(values[at], values[at + 1], values[at + 2])
}

impl TextImu<14, Table<14>> {
    pub fn open(text: Text, hints: &Hints) -> Result<Self> {
        Self::of_table(Table::open(text, &Wanted::dense(ROLES, 6), hints)?, hints)
    }
}

impl<const N: usize, R: Rows<N>> TextImu<N, R> {
    const ACCEL: usize = N - ROLES.len();
    const GYRO: usize = Self::ACCEL + 3;
    const MAG: usize = Self::ACCEL + 6;
    const ORIENTATION: usize = Self::ACCEL + 9;
    const PRESSURE: usize = Self::ACCEL + 13;

    pub fn of_table(table: R, hints: &Hints) -> Result<Self> {
        let mut log = Self {
            table,
            ahead: VecDeque::new(),
            factors: [1.0; N],
            latest: [f64::NAN; N],
            accel_stamp: None,
            increments: None,
            line: 0,
        };
        let gyro_known = hints.gyro_unit.is_some() || log.table.named_factor(Self::GYRO, Quantity::Gyro).is_some();
        let mut wanted = BATCH;
        while let Some(row) = log.table.next()? {
            log.ahead.push_back(row);
            if log.ahead.len() == wanted {
                if wanted == MOST_ROWS || gyro_known || physics::has_moved(&log.vectors(Self::ACCEL)) {
                    break;
                }
                wanted += BATCH;
            }
        }
        if log.table.column(Self::ACCEL).is_some() {
            log.settle_units(hints)?;
            log.settle_sign(hints);
            log.settle_increments()?;
        }
        Ok(log)
    }

    fn vectors(&self, at: usize) -> Vec<Vec3> {
        self.ahead.iter().map(|row| vector(&row.values, at)).filter(|vector| vector.norm().is_normal()).collect()
    }

    fn settle_units(&mut self, hints: &Hints) -> Result<()> {
        let (accel, gyro) = (self.vectors(Self::ACCEL), self.vectors(Self::GYRO));
        self.settle(Self::ACCEL..Self::GYRO, Quantity::Accel, "acceleration", &hints.accel_unit, |_| {
            physics::accel(&accel)
        })?;
        let accel_factor = self.factors[Self::ACCEL];
        self.settle(Self::GYRO..Self::MAG, Quantity::Gyro, "angular rate", &hints.gyro_unit, |plain| {
            physics::gyro(&gyro, &accel, accel_factor, plain)
        })?;
        match physics::quantile(self.vectors(Self::MAG).iter().map(Vec3::norm), 0.5) {
            Some(size) => {
                self.settle(Self::MAG..Self::ORIENTATION, Quantity::Mag, "magnetic field", &hints.mag_unit, |plain| {
                    physics::mag(size, plain)
                })?
            }
            None => self.factors[Self::MAG..Self::ORIENTATION]
                .fill(self.table.named_factor(Self::MAG, Quantity::Mag).unwrap_or(f64::NAN)),
        }
        match physics::quantile(
            self.ahead.iter().map(|row| row.values[Self::PRESSURE]).filter(|&pressure| pressure > 0.0),
            0.5,
        ) {
            Some(size) => {
                self.settle(Self::PRESSURE..N, Quantity::Pressure, "pressure", &hints.pressure_unit, |_| {
                    physics::pressure(size)
                })?
            }
            None => {
                self.factors[Self::PRESSURE] =
                    self.table.named_factor(Self::PRESSURE, Quantity::Pressure).unwrap_or(f64::NAN)
            }
        }
        Ok(())
    }

    fn settle_sign(&mut self, hints: &Hints) {
        if hints.accel_is_negated.unwrap_or(self.table.column(Self::ACCEL).is_some_and(|column| column.is_negated)) {
            self.factors[Self::ACCEL..Self::GYRO].iter_mut().for_each(|factor| *factor = -*factor);
            self.table.remarks_mut().choices.push("the acceleration has Apple's sign, and is negated".into());
        }
    }

    fn settle_increments(&mut self) -> Result<()> {
        let is_in = |place, unit| self.table.column(place).is_some_and(|column| column.meaning.unit == unit);
        let (has_delta_v, has_delta_q) = (is_in(Self::ACCEL, DELTA_V), is_in(Self::GYRO, DELTA_Q));
        if has_delta_v || has_delta_q {
            let steps = Vec::from_iter(
                self.ahead.iter().zip(self.ahead.iter().skip(1)).map(|(last, row)| row.stamp - last.stamp),
            );
            let usual = physics::quantile(steps.iter().copied().filter(|&step| step > 0.0), 0.5);
            let usual =
                usual.context("delta-v and delta-q need a sample period, and the times give none. Give --rate HZ")?;
            // The mean, since the ticks are rounded.
            let steps = Vec::from_iter(steps.into_iter().filter(|step| (step / usual - 1.0).abs() < 0.5));
            let period = steps.iter().sum::<f64>() / steps.len() as f64;
            self.increments = Some(Increments { period, has_delta_v, has_delta_q });
            let choice = format!("the sensor's increments are divided by its period of {:.3} ms", 1e3 * period);
            self.table.remarks_mut().choices.push(choice);
        }
        Ok(())
    }

    /// Settles the unit of the columns at `places`: from the user's hint, else from the heading, else by `infer`,
    /// which is told whether the heading is the plain format's.
    pub(super) fn settle(
        &mut self,
        places: Range<usize>,
        quantity: Quantity,
        name: &'static str,
        hint: &Option<String>,
        infer: impl Fn(bool) -> Inferred,
    ) -> Result<()> {
        let column = self.table.column(places.start).cloned().unwrap_or_default();
        let plain = column.heading.eq_ignore_ascii_case(&column.meaning.role);
        let named = quantity.factor(&column.meaning.unit);
        let (factor, unit) = match (hint, named) {
            (Some(unit), _) => (
                quantity.factor(unit).with_context(|| format!("`{unit}` is no unit of {name}"))?,
                format!("{unit}, as given"),
            ),
            (None, Some(factor)) => (factor, format!("{}, as the file says", column.meaning.unit)),
            (None, None) => match infer(plain) {
                Ok(Unit { name: unit, factor }) => {
                    if !plain || factor != 1.0 {
                        self.table
                            .remarks_mut()
                            .choices
                            .push(format!("the {name} names no unit; by its size it is in {unit}"));
                    }
                    (factor, format!("{unit}, by its size"))
                }
                Err(cause) if places.start < Self::MAG => bail!(cause),
                Err(cause) => {
                    self.table.remarks_mut().warnings.push(cause);
                    (f64::NAN, "unknown".into())
                }
            },
        };
        for place in places {
            self.factors[place] = self.table.named_factor(place, quantity).filter(|_| hint.is_none()).unwrap_or(factor);
        }
        self.table.remarks_mut().units.push((name, unit));
        Ok(())
    }

    /// Keeps one sensor's values if the row has them all, and returns whether it has. `None` if it has only some.
    #[inline]
    fn keep(&mut self, row: &Row<N>, places: Range<usize>) -> Option<bool> {
        let count = row.values[places.clone()].iter().filter(|value| !value.is_nan()).count();
        if count < places.len() {
            return (count == 0).then_some(false);
        }
        places.for_each(|place| self.latest[place] = row.values[place] * self.factors[place]);
        Some(true)
    }

    /// Takes the row's values, and returns whether they make a sample.
    #[inline]
    fn absorb(&mut self, row: &Row<N>) -> Result<bool, &'static str> {
        let has_accel = self.keep(row, Self::ACCEL..Self::GYRO).ok_or("a cell of the acceleration is empty")?;
        let has_gyro = self.keep(row, Self::GYRO..Self::MAG).ok_or("a cell of the angular rate is empty")?;
        let mut has_other = false;
        for places in [Self::MAG..Self::ORIENTATION, Self::ORIENTATION..Self::PRESSURE, Self::PRESSURE..N] {
            // Apps write zeros until a sensor has been read.
            let is_filler = row.values[places.clone()].iter().all(|&value| value == 0.0);
            has_other |= is_filler || self.keep(row, places) == Some(true);
        }
        if has_accel {
            self.accel_stamp = Some(row.stamp);
        }
        match (has_gyro, self.accel_stamp) {
            (true, Some(stamp)) if row.stamp - stamp <= HOLD => Ok(true),
            (true, _) => Err("the acceleration is empty"),
            (false, _) if has_accel || has_other => Ok(false),
            (false, _) => Err("it has a time and no values"),
        }
    }

    #[inline]
    pub(super) fn row(&mut self) -> Result<Option<Row<N>>> {
        let row = self.ahead.pop_front().map_or_else(|| self.table.next(), |row| Ok(Some(row)))?;
        self.line = row.as_ref().map_or(self.line, |row| row.line);
        Ok(row)
    }

    /// The sample that this row completes. `Err` is why the row is invalid.
    #[inline]
    pub(super) fn sample(&mut self, row: &Row<N>) -> Result<Option<ImuSample>, &'static str> {
        Ok(self.absorb(row)?.then(|| {
            let [ax, ay, az, gx, gy, gz, mx, my, mz, qw, qx, qy, qz, pressure] =
                std::array::from_fn(|i| self.latest[Self::ACCEL + i]);
            let mut sample = ImuSample::new(row.stamp, [ax, ay, az], [gx, gy, gz]);
            if let Some(Increments { period, has_delta_v, has_delta_q }) = self.increments {
                let ImuSample { accel, gyro, .. } = &mut sample;
                *gyro = if has_delta_q { increments::rate_of_turn(*gyro, period) } else { *gyro };
                *accel = if has_delta_v { increments::acceleration(*accel, *gyro, period) } else { *accel };
            }
            sample.with_magnetic_field([mx, my, mz]).with_orientation([qw, qx, qy, qz]).with_pressure(pressure)
        }))
    }

    /// Counts the last row as left out.
    pub(super) fn skip(&mut self, cause: &str) {
        let place = self.table.place(self.line);
        self.table.remarks_mut().skipped.count(|| format!("{place}: {cause}"));
    }
}

impl<const N: usize, R: Rows<N>> Source<ImuSample> for TextImu<N, R> {
    fn next(&mut self) -> Result<Option<ImuSample>> {
        while let Some(row) = self.row()? {
            match self.sample(&row) {
                Ok(None) => {}
                Ok(sample) => return Ok(sample),
                Err(cause) => self.skip(cause),
            }
        }
        Ok(None)
    }

    fn mark(&self) -> u64 {
        self.line
    }

    fn place(&self, mark: u64) -> String {
        self.table.place(mark)
    }

    fn remarks(&self) -> &Remarks {
        self.table.remarks()
    }
}
