//! Asks phyphox's remote interface which buffers hold its sensors, and then for what is new in them.

use serde_json::Value;

use super::{
    App,
    sensors::{Location, Sensors},
};
use crate::base::{assembly::Feed, time::Stamp};

/// How often the app is asked, s.
const INTERVAL: f64 = 0.1;
/// The app's name for each sensor, and for the outputs that are read besides its time `t`.
pub(crate) const SOURCES: [(&str, Feed, &[&str]); 5] = [
    ("accelerometer", Feed::Accel, &["x", "y", "z"]),
    ("gyroscope", Feed::Gyro, &["x", "y", "z"]),
    ("magnetic_field", Feed::Mag, &["x", "y", "z"]),
    ("pressure", Feed::Pressure, &["x"]),
    ("location", Feed::Location, &["lat", "lon", "z", "accuracy", "v", "dir"]),
];
/// Of a buffer that has been filling for long, only this much is taken at first, s.
const BACKLOG: f64 = 1.0;

struct Source {
    feed: Feed,
    time: String,
    /// The buffer of each output, where the experiment has one.
    buffers: Vec<Option<String>>,
    /// The time of the last reading, s.
    last: Option<f64>,
}

#[derive(Default)]
pub(crate) struct Phyphox {
    sources: Vec<Source>,
    /// It changes with the experiment.
    session: Option<String>,
    is_started: bool,
    asked: Option<f64>,
}

/// A name as part of an address.
fn escaped(name: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || byte == b'_' { char::from(byte).into() } else { format!("%{byte:02X}") }
    };
    name.bytes().map(escape).collect()
}

fn source(input: &Value) -> Option<Source> {
    let (_, feed, outputs) = SOURCES.into_iter().find(|(name, ..)| input["source"] == *name)?;
    let buffer =
        |name: &str| input["outputs"].as_array()?.iter().find_map(|output| output[name].as_str()).map(String::from);
    Some(Source { feed, time: buffer("t")?, buffers: outputs.iter().map(|name| buffer(name)).collect(), last: None })
}

impl Source {
    fn query(&self) -> impl Iterator<Item = String> {
        let (time, after) = (escaped(&self.time), self.last.unwrap_or(-1.0));
        let own = format!("{time}={after}");
        self.buffers.iter().flatten().map(move |name| format!("{}={after}%7C{time}", escaped(name))).chain([own])
    }

    fn take(&mut self, buffers: &Value, sensors: &mut Sensors) {
        let values = |name: &String| buffers[name]["buffer"].as_array().map_or(&[][..], Vec::as_slice);
        let (times, outputs) =
            (values(&self.time), Vec::from_iter(self.buffers.iter().map(|name| name.as_ref().map(values))));
        // A reading may be written while the answer is being made.
        let count = outputs.iter().flatten().map(|values| values.len()).fold(times.len(), usize::min);
        let newest = times.last().and_then(Value::as_f64).unwrap_or(0.0);
        let after = self.last.unwrap_or(newest - BACKLOG);
        for (i, time) in times[..count]
            .iter()
            .enumerate()
            .filter_map(|(i, time)| Some((i, time.as_f64().filter(|&time| time > after)?)))
        {
            let value =
                |output: usize| outputs.get(output).and_then(|values| (*values)?[i].as_f64()).unwrap_or(f64::NAN);
            let (stamp, vector) = (Stamp::from_secs(time), [0, 1, 2].map(value));
            match self.feed {
                Feed::Location => sensors
                    .locate(stamp, Location { place: vector, accuracy: value(3), speed: value(4), course: value(5) }),
                Feed::Pressure => sensors.push(self.feed, stamp, [vector[0]; 3]),
                feed => sensors.push(feed, stamp, vector),
            }
            self.last = Some(time);
        }
    }
}

impl App for Phyphox {
    fn take(&mut self, message: &[u8], sensors: &mut Sensors) -> Result<(), String> {
        let answer: Value =
            serde_json::from_slice(message).map_err(|error| format!("its answer is not phyphox's: {error}"))?;
        if let Some(inputs) = answer["inputs"].as_array() {
            self.sources = inputs.iter().filter_map(source).collect();
            let has = |feed| self.sources.iter().any(|source| source.feed == feed);
            if !has(Feed::Accel) || !has(Feed::Gyro) {
                self.sources.clear();
                return Err("the open experiment must have the accelerometer, with g, and the gyroscope".into());
            }
        } else if let Some(session) = answer["status"]["session"].as_str() {
            // Clearing the data sets its time back, and its whole buffers are then sent.
            let is_cleared = |source: &Source| {
                let buffer = &answer["buffer"][&source.time];
                let newest = buffer["buffer"].as_array().and_then(|times| times.last()?.as_f64());
                buffer["updateMode"] == "full"
                    && source.last.is_some_and(|last| newest.is_none_or(|newest| newest < last))
            };
            if self.session.get_or_insert_with(|| session.into()) != session || self.sources.iter().any(is_cleared) {
                *self = Self { is_started: self.is_started, ..Self::default() };
                sensors.restart();
            }
            self.sources.iter_mut().for_each(|source| source.take(&answer["buffer"], sensors));
            if answer["status"]["measuring"] == false && self.sources.iter().any(|source| source.last.is_some()) {
                return Err("the experiment is paused. Press its play button".into());
            }
        }
        Ok(())
    }

    fn request(&mut self, now: f64) -> Option<String> {
        self.asked.is_none_or(|asked| now - asked >= INTERVAL).then_some(())?;
        self.asked = Some(now);
        Some(if self.sources.is_empty() {
            "/config".into()
        } else if !std::mem::replace(&mut self.is_started, true) {
            "/control?cmd=start".into()
        } else {
            format!("/get?{}", Vec::from_iter(self.sources.iter().flat_map(Source::query)).join("&"))
        })
    }
}
