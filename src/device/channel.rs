//! One sensor's way from bytes to stamped readings.

use super::{
    clock::Clock,
    decoder::Decoder,
    timeline::{Timed, Timeline},
};
use crate::base::{
    health::{Health, Notice},
    sample::Reading,
    sensor::{Kind, SensorName},
    time::Stamp,
};

/// After this long with no reading, something is wrong. Even a GNSS receiver sends once a second, s.
const OVERDUE: f64 = 3.0;
/// The first readings are held back this long, until the least delay is roughly known, s.
const WARM_UP: f64 = 0.4;
/// Between two packets the device's clock may gain this much on the host's, as the link's delay varies, s.
const DELAY_VARIATION: f64 = 1.0;

/// A phone first gives the last location that it knew, which may be far older than this, s.
const STALE_LOCATION: f64 = 10.0;

/// Whether something that last came at `last` is overdue at `now`.
pub(super) fn is_overdue(last: f64, now: f64) -> bool {
    now - last > OVERDUE
}

pub(super) struct Channel {
    pub name: SensorName,
    pub address: Option<u64>,
    pub decoder: Box<dyn Decoder>,
    timeline: Timeline,
    pub clock: Clock,
    waiting: Vec<Timed>,
    /// A phone's newest fix, which waits to be stamped by its IMU's clock.
    location: Option<Reading>,
    /// The last reading's stamp by the device's clock, and by the host's.
    stamped: Option<(Stamp, Stamp)>,
    last_location: Option<Stamp>,
    /// When a byte, a packet and a reading last came, or else the port was opened.
    pub last_byte: f64,
    pub last_packet: f64,
    pub last_reading: f64,
}

impl Channel {
    pub fn new(name: SensorName, address: Option<u64>, decoder: Box<dyn Decoder>) -> Self {
        Self {
            name,
            address,
            decoder,
            timeline: Timeline::default(),
            clock: Clock::default(),
            waiting: Vec::new(),
            location: None,
            stamped: None,
            last_location: None,
            last_byte: 0.0,
            last_packet: 0.0,
            last_reading: 0.0,
        }
    }

    /// Starts again with a fresh `decoder`, on a port that was opened at `now`.
    pub fn connect(&mut self, decoder: Box<dyn Decoder>, now: f64) {
        self.decoder = decoder;
        self.last_byte = now;
        self.last_packet = now;
        self.last_reading = now;
    }

    pub fn take(
        &mut self,
        bytes: &[u8],
        paused: bool,
        now: f64,
        zero: Stamp,
        health: &mut Health,
        mut emit: impl FnMut(Reading),
    ) {
        let (mut packets, mut timed) = (Vec::new(), Vec::new());
        self.decoder.decode(bytes, paused, &mut packets);
        health.note_many(Notice::Noise, std::mem::take(&mut self.decoder.framer().breaks), zero.plus(now));
        let mut locations = Vec::from_iter(self.location.take());
        locations.extend(
            packets
                .extract_if(.., |packet| packet.reading.kind() == Kind::Gnss && self.name.sensor.is_inertial())
                .map(|packet| packet.reading),
        );
        let has_untimed = packets.iter().any(|packet| packet.tick.is_nan());
        for packet in &packets {
            match packet.tick.is_nan() {
                true => emit(packet.reading.at(zero.plus(self.clock.at(now)))),
                false => self.timeline.push(*packet, now, DELAY_VARIATION, &mut timed),
            }
        }
        for one in &timed {
            if one.restarted {
                self.release(zero, health, &mut emit);
                health.note(Notice::DeviceRestarted, zero.plus(now));
                self.clock.restart();
            }
            self.clock.observe(one.seconds, one.arrival);
            self.waiting.push(*one);
        }
        if self.clock.is_running() || self.waiting.first().is_some_and(|first| now - first.arrival >= WARM_UP) {
            self.release(zero, health, &mut emit);
        }
        for fix in locations {
            let Some((own, host)) = self.stamped else {
                self.location = Some(fix);
                continue;
            };
            let stamp = host.plus(fix.stamp() - own);
            if (stamp - host).abs() < STALE_LOCATION && Some(stamp) > self.last_location {
                self.last_location = Some(stamp);
                emit(fix.at(stamp));
            }
        }
        // When bytes or packets have only just begun to come, the later stages get time before they are overdue.
        if !bytes.is_empty() {
            if is_overdue(self.last_byte, now) {
                self.last_packet = now;
                self.last_reading = now;
            }
            self.last_byte = now;
        }
        if !packets.is_empty() {
            if is_overdue(self.last_packet, now) {
                self.last_reading = now;
            }
            self.last_packet = now;
        }
        if has_untimed || !timed.is_empty() {
            self.last_reading = now;
        }
    }

    fn release(&mut self, zero: Stamp, health: &mut Health, emit: &mut impl FnMut(Reading)) {
        for one in self.waiting.drain(..) {
            let stamp = zero.plus(self.clock.stamp(one.seconds));
            health.note_many(Notice::PacketsLost, one.lost, stamp);
            self.stamped = Some((one.reading.stamp(), stamp));
            emit(one.reading.at(stamp));
        }
    }
}
