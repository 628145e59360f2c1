//! What is known of each app's files, as data. Whatever is not said here is read as in any other text log.

use super::header::Column;
use crate::base::{
    assembly::Feed,
    headings::{Meaning, split_unit},
};

/// The role of a column that times rows less exactly than `t`, but on the clock that the file's other sensors share.
pub(super) const SHARED_CLOCK: &str = "shared clock";

pub(crate) struct App {
    pub name: &'static str,
    /// It is this app if all the words of one entry are in a file's first lines.
    signs: &'static [&'static [&'static str]],
    /// Of two for one role, the first wins. They all win over headings that are not listed.
    headings: &'static [Heading],
    /// What its files or its kinds of row hold, the best first. Others are judged by their names.
    pub parts: &'static [Part],
    /// What separates the cells, if each row starts with the name of its part.
    pub tagged: Option<u8>,
    /// Where the sign of the acceleration depends on the phone.
    pub sign_file: Option<SignFile>,
}

/// What a column holds. In `name` and `role`, `#` stands for each axis. Case and the unit in brackets do not count.
struct Heading {
    name: &'static str,
    role: &'static str,
    /// Empty if the heading tells.
    unit: &'static str,
    is_negated: bool,
    /// A column that must be added to it.
    plus: &'static str,
    /// A column that is subtracted, if it is there.
    minus: &'static str,
}

pub(crate) struct Part {
    pub name: &'static str,
    pub feed: Feed,
    /// Empty if the file has a header for it.
    pub header: &'static str,
}

/// A table of one row, which tells whether the acceleration has Apple's sign.
#[derive(Clone, Copy)]
pub(crate) struct SignFile {
    pub name: &'static str,
    /// A heading, and the value under it on Apple's devices.
    pub apple: (&'static str, &'static str),
    /// The same for the app's switch that turns the sign into the usual one.
    pub unless: (&'static str, &'static str),
}

const fn heading(name: &'static str, role: &'static str, unit: &'static str) -> Heading {
    Heading { name, role, unit, is_negated: false, plus: "", minus: "" }
}

const fn apple(name: &'static str, plus: &'static str) -> Heading {
    Heading { is_negated: true, plus, ..heading(name, "a#", "g") }
}

const fn less(name: &'static str, role: &'static str, unit: &'static str, minus: &'static str) -> Heading {
    Heading { minus, ..heading(name, role, unit) }
}

const fn part(name: &'static str, feed: Feed) -> Part {
    Part { name, feed, header: "" }
}

const NONE: App = App { name: "", signs: &[], headings: &[], parts: &[], tagged: None, sign_file: None };

static APPS: [App; 11] = [
    App {
        name: "Sensor Logger",
        signs: &[&["seconds_elapsed"]],
        headings: &[heading("time", "t", "ns"), heading("pressure", "pressure", "hPa")],
        parts: &[
            part("TotalAcceleration", Feed::Accel),
            part("Accelerometer", Feed::Linear),
            part("Gyroscope", Feed::Gyro),
            part("Magnetometer", Feed::Mag),
        ],
        sign_file: Some(SignFile { name: "Metadata", apple: ("platform", "ios"), unless: ("standardisation", "true") }),
        ..NONE
    },
    App {
        name: "GetSensorData",
        signs: &[&["GetSensorData"], &["\nACCE;", "\nGYRO;"]],
        headings: &[heading("sensor time", "t", "s"), heading("app time", SHARED_CLOCK, "s")],
        parts: &[
            Part { name: "ACCE", feed: Feed::Accel, header: "_;app time;sensor time;x (m/s2);y (m/s2);z (m/s2)" },
            Part { name: "GYRO", feed: Feed::Gyro, header: "_;app time;sensor time;x (rad/s);y (rad/s);z (rad/s)" },
            Part { name: "MAGN", feed: Feed::Mag, header: "_;app time;sensor time;x (uT);y (uT);z (uT)" },
            Part { name: "PRES", feed: Feed::Pressure, header: "_;app time;sensor time;pressure (hPa)" },
            Part { name: "GNSS", feed: Feed::Location, header: "_;time (s);_;lat;lon;alt;bearing;accuracy;speed" },
        ],
        tagged: Some(b';'),
        ..NONE
    },
    App {
        name: "GnssLogger",
        signs: &[&["# Fix,Provider"], &[",utcTimeMillis,elapsedRealtimeNanos"]],
        headings: &[
            heading("UnixTimeMillis", "t", "ms"),
            heading("(UTC)TimeInMs", "t", "ms"),
            heading("elapsedRealtimeNanos", "t", "ns"),
            heading("utcTimeMillis", SHARED_CLOCK, "ms"),
            heading("Accel#Mps2", "a#", "m/s2"),
            less("UncalAccel#Mps2", "a#", "m/s2", "Bias#Mps2"),
            heading("Gyro#RadPerSec", "g#", "rad/s"),
            less("UncalGyro#RadPerSec", "g#", "rad/s", "Drift#RadPerSec"),
            heading("Mag#MicroT", "m#", "uT"),
            less("UncalMag#MicroT", "m#", "uT", "Bias#MicroT"),
        ],
        parts: &[
            part("Accel", Feed::Accel),
            part("UncalAccel", Feed::Accel),
            part("Gyro", Feed::Gyro),
            part("UncalGyro", Feed::Gyro),
            part("Mag", Feed::Mag),
            part("UncalMag", Feed::Mag),
            part("Pressure", Feed::Pressure),
            part("Fix", Feed::Location),
        ],
        tagged: Some(b','),
        ..NONE
    },
    App {
        name: "SensorLog",
        signs: &[&["accelerometerAccelerationX"], &["motionUserAccelerationX"]],
        headings: &[
            apple("accelerometerAcceleration#", ""),
            apple("motionUserAcceleration#", "motionGravity#"),
            heading("motionRotationRate#", "g#", "rad/s"),
            heading("gyroRotation#", "g#", "rad/s"),
            heading("motionMagneticField#", "m#", "uT"),
            heading("magnetometer#", "m#", "uT"),
            heading("motionTimestamp_sinceReboot", "t", "s"),
            heading("gyroTimestamp_sinceReboot", "t", "s"),
            heading("loggingTime", SHARED_CLOCK, ""),
            heading("altimeterPressure", "pressure", "kPa"),
            heading("locationLatitude", "lat", ""),
            heading("locationLongitude", "lon", ""),
            heading("locationAltitude", "alt", ""),
            heading("locationHorizontalAccuracy", "sigma_h", ""),
            heading("locationSpeed", "speed", ""),
            heading("locationCourse", "course", ""),
        ],
        ..NONE
    },
    App {
        name: "Apple's Core Motion",
        signs: &[&["userAcceleration.x", "gravity.x"]],
        headings: &[apple("userAcceleration.#", "gravity.#"), heading("rotationRate.#", "g#", "rad/s")],
        ..NONE
    },
    App {
        name: "Physics Toolbox",
        signs: &[&["gFx", "gFy"]],
        headings: &[
            heading("gF#", "a#", "g"),
            heading("w#", "g#", "rad/s"),
            heading("B#", "m#", "uT"),
            heading("p", "pressure", "hPa"),
        ],
        ..NONE
    },
    App {
        name: "AndroSensor",
        signs: &[&["Time since start in ms"]],
        headings: &[
            heading("ACCELEROMETER #", "a#", "m/s2"),
            Heading { plus: "GRAVITY #", ..heading("LINEAR ACCELERATION #", "a#", "m/s2") },
            heading("Time since start in ms", "t", "ms"),
        ],
        ..NONE
    },
    App {
        name: "Movella DOT",
        signs: &[&["DeviceTag:"]],
        headings: &[
            heading("SampleTimeFine", "t", "us"),
            heading("Acc_#", "a#", "m/s2"),
            heading("Gyr_#", "g#", "deg/s"),
            heading("Mag_#", "m#", "a.u."),
        ],
        ..NONE
    },
    App {
        name: "OpenLog Artemis",
        signs: &[&["rtcDate", "rtcTime"]],
        headings: &[heading("a#", "a#", "mg"), heading("g#", "g#", "deg/s")],
        ..NONE
    },
    App { name: "WitMotion", signs: &[&["AccX(g)", "AsX("]], headings: &[heading("H#", "m#", "")], ..NONE },
    App {
        name: "phyphox",
        signs: &[&["\"Time (s)\""]],
        headings: &[heading("Velocity", "speed", ""), heading("Direction", "course", "")],
        ..NONE
    },
];

/// Without the case and the gaps between words, which change when people edit a header.
fn folded(text: &str) -> String {
    text.chars().filter(|c| !" _-.".contains(*c)).flat_map(char::to_lowercase).collect()
}

impl App {
    /// The app that wrote a file with these first lines.
    pub fn of(lines: &[impl AsRef<[u8]>]) -> Option<&'static Self> {
        let text = Vec::from_iter(lines.iter().flat_map(|line| b"\n".iter().chain(line.as_ref())).copied());
        let text = folded(&String::from_utf8_lossy(&text));
        let has = |word: &&str| text.contains(&folded(word));
        APPS.iter().find(|app| app.signs.iter().any(|words| words.iter().all(has)))
    }

    /// Gives the columns their meanings. One that `is_blank` so far is the last choice for its role.
    pub(super) fn describe(&self, columns: &mut [Column], is_blank: impl Fn(usize) -> bool) {
        for (order, rule) in self.headings.iter().enumerate() {
            for axis in if rule.name.contains('#') { &["x", "y", "z"][..] } else { &[""] } {
                let find = |name: &str| {
                    let name = folded(&name.replace('#', axis));
                    let is_it = |heading: &str| !name.is_empty() && folded(heading.trim()) == name;
                    columns.iter().position(|column| is_it(&column.heading) || is_it(split_unit(&column.heading).0))
                };
                let (plus, minus) = (find(rule.plus), find(rule.minus));
                let Some(index) = find(rule.name).filter(|_| rule.plus.is_empty() || plus.is_some()) else { continue };
                let column = &mut columns[index];
                let named = split_unit(&column.heading).1;
                // The app's settings may change a unit, and its heading then says so.
                let unit = if crate::base::units::is_unit(named) || rule.unit.is_empty() { named } else { rule.unit };
                let rank = if is_blank(index) { 100 } else { 200 } - order as i32;
                column.meaning = Meaning { role: rule.role.replace('#', axis), unit: unit.into(), rank };
                column.is_negated = rule.is_negated;
                column.addend = plus.map(|index| (index, 1.0)).or(minus.map(|index| (index, -1.0)));
            }
        }
    }
}
