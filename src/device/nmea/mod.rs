//! NMEA 0183 and u-blox's UBX from a GNSS receiver, in any mixture. Each epoch's messages make one fix.

mod epoch;
mod frame;
mod pvt;
mod variants;

use std::collections::{BTreeMap, BTreeSet};

use chrono::{NaiveDate, NaiveTime, TimeDelta, Timelike};
use epoch::{Epoch, Motion, Position};
use frame::scan;
use nmea::{
    NmeaSentence, SentenceType,
    sentences::{self, FaaMode, FixType, rmc::RmcStatusOfFix},
};

use super::{
    decoder::{Decoder, Packet, census},
    framing::{Framer, Scan},
};
use crate::base::{sample::Reading, time::Stamp};

/// In nanoseconds.
const DAY: i64 = 86_400_000_000_000;
/// A time within a year of zero has no date, and counts from a midnight, ns.
const EARLIEST_DATE: i64 = 365 * DAY;
/// A receiver's own sigmas stay valid this long while the kind of fix is the same, since GST may come rarely, s.
const FRESH: f64 = 5.0;
/// The sentences that an epoch should have are learnt from this many past epochs, since some come only now and then.
const REMEMBERED_EPOCHS: usize = 4;
/// The most names of sentences that are counted, so that noise cannot grow the table.
const MOST_NAMES: usize = 256;

/// A bit for each kind of sentence that makes up an epoch.
const GGA: u8 = 1 << 0;
const GNS: u8 = 1 << 1;
const RMC: u8 = 1 << 2;
const GLL: u8 = 1 << 3;
const GST: u8 = 1 << 4;
const VTG: u8 = 1 << 5;
const PVT: u8 = 1 << 6;
/// Times that differ by less are of one epoch, since some receivers give one sentence more digits than the others.
const SAME_EPOCH: TimeDelta = TimeDelta::milliseconds(10);

fn quality(is_valid: bool, mode: Option<FaaMode>) -> FixType {
    if is_valid { mode.map_or(FixType::Gps, FixType::from) } else { FixType::Invalid }
}

/// The sigmas of a GST sentence, and the fix that they were given for.
#[derive(Clone, Copy, Debug)]
struct StatedSigmas {
    stamp: Stamp,
    quality: FixType,
    /// East, north and up, m.
    sigmas: [f32; 3],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Nmea {
    framer: Framer,
    epoch: Epoch,
    /// The kinds of sentence in the last few epochs. Once they have all come, this one need not wait for the next.
    usual: [u8; REMEMBERED_EPOCHS],
    /// The last time of day with its date, in nanoseconds since 1970; or since the first midnight, with no date.
    last: Option<i64>,
    last_sigmas: Option<StatedSigmas>,
    counts: BTreeMap<String, u64>,
    bad_checksums: u64,
    /// The kinds of sentence that have come with a checksum. One of those without it has been damaged.
    summed: BTreeSet<Vec<u8>>,
    /// How many sentences had none.
    unchecked: u64,
    epochs: u64,
}

impl Nmea {
    /// Whether a file that starts with these bytes is a receiver's log.
    pub fn recognises(start: &[u8]) -> bool {
        (0..start.len()).any(|i| {
            matches!(start[i], b'$' | 0xB5)
                && matches!(scan(&start[i..], &mut 0, |_| start[i + 1] != b'G'), Scan::Frame(_))
        })
    }

    /// The epoch of a sentence. A new time ends the last epoch. Without a fix there may be no times, and then a
    /// repeated kind of sentence ends it.
    fn enter(&mut self, kind: u8, time: Option<NaiveTime>, packets: &mut Vec<Packet>) -> &mut Epoch {
        let is_same =
            self.epoch.time.zip(time).map_or(self.epoch.time == time, |(old, new)| (new - old).abs() < SAME_EPOCH);
        if !is_same || (time.is_none() && self.epoch.kinds & kind != 0) {
            self.give(packets);
            self.usual.rotate_right(1);
            self.usual[0] = std::mem::replace(&mut self.epoch, Epoch { time, ..Epoch::default() }).kinds;
        }
        self.epoch.kinds |= kind;
        self.epoch.time = self.epoch.time.min(time);
        &mut self.epoch
    }

    fn date(&mut self, date: Option<NaiveDate>, time: Option<NaiveTime>) {
        self.last =
            date.zip(time).and_then(|(date, time)| date.and_time(time).and_utc().timestamp_nanos_opt()).or(self.last);
    }

    fn sentence(&mut self, kind: &str, data: &str, packets: &mut Vec<Packet>) -> Option<()> {
        let message_id = SentenceType::try_from(kind).ok()?;
        let data = &variants::usual_form(message_id, data);
        let sentence = NmeaSentence { talker_id: "", message_id, data, checksum: 0 };
        match message_id {
            SentenceType::GGA => {
                let gga = sentences::parse_gga(sentence).ok()?;
                let epoch = self.enter(GGA, gga.fix_time, packets);
                epoch.position = Some(Position::new(gga.latitude, gga.longitude, gga.fix_type?));
                epoch.above_geoid = gga.altitude;
                epoch.geoid = gga.geoid_separation;
                epoch.hdop = gga.hdop;
            }
            SentenceType::GNS => {
                let gns = sentences::parse_gns(sentence).ok()?;
                let epoch = self.enter(GNS, gns.fix_time, packets);
                if epoch.kinds & GGA == 0 {
                    epoch.position = Some(Position::new(gns.lat, gns.lon, gns.faa_modes.into()));
                    epoch.above_geoid = gns.alt;
                    epoch.geoid = gns.geoid_separation;
                    epoch.hdop = gns.hdop;
                }
            }
            SentenceType::RMC => {
                let rmc = sentences::parse_rmc(sentence).ok()?;
                let epoch = self.enter(RMC, rmc.fix_time, packets);
                let is_valid = rmc.status_of_fix != RmcStatusOfFix::Invalid;
                epoch.position.get_or_insert(Position::new(rmc.lat, rmc.lon, quality(is_valid, rmc.faa_mode)));
                epoch.motion =
                    rmc.speed_over_ground.filter(|_| is_valid).map(|knots| Motion { knots, course: rmc.true_course });
                // Without a fix, the date may be the firmware's default, so it is taken only if there is no other.
                self.date(
                    rmc.fix_date.filter(|_| is_valid || self.last.is_none_or(|last| last < EARLIEST_DATE)),
                    rmc.fix_time,
                );
            }
            SentenceType::GLL => {
                let gll = sentences::parse_gll(sentence).ok()?;
                let found = Position::new(gll.latitude, gll.longitude, quality(gll.valid, gll.faa_mode));
                self.enter(GLL, gll.fix_time, packets).position.get_or_insert(found);
            }
            SentenceType::GST => {
                let gst = sentences::parse_gst(sentence).ok()?;
                let sigmas = gst.long_sd.zip(gst.lat_sd).map(|(east, north)| [east, north, gst.alt_sd.unwrap_or(0.0)]);
                let epoch = self.enter(GST, gst.time, packets);
                epoch.sigmas = sigmas.filter(|&[east, north, _]| east > 0.0 && north > 0.0).or(epoch.sigmas);
            }
            SentenceType::VTG => {
                let vtg = sentences::parse_vtg(sentence).ok()?;
                self.epoch.kinds |= VTG;
                self.epoch.motion =
                    self.epoch.motion.or(vtg.speed_over_ground.map(|knots| Motion { knots, course: vtg.true_course }));
            }
            SentenceType::ZDA => {
                let zda = sentences::parse_zda(sentence).ok()?;
                self.date(zda.utc_date(), zda.utc_time);
            }
            _ => {}
        }
        self.give_if_whole(packets);
        Some(())
    }

    fn binary(&mut self, frame: &[u8], packets: &mut Vec<Packet>) {
        let Some((told, utc)) = pvt::read(frame) else { return };
        self.enter(PVT, utc.map(|utc| utc.time()), packets).complete(&told);
        self.date(utc.map(|utc| utc.date()), self.epoch.time);
        self.give_if_whole(packets);
    }

    fn give_if_whole(&mut self, packets: &mut Vec<Packet>) {
        let usual = self.usual.iter().fold(0, |all, kinds| all | kinds);
        if usual != 0 && self.epoch.kinds & usual == usual {
            self.give(packets);
        }
    }

    /// Turns the epoch into a packet, once, if it has a position sentence.
    fn give(&mut self, packets: &mut Vec<Packet>) {
        let epoch = &mut self.epoch;
        let Some(position @ Position { quality, .. }) = epoch.position.filter(|_| !epoch.is_given) else { return };
        epoch.is_given = true;
        self.epochs += 1;
        let of_day = epoch
            .time
            .map(|time| i64::from(time.num_seconds_from_midnight()) * 1_000_000_000 + i64::from(time.nanosecond()));
        // The day is the one that puts the time nearest to the last.
        let nearest = |time: i64| {
            self.last
                .map_or(time, |last| last.saturating_add((time - last % DAY + 3 * DAY / 2).rem_euclid(DAY) - DAY / 2))
        };
        self.last = of_day.map(nearest).or(self.last);
        let stamp = Stamp::from_nanos(self.last.unwrap_or(0));

        self.last_sigmas = epoch.sigmas.map(|sigmas| StatedSigmas { stamp, quality, sigmas }).or(self.last_sigmas);
        let stated =
            self.last_sigmas.filter(|stated| (stamp - stated.stamp).abs() <= FRESH && stated.quality == quality);
        let fix = epoch.fix(stamp, position, stated.map(|stated| stated.sigmas));
        let tick = of_day.map_or(f64::NAN, |nanos| nanos as f64 / 1e5);
        packets.push(Packet { tick, unit: 1e-4, is_timed: true, lost: Some(0), reading: Reading::Fix(fix) });
    }
}

impl Decoder for Nmea {
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        while let Some(frame) =
            self.framer.next(paused, |bytes| scan(bytes, &mut self.bad_checksums, |kind| self.summed.contains(kind)))
        {
            let text = match frame[0] {
                b'$' => std::str::from_utf8(&frame[1..]).unwrap_or_default(),
                0xB5 => {
                    self.binary(&frame, packets);
                    "UBX*"
                }
                _ => continue,
            };
            let (text, is_summed) = text.split_once('*').map_or((text, false), |(text, _)| (text, true));
            let (name, data) = text.split_once(',').unwrap_or((text, ""));
            self.unchecked += u64::from(!is_summed);
            if is_summed && name.len() == 5 && self.summed.len() < MOST_NAMES {
                self.summed.insert(name[2..].into());
            }
            if self.counts.len() < MOST_NAMES || self.counts.contains_key(name) {
                *self.counts.entry(name.into()).or_default() += 1;
            }
            // A maker's own sentences start with P, as Garmin's PGRMC does.
            if name.len() == 5 && !name.starts_with('P') {
                self.sentence(&name[2..], data, packets);
            }
        }
        if paused {
            self.give(packets);
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        let advice = "it sends no position. Turn on its GGA and RMC sentences, and GST if it has them, or else NAV-PVT";
        (self.epochs == 0 && !self.counts.is_empty()).then(|| advice.into())
    }

    fn warning(&self) -> Option<String> {
        (self.unchecked > 0 && self.summed.is_empty())
            .then(|| "its sentences have no checksums, so damage goes unnoticed".into())
    }

    fn census(&self) -> Vec<(&'static str, String)> {
        vec![("messages", census(self.counts.iter())), ("bad checksums", self.bad_checksums.to_string())]
    }
}
