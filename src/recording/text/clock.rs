//! Finds a table's clock, and reads its stamps exactly.

use std::ops::Range;

use anyhow::{Result, bail};

use super::{
    Hints,
    date::{DAY, SECOND, parse_date},
    dialect::{Dialect, trim},
    header::Column,
};
use crate::base::{time::Stamp, units};

/// A step that differs from the median by this share or more is irregular.
const STEP_TOLERANCE: f64 = 0.1;
/// Clocks are ranked by their share of irregular steps, in this many grades. Within a grade the leftmost wins.
const STEADINESS_GRADES: f64 = 20.0;
/// A packet counter has a smaller share of irregular steps than this, which allows for lost packets.
const COUNTER_UNSTEADINESS: f64 = 0.1;
/// With fewer rows than this, a clock need not be seen to advance.
const ROWS_TO_ADVANCE: usize = 3;
/// The sample periods of a sensor, from 4000 Hz to 5 Hz. They span less than a factor of 1000, so one unit fits, s.
const SENSOR_PERIODS: Range<f64> = 0.000_24..0.21;
/// Sparse rows start before this time, about the year 2200. A larger number is in a finer unit, s since 1970.
const LATEST_START: f64 = 7e9;
/// Sparse rows are less than this far apart. A larger step is in a finer unit, s.
const LONGEST_STEP: f64 = 3600.0;
/// The tick of an Xsens's `SampleTimeFine`, ns.
const XSENS_TICK: i64 = 100_000;
/// The tick of a microcontroller's `micros()`, ns.
const MICROSECOND: i64 = 1000;

#[derive(Clone, Debug)]
enum Kind {
    /// A number in units of `unit` nanoseconds. `nanos` is a column of nanoseconds to add, as in ROS's stamps.
    Number {
        unit: i64,
        nanos: Option<usize>,
    },
    Date,
    Counter {
        rate: f64,
    },
    Rows {
        rate: f64,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Clock {
    kind: Kind,
    pub column: Option<usize>,
    /// The values at which the column starts again from zero.
    wraps: &'static [i64],
    last: Option<i64>,
    /// What is added to the column to undo its wraps, and to start a counter at zero.
    carry: i64,
}

/// A column that may be the clock, judged on the first rows.
struct Candidate {
    index: usize,
    is_date: bool,
    first: f64,
    /// The median step.
    step: f64,
    /// The share of steps that are far from the median.
    unsteadiness: f64,
}

impl Candidate {
    fn new(index: usize, rows: &[Vec<&[u8]>], dialect: Dialect) -> Option<Self> {
        let cells = || rows.iter().filter_map(|row| row.get(index));
        let is_date = 2 * cells().filter(|cell| parse_date(cell).is_some()).count() > rows.len();
        let value =
            |cell: &&[u8]| if is_date { parse_date(cell).map(|date| date.nanos as f64) } else { dialect.number(cell) };
        let values: Vec<_> = cells().filter_map(value).filter(|value| value.is_finite()).collect();
        let steps: Vec<_> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut forward: Vec<_> = steps.iter().copied().filter(|&step| step > 0.0).collect();
        forward.sort_by(f64::total_cmp);
        let step = forward.get(forward.len() / 2).copied().unwrap_or(0.0);
        let unsteady = steps.iter().filter(|&other| (other - step).abs() >= STEP_TOLERANCE * step).count();
        Some(Self {
            index,
            is_date,
            first: *values.first()?,
            step,
            unsteadiness: unsteady as f64 / steps.len().max(1) as f64,
        })
    }
}

impl Clock {
    /// Chooses the clock, with a note for the user if the file left it open. A `dense` table has from
    /// 5 to 4000 rows a second, which fixes the unit.
    pub fn choose(
        columns: &[Column],
        rows: &[Vec<&[u8]>],
        dialect: Dialect,
        hints: &Hints,
        stated_rate: Option<f64>,
        dense: bool,
    ) -> Result<(Self, Option<String>)> {
        let with_role = |role: &'static str| (0..columns.len()).filter(move |&i| columns[i].meaning.role == role);
        let candidates = |role| with_role(role).filter_map(|i| Candidate::new(i, rows, dialect));
        let nanos = with_role("nanosec").next();
        let is_pair = |clock: &Candidate| nanos == Some(clock.index + 1);
        let mut clocks: Vec<_> = candidates("t")
            .filter(|clock| clock.step > 0.0 || rows.len() < ROWS_TO_ADVANCE || is_pair(clock))
            .collect();
        clocks.sort_by_key(|clock| {
            (-i64::from(columns[clock.index].meaning.rank), (clock.unsteadiness * STEADINESS_GRADES) as u32)
        });
        let rate = hints.rate.or(stated_rate);
        let counts_rows =
            |clock: &Candidate| clock.step == 1.0 && dense && units::time(&columns[clock.index].meaning.unit).is_none();
        let clock = clocks.first().filter(|clock| hints.rate.is_none() && !(counts_rows(clock) && rate.is_some()));
        let Some(clock) = clock else {
            let Some(rate) = rate else {
                bail!(
                    "no column is a clock that advances, and no comment gives the rate. Give it with --rate HZ, or name the clock with --columns t=HEADING"
                );
            };
            let counter = candidates("counter")
                .chain(candidates("t"))
                .find(|counter| counter.step == 1.0 && counter.unsteadiness < COUNTER_UNSTEADINESS);
            let (kind, source) = match &counter {
                Some(counter) => (Kind::Counter { rate }, format!("the counter `{}`", columns[counter.index].heading)),
                None => (Kind::Rows { rate }, "the row number".into()),
            };
            let clock = Self {
                kind,
                column: counter.map(|counter| counter.index),
                wraps: &[1 << 8, 1 << 16, 1 << 32],
                last: None,
                carry: 0,
            };
            return Ok((clock, Some(format!("time is {source} at {rate} Hz"))));
        };
        let Column { heading, meaning } = &columns[clock.index];
        let mut note = (clocks.len() > 1).then(|| format!("of {} clocks, time is `{heading}`", clocks.len()));
        let mut wraps: &[i64] = &[];
        let kind = if clock.is_date {
            if rows.iter().filter_map(|row| parse_date(row.get(clock.index)?)).any(|date| !date.has_day) {
                note =
                    Some(format!("`{heading}` has no date in the order year, month, day; time counts from midnight"));
                wraps = &[DAY];
            }
            Kind::Date
        } else if is_pair(clock) {
            Kind::Number { unit: SECOND, nanos }
        } else if let Some(unit) = hints.time_unit.as_ref().or(Some(&meaning.unit)).and_then(|unit| units::time(unit)) {
            Kind::Number { unit, nanos: None }
        } else if let Some(unit) = &hints.time_unit {
            bail!("--time-unit: `{unit}` is none of s, ms, us, ns");
        } else if counts_rows(clock) {
            bail!(
                "`{heading}` steps by 1, so it may count samples, seconds or milliseconds. Give --rate HZ or --time-unit"
            );
        } else {
            let Some((name, unit)) = infer_unit(clock, dense) else {
                bail!(
                    "`{heading}` steps by {}, which is no sensor's rate in s, ms, µs or ns. Give --time-unit or --rate HZ",
                    clock.step
                );
            };
            if unit != SECOND || !heading.eq_ignore_ascii_case("t") {
                note = Some(format!(
                    "{}: it names no unit, and steps like {name}",
                    note.unwrap_or(format!("time is `{heading}`"))
                ));
            }
            Kind::Number { unit, nanos: None }
        };
        match kind {
            Kind::Number { unit: XSENS_TICK, .. } => wraps = &[DAY, XSENS_TICK << 32],
            Kind::Number { unit: MICROSECOND, .. } => wraps = &[MICROSECOND << 32],
            _ => {}
        }
        Ok((Self { kind, column: Some(clock.index), wraps, last: None, carry: 0 }, note))
    }

    /// The stamp of the next row, whose cells `cell` gives.
    #[inline]
    pub fn read<'a>(&mut self, cell: impl Fn(usize) -> &'a [u8], dialect: Dialect) -> Option<Stamp> {
        let text = self.column.map_or(&[][..], &cell);
        let raw = match self.kind {
            Kind::Number { unit, nanos: None } => scaled(text, unit, dialect)?,
            Kind::Number { unit, nanos: Some(nanos) } => {
                scaled(text, unit, dialect)?.checked_add(scaled(cell(nanos), 1, dialect)?)?
            }
            Kind::Date => parse_date(trim(text))?.nanos,
            Kind::Counter { .. } => scaled(text, 1, dialect)?,
            Kind::Rows { .. } => self.last.map_or(0, |last| last + 1),
        };
        match (self.last.replace(raw), &self.kind) {
            (None, Kind::Counter { .. }) => self.carry = raw.checked_neg()?,
            (Some(last), _) if raw < last => {
                // A wrap goes from the top tenth of the range to the bottom tenth. Any other step back is left as it is.
                let wrap = self.wraps.iter().find(|&&wrap| last < wrap && last > wrap / 10 * 9 && raw < wrap / 10);
                self.carry = self.carry.checked_add(*wrap.unwrap_or(&0))?;
            }
            _ => {}
        }
        let value = raw.checked_add(self.carry)?;
        Some(match self.kind {
            Kind::Counter { rate } | Kind::Rows { rate } => Stamp::from_secs(value as f64 / rate),
            _ => Stamp::from_nanos(value),
        })
    }
}

/// The coarsest unit that makes the clock plausible: its name, and its nanoseconds.
fn infer_unit(clock: &Candidate, dense: bool) -> Option<(&'static str, i64)> {
    let fits = |&(_, unit): &(&str, i64)| {
        let seconds = |value: f64| value * unit as f64 / 1e9;
        match dense && clock.step > 0.0 {
            true => SENSOR_PERIODS.contains(&seconds(clock.step)),
            false => seconds(clock.first.abs()) < LATEST_START && seconds(clock.step) < LONGEST_STEP,
        }
    };
    [("s", SECOND), ("ms", 1_000_000), ("µs", 1000), ("ns", 1)].into_iter().find(fits)
}

/// A number times `unit`, rounded. A double would lose the nanoseconds of an epoch time.
#[inline]
fn scaled(cell: &[u8], unit: i64, dialect: Dialect) -> Option<i64> {
    if !dialect.decimal_comma
        && let Some(value) = scaled_decimal(cell, unit)
    {
        return Some(value);
    }
    let text = dialect.normalise(cell)?;
    scaled_decimal(text.as_bytes(), unit).or_else(|| {
        let value = fast_float2::parse::<f64, _>(&text).ok()? * unit as f64;
        (value.abs() < 9e18).then(|| value.round() as i64)
    })
}

#[inline]
fn scaled_decimal(text: &[u8], unit: i64) -> Option<i64> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    let point = digits.iter().position(|&byte| byte == b'.').unwrap_or(digits.len());
    let digit = |byte: u8| byte.is_ascii_digit().then(|| i64::from(byte - b'0'));
    let whole = digits[..point].iter().try_fold(0i64, |sum, &byte| sum.checked_mul(10)?.checked_add(digit(byte)?))?;
    // In tenths of a nanosecond, to round by.
    let (mut tenths, mut place) = (5, unit);
    for &byte in digits.get(point + 1..).unwrap_or_default() {
        tenths += digit(byte)? * place;
        place /= 10;
    }
    (point > 0).then_some(sign * whole.checked_mul(unit)?.checked_add(tenths / 10)?)
}
