//! What a phone's app would send for its readings.

use std::collections::VecDeque;

use serde_json::{Map, Value, json};

use crate::{
    base::{assembly::Feed, sample::ImuSample},
    device::phone::phyphox::SOURCES,
};

/// How many samples the simulated phyphox keeps.
const KEPT: usize = 4000;

/// A pressure is first, in hPa.
fn values(sample: &ImuSample, feed: Feed) -> Option<[f64; 3]> {
    match feed {
        Feed::Accel => Some(sample.accel.into()),
        Feed::Gyro => Some(sample.gyro.into()),
        Feed::Mag => sample.mag.map(Into::into),
        Feed::Pressure => sample.pressure.map(|pressure| [pressure / 100.0; 3]),
        _ => None,
    }
}

/// An Android phone's samples, as either app gives them.
#[derive(Debug, Default)]
pub(crate) struct PhoneApp {
    samples: VecDeque<ImuSample>,
    batches: u64,
}

impl PhoneApp {
    pub fn push(&mut self, sample: ImuSample) {
        self.samples.drain(..self.samples.len().saturating_sub(KEPT));
        self.samples.push_back(sample);
    }

    /// Sensor Logger's next batch, once there are `seconds` of samples for it.
    pub fn batch(&mut self, seconds: f64) -> Option<String> {
        (self.samples.back()?.stamp - self.samples.front()?.stamp >= seconds).then_some(())?;
        let names = [
            ("totalacceleration", Feed::Accel),
            ("gyroscope", Feed::Gyro),
            ("magnetometer", Feed::Mag),
            ("barometer", Feed::Pressure),
        ];
        let entries = |sample: ImuSample| {
            names.into_iter().filter_map(move |(name, feed)| {
                let [x, y, z] = values(&sample, feed)?;
                let values =
                    if feed == Feed::Pressure { json!({"pressure": x}) } else { json!({"x": x, "y": y, "z": z}) };
                Some(json!({"name": name, "time": sample.stamp.nanos(), "values": values}))
            })
        };
        let payload = Vec::from_iter(self.samples.drain(..).flat_map(entries));
        self.batches += 1;
        Some(
            json!({"messageId": self.batches - 1, "sessionId": "walk", "deviceId": "simulated", "payload": payload})
                .to_string(),
        )
    }

    /// phyphox's answer to a request for `path`.
    pub fn answer(&self, path: &str) -> String {
        let Some(query) = path.strip_prefix("/get?") else {
            let input = |(source, _, outputs): (&str, Feed, &[&str])| {
                let outputs = outputs.iter().chain(&["t"]).map(|output| json!({*output: format!("{source}_{output}")}));
                json!({"source": source, "outputs": Vec::from_iter(outputs)})
            };
            return if path == "/config" { json!({"inputs": SOURCES.map(input)}) } else { json!({"result": true}) }
                .to_string();
        };
        let buffer = |part: &str| {
            let (name, after) = part.split_once('=')?;
            let ((source, output), after) = (name.rsplit_once('_')?, after.split('%').next()?.parse::<f64>().ok()?);
            let (_, feed, outputs) = SOURCES.into_iter().find(|(known, ..)| *known == source)?;
            let value = |sample: &ImuSample| {
                let values = values(sample, feed).filter(|_| sample.stamp.secs() > after)?;
                outputs
                    .iter()
                    .position(|known| *known == output)
                    .map_or(Some(sample.stamp.secs()), |axis| values.get(axis).copied())
            };
            Some((
                name.into(),
                json!({"updateMode": "partial", "buffer": Vec::from_iter(self.samples.iter().filter_map(value))}),
            ))
        };
        let buffers: Map<String, Value> = query.split('&').filter_map(buffer).collect();
        json!({"buffer": buffers, "status": {"session": "walk", "measuring": true}}).to_string()
    }
}
