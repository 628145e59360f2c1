//! A bag's topics as IMU samples, readings of the array, fixes or a track.

use std::collections::VecDeque;

use anyhow::{Context, Result, bail};

use super::{
    Bag, Messages, Record, Topic, ZSTD, read_bounded,
    wire::{self, Decoder, Message},
};
use crate::{
    base::{
        join::{ArrayJoin, SlowChannels},
        sample::{ArraySample, GnssFix, ImuSample},
        time::Stamp,
        track::TrackPoint,
    },
    recording::{Remarks, Source, text::Hints},
};

/// The decoded messages of one topic and its companions.
struct Stream {
    messages: Messages,
    topics: Vec<Topic>,
    /// How many messages of the first topic have been read, and there are.
    count: u64,
    total: u64,
    /// For each topic, whether its stamps are used. Otherwise its log times are.
    stamped: Vec<bool>,
    last: Stamp,
    remarks: Remarks,
}

impl Stream {
    /// Opens the topic that is `named`, or the only one of these `kinds`, or the one that is called `usual`.
    fn open(bag: &Bag, kinds: &[&str], named: Option<&str>, usual: &str, companions: &[&str]) -> Result<Self> {
        let of_kind =
            |kinds: &[&str]| bag.topics.keys().filter(|topic| kinds.contains(&topic.kind.as_str())).collect::<Vec<_>>();
        let fitting = of_kind(kinds);
        let chosen: Vec<_> = match named {
            Some(name) => fitting
                .iter()
                .filter(|topic| topic.name.trim_start_matches('/') == name.trim_start_matches('/'))
                .collect(),
            None => fitting
                .iter()
                .filter(|topic| fitting.len() == 1 || format!("/{}/", topic.name).contains(&format!("/{usual}/")))
                .collect(),
        };
        let names: Vec<_> = fitting.iter().map(|topic| topic.name.as_str()).collect();
        let (kind, names) = (kinds[0], names.join(", "));
        let main = match (&chosen[..], named) {
            ([main], _) => **main,
            _ if fitting.is_empty() => {
                bail!("no topic has messages of type {kind}; `pednav inspect` lists those that there are")
            }
            (_, Some(name)) => bail!("{name} is not a topic with messages of type {kind}; these are: {names}"),
            (_, None) => bail!("several topics are of type {kind}: {names}. Name one, as in BAG:{}", fitting[0].name),
        };
        let mut topics = vec![main.clone()];
        for &kind in companions {
            let folder = |topic: &Topic| topic.name.rsplit_once('/').map(|(folder, _)| folder.to_owned());
            let mut all = of_kind(&[kind]);
            // A sensor's field belongs to the only IMU wherever it is published. Other types may be anything's.
            if kind != wire::MAGNETIC_FIELD || fitting.len() > 1 || all.len() > 1 {
                all.retain(|topic| folder(topic) == folder(main));
            }
            topics.extend(all.first().filter(|_| all.len() == 1).copied().cloned());
        }
        let mut remarks = Remarks { warnings: bag.damage.clone(), ..Remarks::default() };
        if named.is_none() || topics.len() > 1 {
            let names: Vec<_> = topics.iter().map(|topic| topic.name.as_str()).collect();
            remarks.choices.push(format!("reading {}", names.join(" and ")));
        }
        let stamped = are_stamped(bag, &topics);
        let unstamped = topics.iter().zip(&stamped).filter(|(_, stamped)| !**stamped);
        remarks.warnings.extend(unstamped.map(|(topic, _)| {
            format!("{} has header stamps of zero; using the bag's log times, which jitter", topic.name)
        }));
        Ok(Self {
            messages: bag.messages(),
            total: bag.topics[main],
            topics,
            count: 0,
            stamped,
            last: Stamp::default(),
            remarks,
        })
    }

    fn next(&mut self) -> Option<Message> {
        let mut message = None;
        while message.is_none()
            && self.messages.next(&mut |record| {
                let Some(index) = self.topics.iter().position(|topic| topic == record.topic) else { return };
                self.count += u64::from(index == 0);
                let decoded = decode(&record, |decoder| {
                    let stamp = decoder.stamp()?;
                    let missing = !self.stamped[index] || (stamp == Stamp::default() && self.last.secs() > 1e6);
                    self.last = if missing { record.log_time } else { stamp };
                    decoder.body(&record.topic.kind, self.last)
                });
                match decoded {
                    Ok(decoded) => message = Some(decoded),
                    Err(error) => self
                        .remarks
                        .skipped
                        .count(|| format!("the message on {} at {}: {error}", record.topic.name, record.log_time)),
                }
            })
        {}
        message
    }
}

fn decode<T>(record: &Record, read: impl FnOnce(&mut Decoder) -> Option<T>) -> Result<T> {
    let (mut unpacked, mut data) = (Vec::new(), record.data);
    if data.starts_with(ZSTD) && !record.topic.ros1 {
        read_bounded(zstd::Decoder::new(data)?, &mut unpacked)?;
        data = &unpacked;
    }
    Decoder::new(data, record.topic.ros1)
        .as_mut()
        .and_then(read)
        .with_context(|| format!("it is no whole and finite {}", record.topic.kind))
}

/// A recording may well start at zero. A driver that never stamps goes on with zeros.
fn are_stamped(bag: &Bag, topics: &[Topic]) -> Vec<bool> {
    let (mut messages, mut zeros, mut stamped) = (bag.messages(), vec![0; topics.len()], vec![false; topics.len()]);
    while (0..topics.len()).any(|i| !stamped[i] && zeros[i] < 3)
        && messages.next(&mut |record| {
            let Some(i) = topics.iter().position(|topic| topic == record.topic) else { return };
            match decode(&record, |decoder| decoder.stamp()) {
                Ok(stamp) if stamp == Stamp::default() => zeros[i] += 1,
                _ => stamped[i] |= zeros[i] < 3,
            }
        })
    {}
    stamped
}

/// The methods that every source takes from its stream.
macro_rules! from_stream {
    () => {
        fn mark(&self) -> u64 {
            self.stream.count
        }

        fn place(&self, mark: u64) -> String {
            format!("near message {mark} of {}", self.stream.topics[0].name)
        }

        fn remarks(&self) -> &Remarks {
            &self.stream.remarks
        }

        fn progress(&self) -> Option<f64> {
            Some(self.stream.count as f64 / self.stream.total as f64)
        }
    };
}

pub(crate) struct BagImu {
    stream: Stream,
    /// Samples wait here, as a field with the same stamp may be logged after them.
    waiting: VecDeque<ImuSample>,
    slow: SlowChannels,
    /// For drivers that break ROS's units: acceleration, rate, field and pressure.
    factors: [f64; 4],
}

impl BagImu {
    pub fn open(bag: &Bag, topic: Option<&str>, place: &str, hints: &Hints) -> Result<Self> {
        let stream =
            Stream::open(bag, &[wire::IMU], topic, &format!("{place}/imu"), &[wire::MAGNETIC_FIELD, wire::PRESSURE])?;
        Ok(Self { stream, waiting: VecDeque::new(), slow: SlowChannels::default(), factors: hints.factors_for_ros()? })
    }
}

impl Source<ImuSample> for BagImu {
    fn next(&mut self) -> Result<Option<ImuSample>> {
        let [accel, gyro, mag, pressure] = self.factors;
        while self.waiting.len() < 64
            && let Some(message) = self.stream.next()
        {
            match message {
                Message::Imu(sample) => self.waiting.push_back(ImuSample {
                    accel: sample.accel * accel,
                    gyro: sample.gyro * gyro,
                    ..sample
                }),
                Message::Field(stamp, field) => self.slow.push_field(stamp, field.map(|value| value * mag)),
                Message::Pressure(stamp, value) => self.slow.push_pressure(stamp, value * pressure),
                _ => {}
            }
        }
        Ok(self.waiting.pop_front().map(|sample| self.slow.complete(sample)))
    }

    from_stream!();
}

pub(crate) struct BagArray {
    stream: Stream,
    join: ArrayJoin,
    factors: [f64; 4],
}

impl BagArray {
    pub fn open(bag: &Bag, topic: Option<&str>, hints: &Hints) -> Result<Self> {
        let stream = Stream::open(bag, &[wire::ARRAY], topic, "array/raw", &[wire::IMU])?;
        Ok(Self { stream, join: ArrayJoin::default(), factors: hints.factors_for_ros()? })
    }
}

impl Source<ArraySample> for BagArray {
    fn next(&mut self) -> Result<Option<ArraySample>> {
        let [accel, gyro, mag, _] = self.factors;
        loop {
            if let Some(sample) = self.join.pop(false) {
                return Ok(Some(sample));
            }
            match self.stream.next() {
                Some(Message::Array(sample)) => {
                    self.join.push_fields(sample.stamp, sample.fields.map(|field| field * mag))
                }
                Some(Message::Imu(sample)) => {
                    self.join.push_imu(ImuSample { accel: sample.accel * accel, gyro: sample.gyro * gyro, ..sample });
                }
                _ => return Ok(self.join.pop(true)),
            }
        }
    }

    from_stream!();
}

pub(crate) struct BagGnss {
    stream: Stream,
    /// A fix waits for the next, as its velocity may be logged before or after it.
    waiting: Option<GnssFix>,
    velocity: Option<(Stamp, [f64; 2])>,
}

impl BagGnss {
    pub fn open(bag: &Bag, topic: Option<&str>) -> Result<Self> {
        let mut stream = Stream::open(bag, &[wire::FIX], topic, "gnss/fix", &[wire::VELOCITY])?;
        // Only under our own name is a velocity known to be east, north and up.
        stream.topics.retain(|topic| topic.kind == wire::FIX || topic.name.ends_with("gnss/vel"));
        Ok(Self { stream, waiting: None, velocity: None })
    }
}

impl Source<GnssFix> for BagGnss {
    fn next(&mut self) -> Result<Option<GnssFix>> {
        loop {
            if let (Some(fix), Some((stamp, velocity))) = (&mut self.waiting, self.velocity)
                && fix.stamp == stamp
            {
                *fix = fix.with_velocity(velocity);
            }
            match self.stream.next() {
                Some(Message::Velocity(stamp, velocity)) => self.velocity = Some((stamp, velocity)),
                Some(Message::Fix(fix)) if self.waiting.is_none() => self.waiting = Some(fix),
                Some(Message::Fix(fix)) => return Ok(self.waiting.replace(fix)),
                _ => return Ok(self.waiting.take()),
            }
        }
    }

    from_stream!();
}

pub(crate) struct BagTrack {
    stream: Stream,
}

impl BagTrack {
    pub fn open(bag: &Bag, topic: Option<&str>) -> Result<Self> {
        let kinds = [wire::ODOMETRY, wire::POSE_WITH_COVARIANCE, wire::POSE];
        Ok(Self { stream: Stream::open(bag, &kinds, topic, "pose", &[])? })
    }
}

impl Source<TrackPoint> for BagTrack {
    fn next(&mut self) -> Result<Option<TrackPoint>> {
        Ok(if let Some(Message::Pose(point)) = self.stream.next() { Some(point) } else { None })
    }

    from_stream!();
}
