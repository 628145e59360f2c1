//! Dates and times of day in a table's cells.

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

/// A date with no zone is taken as UTC.
pub(super) fn parse_date(cell: &[u8]) -> Option<Date> {
    let text = str::from_utf8(cell).ok().filter(|text| text.contains(':'))?;
    let year_first = text.len() > 10 && text.bytes().take(4).all(|byte| byte.is_ascii_digit());
    if year_first {
        let iso = format!("{}{}", text.get(..10)?.replace(['/', '.'], "-"), text.get(10..)?.replace(" UTC", "Z"));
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
