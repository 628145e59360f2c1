//! A phone's app that streams its sensors. Each message is one line of JSON.

pub(crate) mod phyphox;
mod sensor_logger;
mod sensors;

pub(super) use phyphox::Phyphox;
pub(super) use sensor_logger::SensorLogger;

use sensors::Sensors;

use super::{
    decoder::{Decoder, Packet},
    framing::{Framer, Scan},
};

/// The longest message, bytes. A minute of all of a phone's sensors fits.
pub(crate) const LONGEST_MESSAGE: usize = 8 << 20;

pub(super) trait App {
    /// Takes one message. `Err` says why it is of no use.
    fn take(&mut self, message: &[u8], sensors: &mut Sensors) -> Result<(), String>;

    /// What is to be asked of the app at `now`, in seconds.
    fn request(&mut self, _now: f64) -> Option<String> {
        None
    }
}

pub(super) struct Phone<A> {
    app: A,
    framer: Framer,
    sensors: Sensors,
    complaint: Option<String>,
}

impl<A: App> Phone<A> {
    pub fn new(app: A) -> Self {
        Self { app, framer: Framer::default(), sensors: Sensors::default(), complaint: None }
    }
}

impl<A: App> Decoder for Phone<A> {
    /// Messages come whole, so what has no end is noise.
    fn decode(&mut self, bytes: &[u8], _paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        let scan = |bytes: &[u8]| Scan::Frame(memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1));
        while let Some(message) = self.framer.next(true, scan) {
            self.complaint = self.app.take(&message, &mut self.sensors).err();
            self.framer.breaks += u64::from(self.complaint.is_some());
            self.sensors.give(packets);
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.clone().or_else(|| Some(self.sensors.lack()))
    }

    fn warning(&self) -> Option<String> {
        self.complaint.clone()
    }

    fn outgoing(&mut self, now: f64) -> Vec<u8> {
        self.app.request(now).unwrap_or_default().into()
    }
}
