//! Dates and times of day in a table's cells.

use std::borrow::Cow;

use jiff::{Timestamp, civil, tz::Offset};

/// In nanoseconds.
pub(super) const SECOND: i64 = 1_000_000_000;
pub(super) const DAY: i64 = 86_400 * SECOND;

pub(super) struct Date {
    /// Since 1970 if the day is known, and otherwise since midnight.
    pub nanos: i64,
    /// False if the cell has no date, or one that could be either day first or month first.
    pub has_day: bool,
}

/// Some apps write `12:00:00:025` for `12:00:00.025`.
fn with_decimal_millis(text: &str) -> Cow<'_, str> {
    let time = text.rsplit([' ', 'T']).next().unwrap_or_default();
    let has_millis = time.matches(':').count() == 3 && time.bytes().all(|byte| byte == b':' || byte.is_ascii_digit());
    match text.rsplit_once(':').filter(|_| has_millis) {
        Some((seconds, millis)) => format!("{seconds}.{millis:0>3}").into(),
        None => text.into(),
    }
}

/// A date with no zone is taken as UTC.
pub(super) fn parse_date(cell: &[u8]) -> Option<Date> {
    let text = str::from_utf8(cell).ok().filter(|text| text.contains(':'))?;
    let text = &*with_decimal_millis(text);
    if text.len() > 10 && text.bytes().take(4).all(|byte| byte.is_ascii_digit()) {
        let (date, time) = text.split_once(['T', ' ', '_'])?;
        let date = Vec::from_iter(date.split(['-', '/', '.']).map(|part| format!("{part:0>2}"))).join("-");
        let time = time.trim_start().replace(" UTC", "Z").replace(" +", "+").replace(" -", "-");
        let iso = format!("{date}T{}{time}", if time.find(':') == Some(1) { "0" } else { "" });
        let zoned = iso.parse::<Timestamp>().or_else(|_| Offset::UTC.to_timestamp(iso.parse::<civil::DateTime>()?));
        return Some(Date { nanos: zoned.ok()?.as_nanosecond().try_into().ok()?, has_day: true });
    }
    let (rest, half) = [(" AM", 0), (" PM", DAY / 2)]
        .iter()
        .find_map(|&(mark, half)| Some((text.strip_suffix(mark)?, Some(half))))
        .unwrap_or((text, None));
    let time = rest.rsplit(' ').next()?;
    let time: civil::Time = if time.find(':') == Some(1) { format!("0{time}").parse() } else { time.parse() }.ok()?;
    let nanos = time.duration_since(civil::Time::midnight()).as_nanos() as i64;
    Some(Date { nanos: half.map_or(nanos, |half| nanos % (DAY / 2) + half), has_day: false })
}
