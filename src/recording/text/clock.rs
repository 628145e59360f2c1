//! Finds a table's clock, and reads its stamps exactly.

use anyhow::{Result, bail};
use jiff::{Timestamp, civil, tz::Offset};

use super::{
    Hints,
    dialect::{Dialect, trim},
    header::Column,
};
use crate::base::{time::Stamp, units};

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400 * SECOND;

#[derive(Clone, Debug)]
enum Kind {
    /// In units of so many nanoseconds, with the nanoseconds in a column of their own where given.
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
            |cell: &&[u8]| if is_date { parse_date(cell).map(|(nanos, _)| nanos as f64) } else { dialect.number(cell) };
        let values: Vec<_> = cells().filter_map(value).filter(|value| value.is_finite()).collect();
        let steps: Vec<_> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut forward: Vec<_> = steps.iter().copied().filter(|&step| step > 0.0).collect();
        forward.sort_by(f64::total_cmp);
        let step = forward.get(forward.len() / 2).copied().unwrap_or(0.0);
        let unsteady = steps.iter().filter(|&other| (other - step).abs() >= 0.1 * step).count();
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
    /// Chooses the clock, and says how where the file leaves that open. A `dense` table has from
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
        let mut clocks: Vec<_> =
            candidates("t").filter(|clock| clock.step > 0.0 || rows.len() < 3 || is_pair(clock)).collect();
        clocks.sort_by_key(|clock| (-i64::from(columns[clock.index].meaning.rank), (clock.unsteadiness * 20.0) as u32));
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
                .find(|counter| counter.step == 1.0 && counter.unsteadiness < 0.1);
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
            if rows.iter().filter_map(|row| parse_date(row.get(clock.index)?)).any(|(_, dated)| !dated) {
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
            Kind::Number { unit: 100_000, .. } => wraps = &[DAY, 100_000 << 32],
            Kind::Number { unit: 1000, .. } => wraps = &[1000 << 32],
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
            Kind::Date => parse_date(trim(text))?.0,
            Kind::Counter { .. } => scaled(text, 1, dialect)?,
            Kind::Rows { .. } => self.last.map_or(0, |last| last + 1),
        };
        match (self.last.replace(raw), &self.kind) {
            (None, Kind::Counter { .. }) => self.carry = raw.checked_neg()?,
            (Some(last), _) if raw < last => {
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

fn infer_unit(clock: &Candidate, dense: bool) -> Option<(&'static str, i64)> {
    let fits = |&(_, unit): &(&str, i64)| {
        let seconds = |value: f64| value * unit as f64 / 1e9;
        match dense && clock.step > 0.0 {
            true => (0.000_24..0.21).contains(&seconds(clock.step)),
            // Sparse rows are in seconds, unless that is past the year 2200 or an hour a step.
            false => seconds(clock.first.abs()) < 7e9 && seconds(clock.step) < 3600.0,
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

/// Nanoseconds since 1970 and `true`, or since midnight and `false` where the date is absent or
/// may be day first or month first. A date with no zone is taken as UTC.
pub(super) fn parse_date(cell: &[u8]) -> Option<(i64, bool)> {
    let text = str::from_utf8(cell).ok().filter(|text| text.contains(':'))?;
    let year_first = text.len() > 10 && text.bytes().take(4).all(|byte| byte.is_ascii_digit());
    if year_first {
        let iso = format!("{}{}", text.get(..10)?.replace(['/', '.'], "-"), text.get(10..)?.replace(" UTC", "Z"));
        let zoned = iso.parse::<Timestamp>().or_else(|_| Offset::UTC.to_timestamp(iso.parse::<civil::DateTime>()?));
        return Some((zoned.ok()?.as_nanosecond().try_into().ok()?, true));
    }
    let (rest, half) = [(" AM", 0), (" PM", DAY / 2)]
        .iter()
        .find_map(|&(mark, half)| Some((text.strip_suffix(mark)?, Some(half))))
        .unwrap_or((text, None));
    let time = rest.rsplit(' ').next()?;
    let time: civil::Time = if time.find(':') == Some(1) { format!("0{time}").parse() } else { time.parse() }.ok()?;
    let nanos = time.duration_since(civil::Time::midnight()).as_nanos() as i64;
    Some((half.map_or(nanos, |half| nanos % (DAY / 2) + half), false))
}
