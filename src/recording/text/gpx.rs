//! The points of a GPX track, as GNSS fixes.

use std::io::{BufReader, Read, Take};

use anyhow::{Result, ensure};
use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::{date::parse_date, lines::transcoded};
use crate::{
    base::{sample::GnssFix, time::Stamp},
    recording::{Remarks, Source},
};

/// The longest tag or text that is read. It bounds the memory, bytes.
const LONGEST_PIECE: u64 = 1 << 20;
/// How deep elements may be nested.
const DEEPEST: i64 = 64;
/// The horizontal error for each unit of HDOP, as for a plain fix in NMEA, m.
const PER_DOP: f64 = 4.0;
/// The elements of a point that hold numbers. Apps put the last three among its extensions.
const NUMBERS: [&str; 6] = ["ele", "geoidheight", "hdop", "accuracy", "speed", "course"];

struct Point {
    lat_lon: [f64; 2],
    stamp: Option<Stamp>,
    numbers: [f64; NUMBERS.len()],
}

impl Point {
    fn new(tag: &BytesStart) -> Self {
        let number = |name: &str| tag.try_get_attribute(name).ok()??.value.trim().parse().ok();
        Self {
            lat_lon: ["lat", "lon"].map(|name| number(name).unwrap_or(f64::NAN)),
            stamp: None,
            numbers: [f64::NAN; NUMBERS.len()],
        }
    }

    fn take(&mut self, element: &str, text: &str) {
        if element == "time" {
            self.stamp = parse_date(text.as_bytes()).map(|date| Stamp::from_nanos(date.nanos));
        } else if let Some(index) = NUMBERS.iter().position(|name| *name == element) {
            self.numbers[index] = text.parse().unwrap_or(f64::NAN);
        }
    }

    fn fix(&self) -> Option<GnssFix> {
        let ([lat, lon], [height, geoid, hdop, accuracy, speed, course]) = (self.lat_lon, self.numbers);
        let variance = if accuracy > 0.0 { accuracy } else { hdop * PER_DOP }.powi(2) / 2.0;
        let (east, north) = course.to_radians().sin_cos();
        let fix = GnssFix::new(
            self.stamp?,
            [lat, lon, height + if geoid.is_nan() { 0.0 } else { geoid }],
            [variance, variance, 0.0],
        );
        Some(fix.with_velocity([speed * east, speed * north]))
    }
}

pub(crate) struct Gpx {
    reader: Reader<Take<BufReader<Box<dyn Read>>>>,
    buffer: Vec<u8>,
    points: u64,
    fixes: u64,
    ended: bool,
    remarks: Remarks,
}

impl Gpx {
    /// Whether a file that starts with this text is GPX.
    pub fn recognises(start: &[u8]) -> bool {
        start.trim_ascii_start().starts_with(b"<") && memchr::memmem::find(start, b"<gpx").is_some()
    }

    pub fn open(bytes: Box<dyn Read>) -> Result<Self> {
        let mut reader = Reader::from_reader(BufReader::new(transcoded(bytes)?).take(0));
        reader.config_mut().expand_empty_elements = true;
        Ok(Self { reader, buffer: Vec::new(), points: 0, fixes: 0, ended: false, remarks: Remarks::default() })
    }

    fn point(&mut self) -> Result<Option<Point>, String> {
        let (mut point, mut element, mut depth) = (None, String::new(), 0);
        loop {
            self.buffer.clear();
            self.reader.get_mut().set_limit(LONGEST_PIECE);
            let event = match self.reader.read_event_into(&mut self.buffer) {
                // A name in a legacy code page does not matter.
                Err(quick_xml::Error::Encoding(_)) => continue,
                event => event.map_err(|error| error.to_string())?,
            };
            match event {
                Event::Start(tag) => {
                    element = tag.local_name().as_ref().into();
                    point = if element == "trkpt" { Some(Point::new(&tag)) } else { point };
                    depth += 1;
                }
                Event::Text(text) => point.iter_mut().for_each(|point| point.take(&element, text.trim())),
                Event::End(tag) if tag.local_name().as_ref() == "trkpt" => return Ok(point),
                Event::End(_) => {
                    element.clear();
                    depth -= 1;
                }
                Event::Eof if point.is_some() => return Err("it ends inside a point".into()),
                Event::Eof => return Ok(None),
                _ => {}
            }
            if depth > DEEPEST {
                return Err("its elements are nested too deep".into());
            }
        }
    }
}

impl Source<GnssFix> for Gpx {
    fn next(&mut self) -> Result<Option<GnssFix>> {
        while !self.ended {
            match self.point() {
                Ok(Some(point)) => {
                    self.points += 1;
                    if let Some(fix) = point.fix() {
                        self.fixes += 1;
                        return Ok(Some(fix));
                    }
                    self.remarks.skipped.count(|| format!("point {}: it has no time", self.points));
                }
                end => {
                    let damage = end
                        .err()
                        .map(|cause| format!("it is cut short or damaged ({cause}); read {} points", self.points));
                    self.remarks.warnings.extend(damage);
                    self.ended = true;
                }
            }
        }
        ensure!(
            self.fixes > 0,
            "this GPX file has no track point with a time{}",
            self.remarks.warnings.first().map_or(String::new(), |damage| format!(": {damage}"))
        );
        Ok(None)
    }

    fn mark(&self) -> u64 {
        self.points
    }

    fn place(&self, mark: u64) -> String {
        format!("point {mark}")
    }

    fn remarks(&self) -> &Remarks {
        &self.remarks
    }
}
