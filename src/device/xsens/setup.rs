//! The dialogue that sets a device's outputs and rate, and starts it.

use std::collections::VecDeque;

use super::{
    data::{ACCELERATION, COUNTER, MAGNETIC_FIELD, PRESSURE, RATE_OF_TURN, SAMPLE_TIME},
    frame::{ERROR, GO_TO_CONFIG, GO_TO_MEASUREMENT, WAKE_UP, encode},
};

const SET_PERIOD: u8 = 0x04;
const REQUEST_CONFIGURATION: u8 = 0x0C;
const SET_OUTPUTS: u8 = 0xC0;
const SET_OUTPUT_MODE: u8 = 0xD0;
const SET_OUTPUT_SETTINGS: u8 = 0xD2;
const SET_SKIP_FACTOR: u8 = 0xD4;

const INVALID_MESSAGE: u8 = 0x04;
const DATA_OVERFLOW: u8 = 0x29;
/// A request is repeated after so many seconds.
const PATIENCE: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Setup {
    /// Hz.
    rate: u16,
    /// The messages that are still to be acknowledged.
    requests: VecDeque<(u8, Vec<u8>)>,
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
            (MAGNETIC_FIELD, rate.min(100)),
            (PRESSURE, rate.min(50)),
        ];
        let outputs = outputs.into_iter().flat_map(|(id, rate)| [id, rate]).flat_map(u16::to_be_bytes).collect();
        let requests = [(GO_TO_CONFIG, vec![]), (SET_OUTPUTS, outputs), (GO_TO_MEASUREMENT, vec![])];
        Self { rate, requests: requests.into(), ..Self::default() }
    }

    pub fn take(&mut self, message: u8, payload: &[u8]) {
        if message == WAKE_UP {
            *self = Self { woken: true, ..Self::new(self.rate) };
        }
        let asked = self.requests.front().map(|request| request.0).filter(|_| self.sent.is_some());
        let Some(asked) = asked else { return };
        // Until the device has stopped measuring, an error may be about its data.
        let is_refused = message == ERROR && asked != GO_TO_CONFIG;
        if message != asked + 1 && !is_refused {
            return;
        }
        let (_, mut outputs) = self.requests.pop_front().unwrap_or_default();
        (self.sent, self.tries) = (None, 0);
        match (asked, payload.first().copied().unwrap_or(0)) {
            _ if !is_refused => {}
            // The first generation knows no list of outputs. Its clock ticks at 115200 Hz.
            (SET_OUTPUTS, INVALID_MESSAGE) => {
                let period = (115_200 / u32::from(self.rate.max(2))) as u16;
                self.requests = VecDeque::from([
                    (SET_OUTPUT_MODE, vec![0, 2]),
                    (SET_OUTPUT_SETTINGS, vec![0, 0, 0, 1]),
                    (SET_PERIOD, period.to_be_bytes().into()),
                    (SET_SKIP_FACTOR, vec![0, 0]),
                    (REQUEST_CONFIGURATION, vec![]),
                    (GO_TO_MEASUREMENT, vec![]),
                ]);
            }
            // It may lack the barometer, or the magnetometer too.
            (SET_OUTPUTS, code) if outputs.len() > 16 && code != DATA_OVERFLOW => {
                outputs.truncate(outputs.len() - 4);
                self.requests.push_front((SET_OUTPUTS, outputs));
            }
            (_, code) => self.refusal = Some(format!("it refused {} Hz: {}", self.rate, explain(code))),
        }
    }

    /// What is to be sent at `now`, in seconds.
    pub fn outgoing(&mut self, now: f64) -> Vec<u8> {
        let mut bytes = if std::mem::take(&mut self.woken) { encode(WAKE_UP + 1, &[]) } else { Vec::new() };
        if let Some((message, payload)) = self.requests.front()
            && self.sent.is_none_or(|sent| now - sent >= PATIENCE)
        {
            (self.sent, self.tries) = (Some(now), self.tries.saturating_add(1));
            bytes.extend(encode(*message, payload));
        }
        bytes
    }

    pub fn trouble(&self) -> Option<String> {
        let is_deaf = self.tries > 6;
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
