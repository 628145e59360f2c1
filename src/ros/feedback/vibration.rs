//! Pulses on a vibration motor: a force-feedback device, or a PWM channel in sysfs.

use std::{
    fs::OpenOptions,
    io::Write,
    path::{Path, PathBuf},
    sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel},
    thread::JoinHandle,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use evdev::{Device, FFEffect, FFEffectCode, FFEffectData, FFEffectKind, FFReplay, FFTrigger};

use crate::rig::sections::VibrationConfig;

// In milliseconds. A motor needs some 50 to spin up or down.
const SHORT: u16 = 120;
const LONG: u16 = 450;
const GAP: u16 = 130;
const PAUSE: u16 = 350;

/// It is off once this is dropped.
enum Motor {
    Rumble(FFEffect),
    Pwm(PathBuf),
}

/// Never makes the file: a wrong folder must be an error.
fn set(channel: &Path, attribute: &str, value: u64) -> Result<()> {
    let file = OpenOptions::new().write(true).truncate(true).open(channel.join(attribute));
    file.and_then(|mut file| file.write_all(format!("{value}\n").as_bytes()))
        .with_context(|| format!("cannot set {attribute}"))
}

impl Motor {
    fn open(config: &VibrationConfig) -> Result<Self> {
        let path = Path::new(&config.device);
        if path.is_dir() {
            let period = 1e9 / config.pwm_frequency;
            // The duty cycle may never exceed the period. A channel with no period yet refuses both of these.
            let _ = (set(path, "enable", 0), set(path, "duty_cycle", 0));
            set(path, "period", period as u64)?;
            set(path, "duty_cycle", (period * config.strength) as u64)?;
            set(path, "enable", 0)?;
            return Ok(Self::Pwm(path.into()));
        }
        let mut device = Device::open(path).context("cannot open it as a force-feedback device")?;
        ensure!(device.supported_ff().is_some_and(|all| all.contains(FFEffectCode::FF_RUMBLE)), "it cannot rumble");
        let magnitude = (config.strength * f64::from(u16::MAX)) as u16;
        Ok(Self::Rumble(device.upload_ff_effect(FFEffectData {
            direction: 0,
            trigger: FFTrigger::default(),
            // The kernel ends a pulse even if this process cannot.
            replay: FFReplay { length: LONG, delay: 0 },
            kind: FFEffectKind::Rumble { strong_magnitude: magnitude, weak_magnitude: magnitude },
        })?))
    }

    fn switch(&mut self, on: bool) -> Result<()> {
        match self {
            Self::Rumble(effect) => Ok(if on { effect.play(1) } else { effect.stop() }?),
            Self::Pwm(channel) => set(channel, "enable", on.into()),
        }
    }

    /// Plays patterns until the sender is gone. A new one cuts the last short, with a pause to tell them apart.
    fn play(&mut self, patterns: &Receiver<String>) -> Result<()> {
        let mut steps: Vec<(bool, u16)> = Vec::new();
        loop {
            let step = steps.pop();
            step.map_or(Ok(()), |(on, _)| self.switch(on))?;
            let wait = step.map_or(Duration::MAX, |(_, length)| Duration::from_millis(length.into()));
            match patterns.recv_timeout(wait) {
                Ok(pattern) => {
                    let pulse = |sign| match sign {
                        '.' => [(false, GAP), (true, SHORT)],
                        '-' => [(false, GAP), (true, LONG)],
                        _ => [(false, 0), (false, PAUSE)],
                    };
                    steps = pattern.chars().rev().flat_map(pulse).chain(step.map(|_| (false, PAUSE))).collect();
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
    }
}

impl Drop for Motor {
    fn drop(&mut self) {
        let _ = self.switch(false);
    }
}

pub(crate) struct Vibrator {
    config: VibrationConfig,
    player: Option<(Sender<String>, JoinHandle<Result<()>>)>,
    fault: Option<String>,
}

impl Vibrator {
    pub fn new(config: &VibrationConfig) -> Self {
        let mut this = Self { config: config.clone(), player: None, fault: None };
        this.connect();
        this
    }

    fn connect(&mut self) {
        if self.player.is_some() || self.config.device.is_empty() {
            return;
        }
        match Motor::open(&self.config) {
            Ok(mut motor) => {
                let (sender, patterns) = channel();
                (self.player, self.fault) = (Some((sender, std::thread::spawn(move || motor.play(&patterns)))), None);
            }
            Err(error) => self.fail(&error),
        }
    }

    fn fail(&mut self, error: &anyhow::Error) {
        self.fault = Some(format!(
            "no vibration: {}: {error:#}. Set vibration.device to a /dev/input/eventN that can rumble, or to an exported \
             /sys/class/pwm/pwmchipN/pwmM, and let this user write to it",
            self.config.device
        ));
    }

    /// A device that has failed is tried again, since it may be plugged in by now.
    pub fn play(&mut self, pulses: &str) {
        self.connect();
        if let Some((sender, _)) = &self.player {
            let _ = sender.send(pulses.into());
        }
    }

    /// Why there is no vibration, if so.
    pub fn poll(&mut self) -> Option<String> {
        if let Some((_, thread)) = self.player.take_if(|(_, thread)| thread.is_finished())
            && let Ok(Err(error)) = thread.join()
        {
            self.fail(&error);
        }
        self.fault.clone()
    }
}

impl Drop for Vibrator {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.player.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}
