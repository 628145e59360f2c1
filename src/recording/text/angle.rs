//! Latitudes and longitudes as people and receivers write them.

use super::dialect::{Dialect, trim};

/// Smaller whole numbers may be the metres of a map projection.
const SMALLEST_INTEGER: f64 = 2e7;

/// The signed number in `46.5`, `46.5N`, `W 7.25` or `46° 30' 0" S`.
pub(super) fn parse_angle(cell: &[u8], dialect: Dialect) -> Option<f64> {
    if let Some(number) = dialect.number(cell) {
        return Some(number);
    }
    let text = crate::base::encoding::decode(trim(cell));
    let digits = text.trim_matches(['N', 'S', 'E', 'W', ' ']);
    let is_marked = digits.len() < text.len() || digits.contains(['°', 'º']);
    let parts = digits.split(['°', 'º', '\'', '′', '"', '″', ' ']).filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts.map(|part| dialect.number(part.as_bytes())).collect::<Option<_>>()?;
    let (degrees, finer) = parts.split_first().filter(|_| is_marked && parts.len() <= 3)?;
    finer.iter().all(|part| (0.0..60.0).contains(part)).then_some(())?;
    let size = degrees.abs() + finer.iter().zip([60.0, 3600.0]).map(|(part, per)| part / per).sum::<f64>();
    Some(if text.contains(['S', 'W', '-']) { -size } else { size })
}

/// What a column's numbers count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Notation {
    #[default]
    Degrees,
    /// As in NMEA, where 4630.0 is 46.5°.
    DegreesAndMinutes,
    /// Whole numbers of 10⁻⁷ degrees, as u-blox receivers give them.
    Integers,
}

impl Notation {
    /// Judged by the size of some latitudes and longitudes.
    pub fn of(places: &[[f64; 2]]) -> Self {
        let beyond = Vec::from_iter(places.iter().filter(|[lat, lon]| lat.abs() > 90.0 || lon.abs() > 360.0));
        if 2 * beyond.len() <= places.len() {
            Self::Degrees
        } else if beyond
            .iter()
            .all(|[lat, lon]| lat.abs() <= 9000.0 && (lat.abs() % 100.0).max(lon.abs() % 100.0) < 60.0)
        {
            Self::DegreesAndMinutes
        } else if beyond
            .iter()
            .all(|[lat, lon]| lat.fract() == 0.0 && lon.fract() == 0.0 && lat.abs().max(lon.abs()) > SMALLEST_INTEGER)
        {
            Self::Integers
        } else {
            Self::Degrees
        }
    }

    pub fn degrees(self, number: f64) -> f64 {
        match self {
            Self::Degrees => number,
            Self::DegreesAndMinutes => (number / 100.0).trunc() + number % 100.0 / 60.0,
            Self::Integers => number / 1e7,
        }
    }

    pub fn remark(self) -> Option<&'static str> {
        match self {
            Self::Degrees => None,
            Self::DegreesAndMinutes => Some("by their size, latitude and longitude are in degrees and minutes"),
            Self::Integers => Some("by their size, latitude and longitude count ten-millionths of a degree"),
        }
    }
}
