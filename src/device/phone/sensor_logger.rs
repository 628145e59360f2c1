//! The batches that Sensor Logger pushes, put in order.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::{
    App,
    sensors::{Location, Sensors},
};
use crate::base::{assembly::Feed, time::Stamp};

/// A missing batch is awaited until those behind it span this long, s, or are this many.
const PATIENCE: f64 = 2.5;
const MOST_HELD: usize = 32;
/// Another phone takes over after this many of its batches in a row.
const BATCHES_TO_TAKE_OVER: u32 = 10;
/// The app's "accelerometer" has no gravity. Only Android has the total.
const FEEDS: [(&str, Feed); 7] = [
    ("totalacceleration", Feed::Accel),
    ("accelerometer", Feed::Linear),
    ("gravity", Feed::Gravity),
    ("gyroscope", Feed::Gyro),
    ("magnetometer", Feed::Mag),
    ("barometer", Feed::Pressure),
    ("location", Feed::Location),
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Batch {
    message_id: Option<u64>,
    #[serde(default)]
    session_id: String,
    #[serde(default)]
    device_id: String,
    payload: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    name: String,
    /// Nanoseconds since 1970.
    time: Option<serde_json::Number>,
    #[serde(default)]
    values: Value,
}

struct Measured {
    feed: Feed,
    stamp: Stamp,
    values: [f64; 6],
}

impl Entry {
    fn read(&self) -> Option<Measured> {
        let (_, feed) = FEEDS.into_iter().find(|(name, _)| self.name.eq_ignore_ascii_case(name))?;
        let time = self.time.as_ref()?;
        let names = match feed {
            Feed::Location => ["latitude", "longitude", "altitude", "horizontalAccuracy", "speed", "bearing"],
            Feed::Pressure => ["pressure"; 6],
            _ => ["x", "y", "z", "", "", ""],
        };
        let values = names.map(|name| self.values[name].as_f64().unwrap_or(f64::NAN));
        Some(Measured {
            feed,
            stamp: Stamp::from_nanos(time.as_i64().or(time.as_f64().map(|nanos| nanos as i64))?),
            values,
        })
    }
}

#[derive(Default)]
pub(crate) struct SensorLogger {
    /// Whether the app gives an iPhone's acceleration the usual sign.
    is_standardised: bool,
    /// The phone and its recording.
    session: Option<(String, String)>,
    /// How many batches in a row have come from another phone.
    strangers: u32,
    /// The number of the batch that is due.
    next: u64,
    held: BTreeMap<u64, Vec<Measured>>,
}

impl SensorLogger {
    pub fn new(is_standardised: bool) -> Self {
        Self { is_standardised, ..Self::default() }
    }

    fn has_waited(&self) -> bool {
        let mut stamps = self.held.values().flatten().filter(|one| one.feed == Feed::Gyro).map(|one| one.stamp);
        let span = stamps.next().zip(stamps.next_back()).map_or(0.0, |(first, last)| last - first);
        span > PATIENCE || self.held.len() > MOST_HELD
    }
}

impl App for SensorLogger {
    fn take(&mut self, message: &[u8], sensors: &mut Sensors) -> Result<(), String> {
        let batch: Batch =
            serde_json::from_slice(message).map_err(|error| format!("a request is not Sensor Logger's: {error}"))?;
        let mut readings = Vec::from_iter(batch.payload.iter().filter_map(Entry::read));
        // The app's button that tests the address sends no readings.
        if readings.is_empty() && self.session.as_ref().is_none_or(|(_, session)| *session != batch.session_id) {
            return Ok(());
        }
        readings.sort_by_key(|one| one.stamp);
        let is_stranger = self.session.as_ref().is_some_and(|(device, _)| *device != batch.device_id);
        self.strangers = if is_stranger { self.strangers + 1 } else { 0 };
        if (1..BATCHES_TO_TAKE_OVER).contains(&self.strangers) {
            return Err("a second phone sends here, and is ignored. Give each phone its own port".into());
        }
        let session = Some((batch.device_id, batch.session_id));
        if session != self.session {
            // The first batch may be the one that is late.
            let next = batch.message_id.filter(|&number| number > 2).unwrap_or(0);
            *self = Self { session, next, ..Self::new(self.is_standardised) };
            sensors.restart();
            sensors.is_sum_negated = !self.is_standardised;
        }
        let number = batch.message_id.unwrap_or(self.next);
        if number >= self.next {
            self.held.insert(number, readings);
        }
        while (self.held.contains_key(&self.next) || self.has_waited())
            && let Some((number, readings)) = self.held.pop_first()
        {
            self.next = number.saturating_add(1);
            for Measured { feed, stamp, values: [a, b, c, accuracy, speed, course] } in readings {
                match feed {
                    Feed::Location => sensors.locate(stamp, Location { place: [a, b, c], accuracy, speed, course }),
                    _ => sensors.push(feed, stamp, [a, b, c]),
                }
            }
        }
        Ok(())
    }
}
