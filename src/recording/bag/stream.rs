//! Chooses a bag's topics, and decodes their messages.

use anyhow::{Context, Result, bail};

use super::{
    order::Sorter,
    reader::{Bag, Messages},
    storage::{Record, Topic, ZSTD, read_bounded},
    wire::{self, Decoder, Message},
};
use crate::{base::time::Stamp, recording::Remarks};

/// A topic that starts with this many stamps of zero is unstamped. One alone may be a recording that starts at zero.
const ZEROS_IF_UNSTAMPED: u32 = 3;
/// Once stamps are beyond this, about 12 days, a stamp of zero is a missing one and not a restart, s.
const LATEST_RESTART: f64 = 1e6;

/// The decoded messages of one topic and its companions.
pub(super) struct TopicStream {
    messages: Messages,
    /// The main topic, and then its companions.
    pub topics: Vec<Topic>,
    /// How many messages of the first topic have been read.
    pub count: u64,
    /// How many messages the first topic has.
    pub total: u64,
    /// For each topic, whether its stamps are used. Otherwise its log times are.
    stamped: Vec<bool>,
    last: Stamp,
    starts_without_clock: bool,
    /// Each message, with whether it is of the first topic.
    sorter: Sorter<(bool, Message)>,
    pub remarks: Remarks,
}

impl TopicStream {
    /// Opens the topic that is `named`, or the only one of these `kinds`, or the one that is called `usual`.
    pub fn open(bag: &Bag, kinds: &[&str], named: Option<&str>, usual: &str, companions: &[&str]) -> Result<Self> {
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
            // A companion must share the main topic's namespace, unless it is the only magnetometer of the only IMU.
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
            starts_without_clock: bag.starts_without_clock,
            sorter: Sorter::new(bag.disorder),
            remarks,
        })
    }

    /// The next message by log time.
    pub fn next(&mut self) -> Option<Message> {
        let mut has_ended = false;
        loop {
            if let Some((is_main, message)) = self.sorter.pop(has_ended) {
                self.count += u64::from(is_main);
                return Some(message);
            } else if has_ended {
                return None;
            }
            has_ended = !self.read();
        }
    }

    /// Reads one record, or returns `false` at the end.
    fn read(&mut self) -> bool {
        self.messages.next(&mut |record| {
            let Some(index) = self.topics.iter().position(|topic| topic == record.topic) else { return };
            let decoded = decode(&record, |decoder| {
                let stamp = decoder.stamp()?;
                let missing = !self.stamped[index] || (stamp == Stamp::default() && self.last.secs() > LATEST_RESTART);
                self.last = if missing { record.log_time } else { stamp };
                decoder.body(&record.topic.kind, self.last)
            });
            let is_timeless = self.starts_without_clock && [self.last, record.log_time] == [Stamp::default(); 2];
            match decoded.and_then(|message| {
                if is_timeless { bail!("it came before /clock, and has no stamp") } else { Ok(message) }
            }) {
                Ok(message) => self.sorter.push(record.log_time, (index == 0, message)),
                Err(error) => {
                    self.count += u64::from(index == 0);
                    let place = || format!("the message on {} at {}: {error}", record.topic.name, record.log_time);
                    self.remarks.skipped.count(place);
                }
            }
        })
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

/// For each topic, whether its driver fills in the header's stamp.
fn are_stamped(bag: &Bag, topics: &[Topic]) -> Vec<bool> {
    let (mut messages, mut zeros, mut stamped) = (bag.messages(), vec![0; topics.len()], vec![false; topics.len()]);
    while (0..topics.len()).any(|i| !stamped[i] && zeros[i] < ZEROS_IF_UNSTAMPED)
        && messages.next(&mut |record| {
            let Some(i) = topics.iter().position(|topic| topic == record.topic) else { return };
            match decode(&record, |decoder| decoder.stamp()) {
                // Before `/clock` comes, a driver's time is zero too.
                Ok(stamp) if stamp == Stamp::default() => {
                    zeros[i] += u32::from(record.log_time != stamp || !bag.starts_without_clock)
                }
                _ => stamped[i] |= zeros[i] < ZEROS_IF_UNSTAMPED,
            }
        })
    {}
    stamped
}
