//! Lines of numbers from a microcontroller or a phone. docs/drivers.md describes them.

mod bursts;
mod columns;

use anyhow::{Context, Result};
use bursts::Bursts;
use columns::{ACCEL, ARRAY, Column, Columns, GYRO, MAG, N, NAMES, PRESSURE, QUATERNION, T, plain};

use super::{
    config::TextConfig,
    decoder::{Decoder, Packet},
    factors::UnitFactors,
    framing::{Framer, Scan, has_checksum},
    timeline::Counter,
};
use crate::base::{
    encoding::decode,
    geometry::Vec3,
    sample::{ArraySample, ImuSample, Reading},
    sensor::{Sensor, SensorName},
    time::Stamp,
    units,
    units::Quantity,
};

/// A longer run of text is noise. The widest form needs about a third of this, bytes.
const LONGEST: usize = 1024;
/// A tab, and the bytes of the signs in units, in UTF-8 and in Latin-1: °, ², µ and μ.
const OTHER_TEXT: &[u8] = b"\t\xC2\xB0\xB2\xB5\xCE\xBC";
/// Another width must hold for this many lines in a row before it is believed, since a cut line looks narrower.
const LINES_TO_SWITCH: u32 = 3;
/// A faulty line up to this long gets no complaint: at a wrong baud rate, such scraps look like text, bytes.
const LONGEST_SCRAP: usize = 12;
/// A complaint quotes at most this many characters of a line.
const LONGEST_QUOTE: usize = 120;

#[derive(Clone, Debug, Default)]
pub(crate) struct Lines {
    framer: Framer,
    is_array: bool,
    columns: Columns,
    /// Whether the settings gave the columns. Otherwise a header or the width tells.
    is_fixed: bool,
    /// Whether a header gave them. Lines of another width are then damaged.
    is_headed: bool,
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
    bursts: Bursts,
    lines: u64,
    complaint: Option<String>,
}

fn scan(bytes: &[u8]) -> Scan {
    match bytes.iter().take(LONGEST).position(|byte| !(b' '..=b'~').contains(byte) && !OTHER_TEXT.contains(byte)) {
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
        let named =
            (!names.is_empty()).then(|| columns::named(cells(names).into_iter(), is_array).context("text.columns"));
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
        if let Some(headed) = columns::headed(&cells, self.is_array) {
            if !self.is_fixed {
                // After a header that is not understood, the width must not be trusted either.
                self.is_headed = true;
                self.columns.clear();
                self.columns =
                    headed.map_err(|error| format!("is no header that pednav can use: {error}. Set text.columns"))?;
            }
            return Ok(None);
        }
        self.lines_of_width = if self.last_width == cells.len() { self.lines_of_width.saturating_add(1) } else { 1 };
        self.last_width = cells.len();
        if !self.is_fixed
            && !self.is_headed
            && cells.len() != self.columns.len()
            && (self.columns.is_empty() || self.lines_of_width >= LINES_TO_SWITCH)
        {
            self.columns = plain(cells.len(), self.is_array).unwrap_or_else(|| std::mem::take(&mut self.columns));
        }
        if cells.len() != self.columns.len() {
            return Err(format!("has {} values. Name them in text.columns", cells.len()));
        }
        let mut values = [f64::NAN; NAMES.len()];
        for (cell, Column { role, sign, factor }) in
            cells.iter().zip(&self.columns).filter_map(|(cell, column)| Some((cell, (*column)?)))
        {
            if !cell.is_empty() {
                let number = fast_float2::parse::<f64, _>(cell.replace(',', "."));
                let factor = if role == T { 1.0 } else { self.factor(role, factor) };
                values[role] = sign * factor * number.map_err(|_| format!("has `{cell}` for {}", NAMES[role]))?;
            }
        }
        Ok(Some(values))
    }

    /// A setting that is not the plain unit takes priority over what the heading has `named`.
    fn factor(&self, role: usize, named: Option<f64>) -> f64 {
        let set = match role {
            T => self.tick_unit,
            ACCEL..GYRO => self.factors.accel,
            GYRO..MAG => self.factors.gyro,
            MAG..QUATERNION | ARRAY.. => self.factors.mag,
            PRESSURE => self.factors.pressure,
            _ => 1.0,
        };
        named.filter(|_| set == 1.0).unwrap_or(set)
    }

    fn packet(&mut self, values: &[f64; NAMES.len()]) -> Result<Packet, String> {
        let vector = |at: usize| Vec3::from_column_slice(&values[at..at + 3]);
        let imu = ImuSample::new(Stamp::default(), vector(ACCEL).into(), vector(GYRO).into())
            .with_magnetic_field(vector(MAG).into())
            .with_orientation(std::array::from_fn(|i| values[QUATERNION + i]))
            .with_pressure(values[PRESSURE]);
        let imu = (imu.accel.norm() + imu.gyro.norm()).is_finite().then_some(imu);
        let array = ArraySample { stamp: Stamp::default(), fields: [0, 3, 6, 9].map(|i| vector(ARRAY + i)), imu };
        let reading = match imu {
            _ if self.is_array && (array.has_fields() || imu.is_some()) => Reading::Array(array),
            Some(imu) => Reading::Imu(imu),
            None => return Err("lacks a value".into()),
        };
        let find = |role: usize| self.columns.iter().flatten().find(|column| column.role == role);
        let (tick, unit) = match (find(T), find(N)) {
            (Some(time), _) => (values[T], self.factor(T, time.factor)),
            (_, Some(_)) => (values[N], self.period),
            _ => (self.lines as f64, self.period),
        };
        let is_timed = find(T).is_some();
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
            let text = decode(&frame);
            let line = text.trim_matches(['\r', '\n', ' ']);
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            self.lines += 1;
            match self.values(line).and_then(|values| values.map(|values| self.packet(&values)).transpose()) {
                Ok(packet) => {
                    packet.into_iter().for_each(|packet| self.bursts.push(packet, packets));
                    self.complaint = None;
                }
                Err(cause) => {
                    self.framer.breaks += u64::from(self.lines > 1 && self.complaint.is_none());
                    if self.complaint.is_none() && line.len() > LONGEST_SCRAP {
                        self.complaint = Some(format!("the line `{line:.LONGEST_QUOTE$}` {cause}"));
                    }
                }
            }
        }
        if paused {
            self.bursts.release(None, packets);
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.clone()
    }
}
