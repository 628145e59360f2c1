//! Lines of numbers from a microcontroller or a phone. docs/drivers.md describes them.

use anyhow::{Context, Result, ensure};

use super::{
    config::TextConfig,
    decoder::{Decoder, Packet},
    factors::UnitFactors,
    framing::{Framer, Scan, has_checksum},
    timeline::Counter,
};
use crate::base::{
    geometry::Vec3,
    sample::{ArraySample, ImuSample, Reading},
    sensor::{Sensor, SensorName},
    time::Stamp,
    units,
    units::Quantity,
};

/// A longer run of text is noise. The widest form needs about a third of this, bytes.
const LONGEST: usize = 1024;
/// Another width must hold for this many lines in a row before it is believed, since a cut line looks narrower.
const LINES_TO_SWITCH: u32 = 3;
/// A faulty line up to this long gets no complaint: at a wrong baud rate, such scraps look like text, bytes.
const LONGEST_SCRAP: usize = 12;
/// A complaint quotes at most this much of a line, bytes.
const LONGEST_QUOTE: usize = 120;

/// The roles that a column can have. The constants below are where each group starts.
const NAMES: [&str; 28] = [
    "t", "n", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz", "qw", "qx", "qy", "qz", "pressure", "m1x", "m1y",
    "m1z", "m2x", "m2y", "m2z", "m3x", "m3y", "m3z", "m4x", "m4y", "m4z",
];
const T: usize = 0;
const N: usize = 1;
const ACCEL: usize = 2;
const GYRO: usize = 5;
const MAG: usize = 8;
const QUATERNION: usize = 11;
const PRESSURE: usize = 15;
const ARRAY: usize = 16;

#[derive(Clone, Copy, Debug)]
struct Column {
    /// Its place in `NAMES`.
    role: usize,
    sign: f64,
}

/// `None` is a column that is skipped.
type Columns = Vec<Option<Column>>;

fn columns<'a>(names: impl Iterator<Item = &'a str>, is_array: bool) -> Result<Columns> {
    let column = |name: &str| {
        let (bare, sign) = name.strip_prefix('-').map_or((name, 1.0), |bare| (bare, -1.0));
        let role = NAMES.iter().position(|known| known.eq_ignore_ascii_case(bare));
        ensure!(role.is_some() || name == "_", "`{name}` is none of _, {}", NAMES.join(", "));
        Ok(role.map(|role| Column { role, sign }))
    };
    let columns: Columns = names.map(column).collect::<Result<_>>()?;
    let count = |role: usize| columns.iter().flatten().filter(|column| column.role == role).count();
    let needed = if is_array { ARRAY..NAMES.len() } else { ACCEL..MAG };
    for group in
        [T..N, N..ACCEL, ACCEL..MAG, MAG..QUATERNION, QUATERNION..PRESSURE, PRESSURE..ARRAY, ARRAY..NAMES.len()]
    {
        let wanted = usize::from(group == needed || group.clone().any(|role| count(role) > 0));
        if let Some(role) = group.into_iter().find(|&role| count(role) != wanted) {
            anyhow::bail!("`{}` must be named once", NAMES[role]);
        }
    }
    Ok(columns)
}

/// The plain form that has `width` columns.
fn plain(width: usize, is_array: bool) -> Option<Columns> {
    let (first, rest) = match (is_array, width) {
        (false, 7) => (ACCEL..MAG, 0..0),
        (false, 8) => (ACCEL..MAG, PRESSURE..ARRAY),
        (false, 10) => (ACCEL..QUATERNION, 0..0),
        (false, 11) => (ACCEL..QUATERNION, PRESSURE..ARRAY),
        (false, 14) => (ACCEL..PRESSURE, 0..0),
        (false, 15) => (ACCEL..ARRAY, 0..0),
        (true, 13) => (ARRAY..NAMES.len(), 0..0),
        (true, 19) => (ARRAY..NAMES.len(), ACCEL..MAG),
        _ => return None,
    };
    Some([T].into_iter().chain(first).chain(rest).map(|role| Some(Column { role, sign: 1.0 })).collect())
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lines {
    framer: Framer,
    is_array: bool,
    columns: Columns,
    /// Whether the settings gave the columns. Otherwise a header or the width tells.
    is_fixed: bool,
    /// The number of cells in the last line.
    last_width: usize,
    /// How many lines in a row have had that width.
    lines_of_width: u32,
    /// Seconds per unit of the time column.
    tick_unit: f64,
    /// Seconds per line, where there is no time column.
    period: f64,
    factors: UnitFactors,
    has_checksums: bool,
    counter: Counter,
    lines: u64,
    complaint: Option<String>,
}

fn scan(bytes: &[u8]) -> Scan {
    match bytes.iter().take(LONGEST).position(|&byte| byte != b'\t' && !(b' '..=b'~').contains(&byte)) {
        Some(end) if matches!(bytes[end], b'\n' | b'\r') => Scan::Frame(end + 1),
        None if bytes.len() < LONGEST => Scan::Incomplete,
        _ => Scan::Junk,
    }
}

fn cells(line: &str) -> Vec<&str> {
    match [';', ',', '\t'].into_iter().find(|&separator| line.contains(separator)) {
        Some(separator) => line.split(separator).map(str::trim).collect(),
        None => line.split_whitespace().collect(),
    }
}

impl Lines {
    /// For the sensor whose topics start with `sensor`. Without a time, lines come at `rate` Hz.
    pub fn new(config: &TextConfig, sensor: &SensorName, rate: f64) -> Result<Self> {
        let is_array = sensor.sensor == Sensor::Array;
        let factor = |quantity: Quantity, key: &str, setting: &str| match pick(setting, sensor) {
            "" => Ok(1.0),
            unit => quantity.factor(unit).with_context(|| format!("text.{key}: `{unit}` is no such unit")),
        };
        let factors = UnitFactors {
            accel: factor(Quantity::Accel, "accel_unit", &config.accel_unit)?,
            gyro: factor(Quantity::Gyro, "gyro_unit", &config.gyro_unit)?,
            mag: factor(Quantity::Mag, "mag_unit", &config.mag_unit)?,
            pressure: factor(Quantity::Pressure, "pressure_unit", &config.pressure_unit)?,
        };
        let (unit, names) = (pick(&config.time_unit, sensor), pick(&config.columns, sensor));
        let nanos = units::time(if unit.is_empty() { "s" } else { unit });
        let tick = nanos.with_context(|| format!("text.time_unit: `{unit}` is none of s, ms, us and ns"))? as f64 / 1e9;
        let named = (!names.is_empty()).then(|| columns(cells(names).into_iter(), is_array).context("text.columns"));
        Ok(Self {
            is_array,
            is_fixed: named.is_some(),
            columns: named.transpose()?.unwrap_or_default(),
            tick_unit: tick,
            period: 1.0 / rate,
            factors,
            ..Self::default()
        })
    }

    fn values(&mut self, line: &str) -> Result<Option<[f64; NAMES.len()]>, String> {
        let line = match line.rsplit_once('*') {
            Some((text, sum)) if has_checksum(text.trim_start_matches('$'), sum) => {
                self.has_checksums = true;
                text.trim_start_matches('$')
            }
            None if !self.has_checksums => line,
            _ => return Err("has a wrong checksum".into()),
        };
        let mut cells = cells(line);
        if cells.len() == self.columns.len() + 1 && cells.last() == Some(&"") {
            cells.pop();
        }
        if !self.is_fixed
            && cells.iter().any(|cell| cell.eq_ignore_ascii_case("ax") || cell.eq_ignore_ascii_case("m1x"))
        {
            self.columns =
                columns(cells.into_iter(), self.is_array).map_err(|error| format!("is no header: {error}"))?;
            return Ok(None);
        }
        self.lines_of_width = if self.last_width == cells.len() { self.lines_of_width.saturating_add(1) } else { 1 };
        self.last_width = cells.len();
        if !self.is_fixed
            && cells.len() != self.columns.len()
            && (self.columns.is_empty() || self.lines_of_width >= LINES_TO_SWITCH)
        {
            self.columns = plain(cells.len(), self.is_array).unwrap_or_else(|| std::mem::take(&mut self.columns));
        }
        if cells.len() != self.columns.len() {
            return Err(format!("has {} values. Name them in text.columns", cells.len()));
        }
        let mut values = [f64::NAN; NAMES.len()];
        for (cell, Column { role, sign }) in
            cells.iter().zip(&self.columns).filter_map(|(cell, column)| Some((cell, (*column)?)))
        {
            if !cell.is_empty() {
                let number = fast_float2::parse::<f64, _>(cell.replace(',', "."));
                values[role] = sign * number.map_err(|_| format!("has `{cell}` for {}", NAMES[role]))?;
            }
        }
        Ok(Some(values))
    }

    fn packet(&mut self, values: &[f64; NAMES.len()]) -> Result<Packet, String> {
        let UnitFactors { accel, gyro, mag, pressure } = self.factors;
        let vector = |at: usize, factor: f64| Vec3::from_column_slice(&values[at..at + 3]) * factor;
        let imu = ImuSample::new(Stamp::default(), vector(ACCEL, accel).into(), vector(GYRO, gyro).into())
            .with_magnetic_field(vector(MAG, mag).into())
            .with_orientation(std::array::from_fn(|i| values[QUATERNION + i]))
            .with_pressure(values[PRESSURE] * pressure);
        let imu = (imu.accel.norm() + imu.gyro.norm()).is_finite().then_some(imu);
        let array = ArraySample { stamp: Stamp::default(), fields: [0, 3, 6, 9].map(|i| vector(ARRAY + i, mag)), imu };
        let reading = match imu {
            _ if self.is_array && (array.has_fields() || imu.is_some()) => Reading::Array(array),
            Some(imu) => Reading::Imu(imu),
            None => return Err("lacks a value".into()),
        };
        let has = |role: usize| self.columns.iter().flatten().any(|column| column.role == role);
        let (tick, unit) = match (has(T), has(N)) {
            (true, _) => (values[T], self.tick_unit),
            (_, true) => (values[N], self.period),
            _ => (self.lines as f64, self.period),
        };
        let is_timed = has(T);
        let counted = values[N].is_finite().then(|| self.counter.count(values[N]));
        let packet = Packet { tick, unit, is_timed, lost: counted.map(|()| self.counter.take()), reading };
        if tick.is_finite() { Ok(packet) } else { Err("lacks its time".into()) }
    }
}

/// Of a setting such as `g; array:mg`, the part for a sensor.
pub(super) fn pick<'a>(setting: &'a str, sensor: &SensorName) -> &'a str {
    let parts = || setting.split(';').map(str::trim);
    let named = |name: &str| parts().find_map(|part| part.strip_prefix(name)?.strip_prefix(':'));
    let own = named(&sensor.text).or(named(sensor.sensor.name()));
    own.or(parts().find(|part| !part.contains(':'))).unwrap_or_default().trim()
}

impl Decoder for Lines {
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        while let Some(frame) = self.framer.next(paused, scan) {
            let line = std::str::from_utf8(&frame).unwrap_or_default().trim_matches(['\r', '\n', ' ']);
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            self.lines += 1;
            match self.values(line).and_then(|values| values.map(|values| self.packet(&values)).transpose()) {
                Ok(packet) => {
                    packets.extend(packet);
                    self.complaint = None;
                }
                Err(cause) => {
                    self.framer.breaks += u64::from(self.lines > 1 && self.complaint.is_none());
                    if self.complaint.is_none() && line.len() > LONGEST_SCRAP {
                        self.complaint = Some(format!("the line `{}` {cause}", &line[..line.len().min(LONGEST_QUOTE)]));
                    }
                }
            }
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.clone()
    }
}
