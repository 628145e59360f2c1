//! The dialogue that sets a device's outputs and rate, and starts it.

use std::collections::VecDeque;

use super::{
    data::{ACCELERATION, COUNTER, MAGNETIC_FIELD, PRESSURE, RATE_OF_TURN, SAMPLE_TIME},
    frame::{ERROR, GO_TO_CONFIG, GO_TO_MEASUREMENT, LEGACY_CLOCK, WAKE_UP, encode},
};

const SET_PERIOD: u8 = 0x04;
const REQUEST_CONFIGURATION: u8 = 0x0C;
const SET_OUTPUTS: u8 = 0xC0;
const SET_OUTPUT_MODE: u8 = 0xD0;
const SET_OUTPUT_SETTINGS: u8 = 0xD2;
const SET_SKIP_FACTOR: u8 = 0xD4;

const INVALID_MESSAGE: u8 = 0x04;
pub(super) const DATA_OVERFLOW: u8 = 0x29;
/// A request that is not acknowledged is repeated after this long, s.
const PATIENCE: f64 = 0.5;
/// After this many tries, about three seconds, the user is told that the device does not answer.
const MOST_TRIES: u32 = 6;
/// The highest rate that a device offers for its magnetometer, Hz.
const FASTEST_FIELD: u16 = 100;
/// The highest rate that a device offers for its barometer, Hz.
const FASTEST_PRESSURE: u16 = 50;
/// The size of one entry in the list of outputs: an identifier and a rate, bytes.
const OUTPUT_SIZE: usize = 4;
/// The first entries, which cannot be done without: counter, time, acceleration and rate of turn.
const NEEDED_OUTPUTS: usize = 4;

/// A message from the host to the device.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub message: u8,
    pub payload: Vec<u8>,
}

impl Request {
    pub(super) fn new(message: u8, payload: &[u8]) -> Self {
        Self { message, payload: payload.into() }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Setup {
    /// Hz.
    rate: u16,
    /// The messages that are still to be acknowledged.
    requests: VecDeque<Request>,
    sent: Option<f64>,
    tries: u32,
    woken: bool,
    refusal: Option<String>,
}

impl Setup {
    pub fn new(rate: u16) -> Self {
        let outputs = [
            (COUNTER, u16::MAX),
            (SAMPLE_TIME, u16::MAX),
            (ACCELERATION, rate),
            (RATE_OF_TURN, rate),
            (MAGNETIC_FIELD, rate.min(FASTEST_FIELD)),
            (PRESSURE, rate.min(FASTEST_PRESSURE)),
        ];
        let outputs: Vec<u8> =
            outputs.into_iter().flat_map(|(id, rate)| [id, rate]).flat_map(u16::to_be_bytes).collect();
        let requests = [
            Request::new(GO_TO_CONFIG, &[]),
            Request::new(SET_OUTPUTS, &outputs),
            Request::new(GO_TO_MEASUREMENT, &[]),
        ];
        Self { rate, requests: requests.into(), ..Self::default() }
    }

    pub fn take(&mut self, message: u8, payload: &[u8]) {
        if message == WAKE_UP {
            *self = Self { woken: true, ..Self::new(self.rate) };
        }
        let asked = self.requests.front().map(|request| request.message).filter(|_| self.sent.is_some());
        let Some(asked) = asked else { return };
        // Until the device has stopped measuring, an error may be about its data.
        let is_refused = message == ERROR && asked != GO_TO_CONFIG;
        if message != asked + 1 && !is_refused {
            return;
        }
        let mut outputs = self.requests.pop_front().unwrap_or_default().payload;
        self.sent = None;
        self.tries = 0;
        match (asked, payload.first().copied().unwrap_or(0)) {
            _ if !is_refused => {}
            // The first generation knows no list of outputs.
            (SET_OUTPUTS, INVALID_MESSAGE) => {
                let period = (LEGACY_CLOCK / u32::from(self.rate.max(2))) as u16;
                self.requests = VecDeque::from([
                    Request::new(SET_OUTPUT_MODE, &[0, 2]),
                    Request::new(SET_OUTPUT_SETTINGS, &[0, 0, 0, 1]),
                    Request::new(SET_PERIOD, &period.to_be_bytes()),
                    Request::new(SET_SKIP_FACTOR, &[0, 0]),
                    Request::new(REQUEST_CONFIGURATION, &[]),
                    Request::new(GO_TO_MEASUREMENT, &[]),
                ]);
            }
            // The device may have no barometer, or no magnetometer either. Ask again without the last output.
            (SET_OUTPUTS, code) if outputs.len() > NEEDED_OUTPUTS * OUTPUT_SIZE && code != DATA_OVERFLOW => {
                outputs.truncate(outputs.len() - OUTPUT_SIZE);
                self.requests.push_front(Request::new(SET_OUTPUTS, &outputs));
            }
            (_, code) => self.refusal = Some(format!("it refused {} Hz: {}", self.rate, explain(code))),
        }
    }

    /// What is to be sent at `now`, in seconds.
    pub fn outgoing(&mut self, now: f64) -> Vec<u8> {
        let mut bytes = if std::mem::take(&mut self.woken) { encode(WAKE_UP + 1, &[]) } else { Vec::new() };
        if let Some(Request { message, payload }) = self.requests.front()
            && self.sent.is_none_or(|sent| now - sent >= PATIENCE)
        {
            self.sent = Some(now);
            self.tries = self.tries.saturating_add(1);
            bytes.extend(encode(*message, payload));
        }
        bytes
    }

    pub fn trouble(&self) -> Option<String> {
        let is_deaf = self.tries > MOST_TRIES;
        let deaf = || "it does not answer. Check the wire to it, or set xsens.listen_only".into();
        self.refusal.clone().or(is_deaf.then(deaf))
    }
}

pub(super) fn explain(code: u8) -> String {
    match code {
        DATA_OVERFLOW => {
            "its outputs do not fit its baud rate. Lower sample_rate, or raise the baud rate with MT Manager".into()
        }
        _ => format!("error {code}. Set sample_rate to one that its manual lists, such as 100"),
    }
}
