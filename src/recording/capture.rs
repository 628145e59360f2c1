//! The bytes that a device sent, saved as they came: an Xsens `.mtb`, a WitMotion's, or a GNSS receiver's log.

use std::{collections::VecDeque, io::Read};

use anyhow::{Result, bail};

use super::{
    Remarks, Source,
    text::{Hints, transcoded},
};
use crate::{
    base::{
        join::SlowChannels,
        sample::{GnssFix, ImuSample, Reading},
        time::Stamp,
        units::Quantity,
    },
    device::{Decoder, Packet, Timed, Timeline, XsensConfig, nmea::Nmea, witmotion::WitMotion, xsens::Xsens},
};

/// A longer gap in a device's time is taken as its restart, s.
const LONGEST_GAP: f64 = 600.0;
/// The most epochs that are held back while waiting for the first date.
const UNDATED: usize = 4096;
/// A fix with an earlier stamp, within a year of zero, has no date and counts from a midnight, s.
const EARLIEST_DATE: f64 = 365.0 * DAY;
const DAY: f64 = 86_400.0;
/// A capture is decoded in pieces of this size, bytes.
const CHUNK: u64 = 1 << 14;
/// The rate that a decoder starts with if none is given. A capture that would need it is refused, Hz.
const PLACEHOLDER_RATE: f64 = 100.0;
/// `Stamp::plus` truncates to nanoseconds, and adding this makes it round, s.
const HALF_NANOSECOND: f64 = 5e-10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CaptureKind {
    Xsens,
    WitMotion,
    Nmea,
}

impl CaptureKind {
    /// The kind of a file that starts with these bytes, if it is a capture.
    pub(super) fn of(start: &[u8]) -> Option<Self> {
        let kinds = [
            (Self::Xsens, Xsens::recognises as fn(&[u8]) -> bool),
            (Self::WitMotion, WitMotion::recognises),
            (Self::Nmea, Nmea::recognises),
        ];
        kinds.into_iter().find(|(_, recognises)| recognises(start)).map(|(kind, _)| kind)
    }

    pub(super) fn maker(self) -> &'static str {
        if self == Self::Xsens { "an Xsens" } else { "a WitMotion" }
    }
}

/// A file's packets, and what there is to say about it once it has ended.
struct Packets {
    bytes: Box<dyn Read>,
    decoder: Box<dyn Decoder>,
    ended: bool,
    count: u64,
    remarks: Remarks,
}

impl Packets {
    fn new(bytes: Box<dyn Read>, decoder: Box<dyn Decoder>) -> Result<Self> {
        Ok(Self { bytes: transcoded(bytes)?, decoder, ended: false, count: 0, remarks: Remarks::default() })
    }

    fn read(&mut self) -> Result<Vec<Packet>> {
        let (mut chunk, mut packets) = (Vec::new(), Vec::new());
        match self.bytes.by_ref().take(CHUNK).read_to_end(&mut chunk) {
            Err(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => return Err(error.into()),
            read => self.ended = read.is_err() || chunk.is_empty(),
        }
        self.decoder.decode(&chunk, self.ended, &mut packets);
        if self.ended {
            self.remarks.columns = self.decoder.census();
            let (framer, remarks) = (self.decoder.framer(), &mut self.remarks);
            remarks.columns.push(("bytes outside frames", framer.junk.to_string()));
            remarks.columns.retain(|(_, text)| !text.is_empty());
            remarks.warnings.extend(
                (framer.breaks > 0).then(|| format!("skipped {} damaged or foreign stretch(es)", framer.breaks)),
            );
            let complaint = self.decoder.complaint().filter(|_| self.count == 0 && packets.is_empty());
            self.remarks.warnings.extend(complaint.or(self.decoder.warning()));
        }
        Ok(packets)
    }
}

pub(super) struct ImuCapture {
    packets: Packets,
    has_rate: bool,
    timeline: Timeline,
    ready: VecDeque<Timed>,
    /// The stamp of the first sample.
    zero: Option<Stamp>,
    slow: SlowChannels,
    /// How many packets are missing.
    lost: u64,
    /// How often the device's clock has started again.
    restarts: u64,
}

impl ImuCapture {
    pub fn open(kind: CaptureKind, bytes: Box<dyn Read>, hints: &Hints) -> Result<Self> {
        let usual = XsensConfig { listen_only: true, ..XsensConfig::default() };
        let field_unit = match hints.mag_unit.as_ref().map(|unit| (unit, Quantity::Mag.factor(unit))) {
            Some((unit, None)) => bail!("`{unit}` is no such unit"),
            given => given.and_then(|(_, factor)| factor),
        };
        let rate = hints.rate.unwrap_or(PLACEHOLDER_RATE);
        let decoder: Box<dyn Decoder> = match kind {
            CaptureKind::WitMotion => Box::new(WitMotion::new(rate, field_unit.unwrap_or(0.0))),
            _ => {
                Box::new(Xsens::new(&XsensConfig { field_unit: field_unit.unwrap_or(usual.field_unit), ..usual }, rate))
            }
        };
        let packets = Packets::new(bytes, decoder)?;
        let (timeline, ready, slow) = Default::default();
        Ok(Self { packets, has_rate: hints.rate.is_some(), timeline, ready, zero: None, slow, lost: 0, restarts: 0 })
    }

    fn refill(&mut self) -> Result<()> {
        let mut timed = Vec::new();
        for packet in self.packets.read()? {
            anyhow::ensure!(
                packet.is_timed || self.has_rate,
                "its packets hold no time. Give their rate, as in --rate 100"
            );
            self.timeline.push(packet, 0.0, LONGEST_GAP, &mut timed);
        }
        if self.packets.ended {
            self.timeline.finish(LONGEST_GAP, &mut timed);
        }
        for one in timed {
            self.lost += one.lost;
            self.restarts += u64::from(one.restarted);
            self.ready.push_back(one);
        }
        if self.packets.ended {
            let Self { lost, restarts, .. } = *self;
            let warnings = &mut self.packets.remarks.warnings;
            warnings.extend((lost > 0).then(|| format!("{lost} packet(s) are missing")));
            warnings.extend(
                (restarts > 0)
                    .then(|| format!("the device's clock starts again {restarts} time(s); the parts were joined")),
            );
        }
        Ok(())
    }
}

impl Source<ImuSample> for ImuCapture {
    fn next(&mut self) -> Result<Option<ImuSample>> {
        while self.ready.is_empty() && !self.packets.ended {
            self.refill()?;
        }
        let Some(Timed { seconds, reading: Reading::Imu(sample), .. }) = self.ready.pop_front() else {
            return Ok(None);
        };
        let stamp = self.zero.get_or_insert(sample.stamp).plus(seconds + HALF_NANOSECOND);
        sample.mag.iter().for_each(|&field| self.slow.push_field(stamp, field.into()));
        sample.pressure.iter().for_each(|&pressure| self.slow.push_pressure(stamp, pressure));
        self.packets.count += 1;
        Ok(Some(self.slow.complete(ImuSample { stamp, ..sample })))
    }

    fn mark(&self) -> u64 {
        self.packets.count
    }

    fn place(&self, mark: u64) -> String {
        format!("sample {mark}")
    }

    fn remarks(&self) -> &Remarks {
        &self.packets.remarks
    }
}

pub(super) struct NmeaCapture {
    packets: Packets,
    ready: VecDeque<GnssFix>,
    is_settled: bool,
}

impl NmeaCapture {
    pub fn open(bytes: Box<dyn Read>) -> Result<Self> {
        Ok(Self { packets: Packets::new(bytes, Box::<Nmea>::default())?, ready: VecDeque::new(), is_settled: false })
    }

    /// Epochs from before the first date count from a midnight. Moves them to the day that they were on.
    fn settle(&mut self) {
        let dated = self.ready.iter().position(|fix| fix.stamp.secs() > EARLIEST_DATE);
        self.is_settled = dated.is_some() || self.ready.len() > UNDATED || self.packets.ended;
        if let Some(first @ 1..) = dated {
            let days = ((self.ready[first].stamp - self.ready[first - 1].stamp) / DAY).round();
            self.ready.range_mut(..first).for_each(|fix| {
                fix.stamp = Stamp::from_nanos(
                    fix.stamp.nanos().saturating_add((days as i64).saturating_mul(86_400_000_000_000)),
                )
            });
        }
    }
}

impl Source<GnssFix> for NmeaCapture {
    fn next(&mut self) -> Result<Option<GnssFix>> {
        while (self.ready.is_empty() || !self.is_settled) && !self.packets.ended {
            for packet in self.packets.read()? {
                if let (Reading::Fix(fix), true) = (packet.reading, packet.tick.is_finite()) {
                    self.ready.push_back(fix);
                }
            }
            if !self.is_settled {
                self.settle();
            }
        }
        self.packets.count += 1;
        Ok(self.ready.pop_front())
    }

    fn mark(&self) -> u64 {
        self.packets.count
    }

    fn place(&self, mark: u64) -> String {
        format!("epoch {mark}")
    }

    fn remarks(&self) -> &Remarks {
        &self.packets.remarks
    }
}
