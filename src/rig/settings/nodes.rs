//! Settings that only nodes use. They live here so that the command accepts the same files.

use crate::{
    base::schema::{choice, settings},
    guide::CueConfig,
};

settings! {
    struct QosConfig {
        /// How many messages a topic queues.
        depth: u32 = 4000, 1.0..=100_000.0;
        /// Subscribe to sensors reliably. Best effort matches any driver, but may lose samples.
        reliable_sensors: bool = false;
        /// Use reliable delivery for pednav's own topics.
        reliable: bool = true;
    }
}

settings! {
    struct RuntimeConfig {
        /// Follow `/clock`. Stages always use the stamps of their messages.
        use_sim_time: bool = false;
        /// Goes before every frame's name, to tell wearers apart.
        frame_prefix: String;
        /// The file from `pednav calibrate`. Drivers and `replay` correct the readings by it, and the INS takes its steps.
        calibration: String;
        /// Start only when the main outputs together have so many subscribers.
        await_subscribers: u32 = 0, 0.0..=100.0;
        /// Report an input as silent after so many seconds, and flush what waited for it.
        silence_timeout: f64 = 2.0, 0.1..=3600.0;
        qos: QosConfig;
    }
}

settings! {
    struct ReplayConfig {
        /// The recording to publish on `foot/imu`.
        foot: String;
        /// The one to publish on `pocket/imu`.
        pocket: String;
        /// The one to publish on `waist/imu`.
        waist: String;
        /// The one to publish on `hand/imu`.
        hand: String;
        /// The one to publish on `array/raw` and `array/imu`.
        array: String;
        /// The one to publish on `gnss/fix`.
        gnss: String;
        /// The command's flags for reading text logs, such as `--rate 256 --accel-unit g`.
        format: String;
        /// How many times faster than real time to play.
        rate: f64 = 1.0, 0.001..=1000.0;
        /// Start only when these pednav nodes of its namespace are all connected. Spaces part their names.
        await_nodes: String;
        /// Start again at the end.
        r#loop: bool = false;
        /// Publish the recording's time on `/clock`.
        clock: bool = false;
    }
}

settings! {
    struct TrackWriterConfig {
        /// The file to write when the node stops.
        file: String;
    }
}

settings! {
    struct RecorderConfig {
        /// The bag to make: a folder, or a bare file if it ends in `.mcap`.
        bag: String;
    }
}

choice! {
    enum Engine {
        Auto = "auto",
        Dispatcher = "speech-dispatcher",
        Espeak = "espeak-ng",
        Off = "none",
    }
}

settings! {
    struct SpeechConfig {
        /// What speaks. With `auto`, speech-dispatcher if it works, and otherwise espeak-ng.
        engine: Engine = Engine::Auto;
        /// Write speech here and not to the speaker: a `.wav` file for the latest cue, or a folder for all.
        output: String;
        /// How fast to speak.
        words_per_minute: u32 = 200, 80.0..=450.0;
    }
}

settings! {
    struct VibrationConfig {
        /// A force-feedback device such as `/dev/input/event5`, or a PWM channel such as `/sys/class/pwm/pwmchip0/pwm0`.
        device: String;
        /// The share of the motor's full power.
        strength: f64 = 0.8, 0.05..=1.0;
        /// The frequency of a PWM channel, Hz.
        pwm_frequency: f64 = 20_000.0, 10.0..=1_000_000.0;
    }
}

settings! {
    struct GuideConfig {
        /// The map's file.
        map: String;
        /// The place to be guided to, until another comes on `guide/goal`.
        goal: String;
        cues: CueConfig;
        speech: SpeechConfig;
        vibration: VibrationConfig;
    }
}
