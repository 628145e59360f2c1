//! NMEA 0183 from a GNSS receiver, with any UBX between the sentences. Each epoch's sentences make one fix.

use std::collections::BTreeMap;

use chrono::{NaiveDate, NaiveTime, Timelike};
use nmea::{
    NmeaSentence, SentenceType,
    sentences::{self, FaaMode, FixType, rmc::RmcStatusOfFix},
};

use super::{
    Decoder, Packet, census,
    framing::{Framer, Scan, has_checksum},
};
use crate::base::{
    sample::{GnssFix, Reading},
    time::Stamp,
    units::KNOT,
};

/// The standard allows 82 bytes, and precise receivers write more.
const LONGEST: usize = 256;
const LONGEST_UBX: usize = 8192;
const DAY: i64 = 86_400_000_000_000;
/// A receiver's own sigmas serve for so many seconds, while the kind of fix stays the same.
const FRESH: f64 = 5.0;
/// Without the geoid's height, that above the ellipsoid is off by about so much, m.
const GEOID_SIGMA: f64 = 30.0;

/// The horizontal error for each unit of HDOP, m; and the status in ROS. `None` is no measured position.
fn grade(quality: FixType) -> Option<(f64, i8)> {
    match quality {
        FixType::Gps | FixType::Pps => Some((4.0, 0)),
        FixType::DGps => Some((2.5, 1)),
        FixType::FloatRtk => Some((0.7, 2)),
        FixType::Rtk => Some((0.03, 2)),
        _ => None,
    }
}

fn quality(is_valid: bool, mode: Option<FaaMode>) -> FixType {
    if is_valid { mode.map_or(FixType::Gps, FixType::from) } else { FixType::Invalid }
}

#[derive(Clone, Debug, Default)]
struct Epoch {
    time: Option<NaiveTime>,
    /// A bit for each kind of sentence that has come.
    kinds: u8,
    is_given: bool,
    /// Latitude and longitude, and their kind.
    place: Option<(Option<[f64; 2]>, FixType)>,
    /// Above the geoid, and the geoid's above the ellipsoid.
    heights: [Option<f32>; 2],
    hdop: Option<f32>,
    /// Knots, and degrees from north.
    motion: Option<(f32, Option<f32>)>,
    /// East, north and up.
    sigmas: Option<[f32; 3]>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Nmea {
    framer: Framer,
    epoch: Epoch,
    /// The kinds of the last few epochs. Once they have all come, this one need not wait for the next.
    usual: [u8; 4],
    /// The last time of day with its date, in nanoseconds since 1970; or since the first midnight, with no date.
    last: Option<i64>,
    last_sigmas: Option<(Stamp, FixType, [f32; 3])>,
    counts: BTreeMap<String, u64>,
    bad_checksums: u64,
    epochs: u64,
}

fn scan(bytes: &[u8], bad_checksums: &mut u64) -> Scan {
    match *bytes {
        [0xB5, 0x62, _, _, low, high, ..] => match usize::from(u16::from_le_bytes([low, high])) + 8 {
            LONGEST_UBX.. => Scan::Junk,
            length if bytes.len() < length => Scan::Incomplete,
            length => {
                let add = |[a, b]: [u8; 2], byte: &u8| [a.wrapping_add(*byte), b.wrapping_add(a).wrapping_add(*byte)];
                let sum = bytes[2..length - 2].iter().fold([0; 2], add);
                if sum == bytes[length - 2..length] { Scan::Frame(length) } else { Scan::Junk }
            }
        },
        [0xB5] | [0xB5, 0x62, ..] => Scan::Incomplete,
        [b'\r' | b'\n', ..] => Scan::Frame(1),
        [start @ (b'$' | b'#'), ..] => {
            let is_end = |byte: &u8| *byte == b'$' || (*byte == b'*' && start == b'$') || !(b' '..=b'~').contains(byte);
            match bytes.iter().take(LONGEST).skip(1).position(is_end).map(|end| bytes.split_at(end + 1)) {
                Some((comment, [b'\r' | b'\n', ..])) if start == b'#' => Scan::Frame(comment.len()),
                Some((text, [b'*', sum @ ..])) if sum.len() >= 2 => {
                    let [text, sum] = [&text[1..], &sum[..2]].map(String::from_utf8_lossy);
                    let is_sound = has_checksum(&text, &sum) && text.len() > 3;
                    *bad_checksums += u64::from(!is_sound);
                    if is_sound { Scan::Frame(text.len() + 4) } else { Scan::Junk }
                }
                Some((_, [b'*', ..])) => Scan::Incomplete,
                None if bytes.len() < LONGEST => Scan::Incomplete,
                _ => Scan::Junk,
            }
        }
        _ => Scan::Junk,
    }
}

impl Nmea {
    /// Whether a file that starts so is a receiver's log.
    pub fn recognises(start: &[u8]) -> bool {
        (0..start.len()).any(|i| matches!(start[i], b'$' | 0xB5) && matches!(scan(&start[i..], &mut 0), Scan::Frame(_)))
    }

    /// Ends the epoch if a sentence is of another. Without a fix there may be no times, and then a repeat ends it.
    fn enter(&mut self, kind: u8, time: Option<NaiveTime>, packets: &mut Vec<Packet>) -> &mut Epoch {
        if self.epoch.time != time || (time.is_none() && self.epoch.kinds & 1 << kind != 0) {
            self.give(packets);
            self.usual.rotate_right(1);
            self.usual[0] = std::mem::replace(&mut self.epoch, Epoch { time, ..Epoch::default() }).kinds;
        }
        self.epoch.kinds |= 1 << kind;
        &mut self.epoch
    }

    fn date(&mut self, date: Option<NaiveDate>, time: Option<NaiveTime>) {
        self.last =
            date.zip(time).and_then(|(date, time)| date.and_time(time).and_utc().timestamp_nanos_opt()).or(self.last);
    }

    fn sentence(&mut self, kind: &str, data: &str, packets: &mut Vec<Packet>) -> Option<()> {
        let message_id = SentenceType::try_from(kind).ok()?;
        // The parser asks for what NMEA 2.3 added, and for the newer of VTG's two layouts.
        let data = match (message_id, &data.split(',').collect::<Vec<_>>()[..]) {
            (SentenceType::GLL, [_, _, _, _, _, _]) => &format!("{data},A"),
            (SentenceType::VTG, [course, _, knots, _]) => &format!("{course},T,,M,{knots},N,,K"),
            _ => data,
        };
        let sentence = NmeaSentence { talker_id: "", message_id, data, checksum: 0 };
        let place = |lat: Option<f64>, lon: Option<f64>| lat.zip(lon).map(<[f64; 2]>::from);
        match message_id {
            SentenceType::GGA => {
                let gga = sentences::parse_gga(sentence).ok()?;
                let epoch = self.enter(0, gga.fix_time, packets);
                epoch.place = Some((place(gga.latitude, gga.longitude), gga.fix_type?));
                (epoch.heights, epoch.hdop) = ([gga.altitude, gga.geoid_separation], gga.hdop);
            }
            SentenceType::GNS => {
                let gns = sentences::parse_gns(sentence).ok()?;
                let epoch = self.enter(1, gns.fix_time, packets);
                if epoch.kinds & 1 == 0 {
                    epoch.place = Some((place(gns.lat, gns.lon), gns.faa_modes.into()));
                    (epoch.heights, epoch.hdop) = ([gns.alt, gns.geoid_separation], gns.hdop);
                }
            }
            SentenceType::RMC => {
                let rmc = sentences::parse_rmc(sentence).ok()?;
                let epoch = self.enter(2, rmc.fix_time, packets);
                let is_valid = rmc.status_of_fix != RmcStatusOfFix::Invalid;
                epoch.place.get_or_insert((place(rmc.lat, rmc.lon), quality(is_valid, rmc.faa_mode)));
                epoch.motion = rmc.speed_over_ground.filter(|_| is_valid).map(|speed| (speed, rmc.true_course));
                // Without a fix, the date may be the firmware's.
                self.date(
                    rmc.fix_date.filter(|_| is_valid || self.last.is_none_or(|last| last < 365 * DAY)),
                    rmc.fix_time,
                );
            }
            SentenceType::GLL => {
                let gll = sentences::parse_gll(sentence).ok()?;
                let found = (place(gll.latitude, gll.longitude), quality(gll.valid, gll.faa_mode));
                self.enter(3, gll.fix_time, packets).place.get_or_insert(found);
            }
            SentenceType::GST => {
                let gst = sentences::parse_gst(sentence).ok()?;
                let sigmas = gst.long_sd.zip(gst.lat_sd).map(|(east, north)| [east, north, gst.alt_sd.unwrap_or(0.0)]);
                self.enter(4, gst.time, packets).sigmas = sigmas.filter(|sigmas| sigmas[0] > 0.0 && sigmas[1] > 0.0);
            }
            SentenceType::VTG => {
                let vtg = sentences::parse_vtg(sentence).ok()?;
                self.epoch.kinds |= 1 << 5;
                self.epoch.motion = self.epoch.motion.or(vtg.speed_over_ground.map(|speed| (speed, vtg.true_course)));
            }
            SentenceType::ZDA => {
                let zda = sentences::parse_zda(sentence).ok()?;
                self.date(zda.utc_date(), zda.utc_time);
            }
            _ => {}
        }
        let usual = self.usual.iter().fold(0, |all, kinds| all | kinds);
        if usual != 0 && self.epoch.kinds & usual == usual {
            self.give(packets);
        }
        Some(())
    }

    fn give(&mut self, packets: &mut Vec<Packet>) {
        let epoch = &mut self.epoch;
        let Some((place, quality)) = epoch.place.filter(|_| !epoch.is_given) else { return };
        (epoch.is_given, self.epochs) = (true, self.epochs + 1);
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

        self.last_sigmas = epoch.sigmas.map(|sigmas| (stamp, quality, sigmas)).or(self.last_sigmas);
        let stated = self.last_sigmas.filter(|(then, kind, _)| (stamp - *then).abs() <= FRESH && *kind == quality);
        let (per_dop, status) = grade(quality).unwrap_or_default();
        // HDOP is of both axes together. No sky is so good that errors vanish.
        let level =
            epoch.hdop.filter(|hdop| *hdop > 0.0).map_or(0.0, |hdop| f64::from(hdop).max(0.8) * per_dop / 2f64.sqrt());
        let [east, north, up] = stated.map_or([level, level, 2.5 * level], |(.., sigmas)| sigmas.map(f64::from));
        let [above_geoid, geoid] = epoch.heights.map(|height| height.map(f64::from));
        let up = if geoid.is_some() { up } else { up.hypot(GEOID_SIGMA) };
        let ([lat, lon], height) =
            (place.unwrap_or([f64::NAN; 2]), above_geoid.unwrap_or(f64::NAN) + geoid.unwrap_or(0.0));
        let mut fix = GnssFix::new(stamp, [lat, lon, height], [east, north, up].map(|sigma| sigma * sigma));
        (fix.no_fix, fix.augmentation, fix.approximated) = (fix.no_fix || per_dop == 0.0, status, stated.is_none());
        match epoch.motion.filter(|_| !fix.no_fix).map(|(knots, course)| (f64::from(knots) * KNOT, course)) {
            Some((speed, Some(course))) => {
                let (east, north) = f64::from(course).to_radians().sin_cos();
                fix = fix.with_velocity([speed * east, speed * north]);
            }
            // Receivers leave the course out while they stand.
            Some((..0.3, None)) => fix = fix.with_velocity([0.0; 2]),
            _ => {}
        }
        let tick = of_day.map_or(f64::NAN, |nanos| nanos as f64 / 1e5);
        packets.push(Packet { tick, unit: 1e-4, is_timed: true, lost: Some(0), reading: Reading::Fix(fix) });
    }
}

impl Decoder for Nmea {
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        while let Some(frame) = self.framer.next(paused, |bytes| scan(bytes, &mut self.bad_checksums)) {
            let text = match frame[0] {
                b'$' => std::str::from_utf8(&frame[1..frame.len() - 3]).unwrap_or_default(),
                0xB5 => "UBX",
                _ => continue,
            };
            let (name, data) = text.split_once(',').unwrap_or((text, ""));
            if self.counts.len() < 256 || self.counts.contains_key(name) {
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
        let advice = "it sends no position in NMEA. Turn on its GGA and RMC sentences, and GST if it has them";
        (self.epochs == 0 && !self.counts.is_empty()).then(|| advice.into())
    }

    fn census(&self) -> Vec<(&'static str, String)> {
        vec![("messages", census(self.counts.iter())), ("bad checksums", self.bad_checksums.to_string())]
    }
}
