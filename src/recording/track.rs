//! Writes a track, in the format that its file's extension names.

use std::{io::Write, path::Path};

use anyhow::{Result, bail, ensure};

use super::{
    Output,
    bag::{McapWriter, wire},
    decimal::{push_fixed, push_stamp},
};
use crate::base::{time::Stamp, track::TrackPoint};

/// What a track is of, which decides its columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrackKind {
    /// The frame that moves.
    pub body: &'static str,
    /// Whether its points have a floor.
    pub floors: bool,
    /// Whether it is matched to a magnetic map.
    pub matched: bool,
    /// Whether its points can have a latitude and longitude.
    pub geodetic: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Text {
    Csv,
    Tum,
    Gpx,
    GeoJson,
}

enum Sink {
    Text(Text, Output),
    Mcap(Box<McapWriter<Output>>),
}

pub(crate) struct TrackWriter {
    sink: Sink,
    kind: TrackKind,
    row: Vec<u8>,
    /// How many points with a latitude have been written, and the stamp of the last.
    places: u64,
    last_place: Option<Stamp>,
}

/// The least time between points with a latitude, since map viewers choke on hundreds a second. It is just under
/// half a second, so that rounding does not skip a sample, s.
const PLACE_INTERVAL: f64 = 0.499;
/// A clock that reads less, which is before 1980, counts from the recording's start and gives no date, s since 1970.
const EARLIEST_DATE: f64 = 3.2e8;

impl TrackWriter {
    pub fn create(path: &Path, kind: TrackKind) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let text = match extension.as_str() {
            "" | "csv" => Some(Text::Csv),
            "tum" | "txt" => Some(Text::Tum),
            "gpx" => Some(Text::Gpx),
            "geojson" | "json" => Some(Text::GeoJson),
            "mcap" => None,
            _ => bail!("{}: a track's name ends in .csv, .tum, .mcap, .gpx or .geojson", path.display()),
        };
        let on_a_map = matches!(text, Some(Text::Gpx | Text::GeoJson));
        ensure!(
            kind.geodetic || !on_a_map,
            "{}: this format needs latitude and longitude, which a track gets from --gnss, or from a map with an origin",
            path.display()
        );
        let mut output = Output::create(path)?;
        let (floor, place) = (if kind.floors { ",floor" } else { "" }, if kind.geodetic { ",lat,lon" } else { "" });
        let matched = if kind.matched { ",match" } else { "" };
        let header =
            format!("t,x,y,z,qw,qx,qy,qz,vx,vy,vz,sigma_x,sigma_y,sigma_z,mode,frame{matched}{floor}{place}\n");
        output.write_all(match text {
            Some(Text::Csv) => header.as_bytes(),
            Some(Text::Gpx) => b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
                <gpx version=\"1.1\" creator=\"pednav\" xmlns=\"http://www.topografix.com/GPX/1/1\"><trk><trkseg>\n",
            Some(Text::GeoJson) => br#"{"type":"FeatureCollection","features":[{"type":"Feature","properties":{},"geometry":{"type":"LineString","coordinates":["#,
            Some(Text::Tum) | None => b"",
        })?;
        let sink = match text {
            Some(text) => Sink::Text(text, output),
            None => Sink::Mcap(Box::new(McapWriter::new(output)?)),
        };
        Ok(Self { sink, kind, row: Vec::new(), places: 0, last_place: None })
    }

    pub fn write(&mut self, point: &TrackPoint) -> Result<()> {
        let place = point.geodetic.filter(|_| self.last_place.is_none_or(|last| point.stamp - last >= PLACE_INTERVAL));
        let row = &mut self.row;
        row.clear();
        match &mut self.sink {
            Sink::Text(text, output) => {
                match (*text, place) {
                    (Text::Csv, _) => csv_row(row, point, self.kind),
                    (Text::Tum, _) => tum_row(row, point),
                    (Text::Gpx, Some(place)) => gpx_point(row, place, point.stamp)?,
                    (Text::GeoJson, Some([lat, lon, _])) => {
                        write!(row, "{}\n[{lon:.8},{lat:.8}]", if self.places > 0 { "," } else { "" })?
                    }
                    (_, None) => {}
                }
                output.write_all(row)?;
            }
            Sink::Mcap(bag) => {
                bag.write("/track", wire::ODOMETRY, point.stamp, &wire::encode_odometry(point, self.kind.body))?;
                if let Some(fix) = place.and_then(|_| wire::encode_fix(point, self.kind.body)) {
                    bag.write("/fix", wire::FIX, point.stamp, &fix)?;
                }
            }
        }
        if place.is_some() {
            self.places += 1;
            self.last_place = Some(point.stamp);
        }
        Ok(())
    }

    /// Replaces the file. Until then, it is as it was.
    pub fn finish(self) -> Result<()> {
        let (text, mut output) = match self.sink {
            Sink::Mcap(bag) => return bag.finish()?.commit(),
            Sink::Text(text, output) => (text, output),
        };
        match text {
            Text::Csv | Text::Tum => {}
            _ if self.places < 2 => bail!("the track never got a latitude and longitude: GNSS gave too few fixes"),
            Text::Gpx => output.write_all(b"</trkseg></trk></gpx>\n")?,
            Text::GeoJson => output.write_all(b"\n]}}]}\n")?,
        }
        output.commit()
    }
}

fn csv_row(row: &mut Vec<u8>, point: &TrackPoint, TrackKind { floors, geodetic, matched, .. }: TrackKind) {
    push_stamp(row, point.stamp, b',');
    point.position().into_iter().for_each(|value| push_fixed::<4>(row, value, b','));
    point.orientation().into_iter().for_each(|value| push_fixed::<6>(row, value, b','));
    point.velocity().into_iter().chain(point.sigma()).for_each(|value| push_fixed::<4>(row, value, b','));
    row.extend_from_slice(point.mode.map_or("", |mode| mode.name()).as_bytes());
    row.push(b',');
    row.extend_from_slice(point.frame().as_bytes());
    if matched {
        row.extend_from_slice(if point.located { b",located" } else { b",lost" });
    }
    if floors {
        row.push(b',');
        row.extend(point.floor.iter().flat_map(|floor| floor.to_string().into_bytes()));
    }
    match point.geodetic.filter(|_| geodetic) {
        Some([lat, lon, _]) => {
            row.push(b',');
            push_fixed::<9>(row, lat, b',');
            push_fixed::<9>(row, lon, b'\n');
        }
        None => row.extend_from_slice(if geodetic { b",,\n" } else { b"\n" }),
    }
}

fn tum_row(row: &mut Vec<u8>, point: &TrackPoint) {
    let [w, x, y, z] = point.orientation();
    push_stamp(row, point.stamp, b' ');
    point.position().into_iter().for_each(|value| push_fixed::<4>(row, value, b' '));
    [x, y, z].into_iter().for_each(|value| push_fixed::<9>(row, value, b' '));
    push_fixed::<9>(row, w, b'\n');
}

fn gpx_point(row: &mut Vec<u8>, [lat, lon, alt]: [f64; 3], stamp: Stamp) -> Result<()> {
    write!(row, r#"<trkpt lat="{lat:.8}" lon="{lon:.8}">"#)?;
    if alt.is_finite() {
        write!(row, "<ele>{alt:.2}</ele>")?;
    }
    if stamp.secs() > EARLIEST_DATE {
        write!(row, "<time>{:.3}</time>", jiff::Timestamp::from_nanosecond(stamp.nanos().into())?)?;
    }
    Ok(writeln!(row, "</trkpt>")?)
}
