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
/// Sparse rows that are at least this far apart, s, with a slower speed than `SLOWEST`, m/s, are in a finer unit.
const LEAST_SLOW_STEP: f64 = 2.0;
const SLOWEST: f64 = 0.03;
/// The seconds since 1970 of any recording.
const EPOCH_SECONDS: Range<f64> = 1e9..LATEST_START;
/// Sparse rows that are closer count days.
const SHORTEST_STEP: f64 = 0.000_4;
/// The days of a spreadsheet at the start of 1970.
const SPREADSHEET_EPOCH: i64 = 25_569;
/// Where more of the steps are zero, samples share their stamps.
const SHARED_STAMPS: f64 = 0.2;
/// Where more are, the stamps cannot be a count of samples.
const COARSE_STAMPS: f64 = 0.8;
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
    wraps: Vec<i64>,
    last: Option<i64>,
    /// What is added to the column to undo its wraps, and to start a counter at zero.
    carry: i64,
    /// What is added to bring it onto the clock of the file's other sensors, ns.
    pub offset: i64,
}

/// How a table's rows follow each other.
#[derive(Clone, Copy, Debug)]
pub(super) enum Spacing {
    /// From 5 to 4000 a second.
    Dense,
    /// Positions, with the longest usual distance from one to the next, m.
    Sparse(Option<f64>),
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
    /// The share of steps that are zero.
    shared: f64,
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
            shared: steps.iter().filter(|&&step| step == 0.0).count() as f64 / steps.len().max(1) as f64,
        })
    }
}

impl Clock {
    /// Chooses the clock, with a note for the user if the file left it open.
    pub fn choose(
        columns: &[Column],
        rows: &[Vec<&[u8]>],
        dialect: Dialect,
        hints: &Hints,
        stated_rate: Option<f64>,
        spacing: Spacing,
    ) -> Result<(Self, Option<String>)> {
        let dense = matches!(spacing, Spacing::Dense);
        let with_role = |role: &'static str| (0..columns.len()).filter(move |&i| columns[i].meaning.role == role);
        let candidates = |role| with_role(role).filter_map(|i| Candidate::new(i, rows, dialect));
        let nanos = with_role("nanosec").next();
        let is_pair = |clock: &Candidate| nanos == Some(clock.index + 1);
        // Dates in whole seconds may not change within the first rows, and nor may a receiver's repeated fix.
        let is_coarse = |clock: &Candidate| (clock.is_date && stated_rate.is_none()) || !dense;
        let mut clocks: Vec<_> = candidates("t")
            .filter(|clock| clock.step > 0.0 || rows.len() < ROWS_TO_ADVANCE || is_pair(clock) || is_coarse(clock))
            .collect();
        clocks.sort_by_key(|clock| {
            (
                clock.step == 0.0 && dense && !is_pair(clock),
                -i64::from(columns[clock.index].meaning.rank),
                clock.step == 0.0,
                (clock.unsteadiness * STEADINESS_GRADES) as u32,
            )
        });
        let rate = hints.rate.or(stated_rate);
        let counts_rows = |clock: &Candidate| {
            clock.step == 1.0
                && dense
                && clock.shared < COARSE_STAMPS
                && units::time(&columns[clock.index].meaning.unit).is_none()
        };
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
                wraps: vec![1 << 8, 1 << 16, 1 << 32],
                last: None,
                carry: 0,
                offset: 0,
            };
            return Ok((clock, Some(format!("time is {source} at {rate} Hz"))));
        };
        let Column { heading, meaning, .. } = &columns[clock.index];
        let mut note = (clocks.len() > 1).then(|| format!("of {} clocks, time is `{heading}`", clocks.len()));

        let named_unit =
            Some(&meaning.unit).filter(|unit| units::time(unit).is_some()).or(hints.usual_time_unit.as_ref());
        let kind = if clock.is_date {
            if rows.iter().filter_map(|row| parse_date(row.get(clock.index)?)).any(|date| !date.has_day) {
                note =
                    Some(format!("`{heading}` has no date in the order year, month, day; time counts from midnight"));
            }
            Kind::Date
        } else if is_pair(clock) {
            Kind::Number { unit: SECOND, nanos }
        } else if let Some(unit) = hints.time_unit.as_ref().or(named_unit).and_then(|unit| units::time(unit)) {
            // A Movella DOT counts microseconds under the same heading.
            let is_dot = unit == XSENS_TICK && clock.step * XSENS_TICK as f64 / 1e9 > SENSOR_PERIODS.end;
            Kind::Number { unit: if is_dot { MICROSECOND } else { unit }, nanos: None }
        } else if let Some(unit) = &hints.time_unit {
            bail!("--time-unit: `{unit}` is none of s, ms, us, ns");
        } else if counts_rows(clock) {
            bail!(
                "`{heading}` steps by 1, so it may count samples, seconds or milliseconds. Give --rate HZ or --time-unit"
            );
        } else {
            let Some((name, unit)) = infer_unit(clock, spacing) else {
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
        let (mut wraps, mut carry) = (vec![DAY, 7 * DAY], 0);
        match kind {
            Kind::Number { unit: DAY, .. } if clock.first > SPREADSHEET_EPOCH as f64 => {
                carry = -SPREADSHEET_EPOCH * DAY
            }
            Kind::Number { unit: ..SECOND, .. } | Kind::Number { unit: SECOND, nanos: None } => {
                // A board may print its milliseconds or microseconds as seconds.
                let own = if let Kind::Number { unit: unit @ ..SECOND, .. } = kind {
                    vec![unit]
                } else {
                    vec![1_000_000, MICROSECOND]
                };
                wraps.extend(own.into_iter().flat_map(|tick| [tick << 16, tick << 24, tick << 32]));
            }
            _ => {}
        }
        Ok((Self { kind, column: Some(clock.index), wraps, last: None, carry, offset: 0 }, note))
    }

    /// The name of its unit, as `--time-unit` takes it.
    pub fn unit_name(&self) -> Option<&'static str> {
        let Kind::Number { unit, nanos: None } = self.kind else { return None };
        ["s", "ms", "us", "ns"].into_iter().find(|name| units::time(name) == Some(unit))
    }

    /// The least by which `other` is ahead in `rows`, ns. A time of arrival can be late but never early.
    pub fn lag_behind(&self, other: &Self, rows: &[Vec<&[u8]>], dialect: Dialect) -> Option<i64> {
        let mut clocks = [self.clone(), other.clone()];
        let lag = |row: &Vec<&[u8]>| {
            let [own, other] =
                clocks.each_mut().map(|clock| clock.read(|i| row.get(i).copied().unwrap_or_default(), dialect));
            other?.nanos().checked_sub(own?.nanos())
        };
        rows.iter().filter_map(lag).min()
    }

    /// Whether going from `last` to `raw` is a small step forward over `wrap`.
    fn has_wrapped(&self, last: i64, raw: i64, wrap: i64) -> bool {
        // A short range must not pass a recording that starts again for a wrap.
        let parts = if matches!(self.kind, Kind::Counter { .. }) || wrap >= DAY { 5 } else { 200 };
        last < wrap && (1..wrap / parts).contains(&raw.saturating_sub(last).saturating_add(wrap))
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
                let wrap = self.wraps.iter().find(|&&wrap| self.has_wrapped(last, raw, wrap));
                self.carry = self.carry.checked_add(*wrap.unwrap_or(&0))?;
            }
            _ => {}
        }
        let value = raw.checked_add(self.carry)?;
        Some(match self.kind {
            Kind::Counter { rate } | Kind::Rows { rate } => Stamp::from_secs(value as f64 / rate),
            _ => Stamp::from_nanos(value.checked_add(self.offset)?),
        })
    }
}

/// The coarsest unit that makes the clock plausible: its name, and its nanoseconds.
fn infer_unit(clock: &Candidate, spacing: Spacing) -> Option<(&'static str, i64)> {
    let fits = |&(_, unit): &(&str, i64)| {
        let seconds = |value: f64| value * unit as f64 / 1e9;
        let (first, step) = (seconds(clock.first.abs()), seconds(clock.step));
        match spacing {
            Spacing::Dense if step > 0.0 => {
                let period = if clock.shared > SHARED_STAMPS { step * (1.0 - clock.shared) } else { step };
                SENSOR_PERIODS.contains(&period) && (unit != DAY || first < LATEST_START)
            }
            Spacing::Sparse(Some(way))
                if step >= LEAST_SLOW_STEP && way < SLOWEST * step && !EPOCH_SECONDS.contains(&first) =>
            {
                false
            }
            _ => first < LATEST_START && step < LONGEST_STEP && (step == 0.0 || step > SHORTEST_STEP),
        }
    };
    [("s", SECOND), ("ms", 1_000_000), ("µs", 1000), ("ns", 1), ("a spreadsheet's days", DAY)].into_iter().find(fits)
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
