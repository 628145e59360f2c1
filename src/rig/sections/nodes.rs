//! Settings that only nodes use. They live here so that the command accepts the same files.

use crate::{
    base::{
        schema::{Field, Range, Tree, choice, settings},
        sensor::Sensor,
    },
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
    /// What a launch file tells every node of the rig. The command has its flags instead.
    struct RigConfig {
        /// The sensors that are worn, as in `foot gnss` or `foot=1 pocket=0`. With it, a node works out its own inputs, QoS and waits.
        worn: String;
        /// The sensors that pednav's own drivers publish, in the same form.
        drivers: String;
        /// The sensors that `replay` publishes, in the same form.
        recordings: String;
        /// Whether other programs publish the sensors reliably.
        reliable_sensors: bool = false;
        /// Whether there is a magnetic map, and so `magnetic_field` and `magnetic_matcher` run.
        map: bool = false;
        /// Whether `magnetic_field` and `slam` run, with or without a map. The matcher then does not.
        slam: bool = false;
        /// Where the walk starts, as `X,Y[,Z[,YAW_DEG]]`. With a map and no yaw, that is found.
        start: String;
        /// Whether the hand's INS is named `hand_ins`, and not `body_ins`.
        hand_ins: bool = true;
        /// Whether `fusion` runs.
        fusion: bool = true;
        /// Whether `guide` runs, where there is a map or SLAM.
        guide: bool = true;
        /// Whether `track_writer` runs.
        track_writer: bool = false;
        /// Whether `recorder` runs.
        recorder: bool = false;
        /// Whether `view` runs.
        view: bool = false;
    }
}

settings! {
    struct RuntimeConfig {
        /// Follow `/clock`. Stages always use the stamps of their messages.
        use_sim_time: bool = false;
        /// A prefix for every frame's name, to tell wearers apart.
        frame_prefix: String;
        /// The file from `pednav calibrate`. Drivers and `replay` correct the readings by it, and an INS takes its step length from it.
        calibration: String;
        /// Start only when the main outputs together have this many subscribers.
        await_subscribers: u32 = 0, 0.0..=100.0;
        /// After this long without a message, report an input as silent and flush what waited for it, s.
        silence_timeout: f64 = 2.0, 0.1..=3600.0;
        qos: QosConfig;
        rig: RigConfig;
    }
}

/// One setting for each sensor, with the sensor's name as its key.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FilePerSensor([String; Sensor::ALL.len()]);

impl FilePerSensor {
    /// The sensors that have a file.
    pub fn given(&self) -> impl Iterator<Item = (Sensor, &str)> {
        Sensor::all().zip(self.0.iter().map(String::as_str)).filter(|(_, file)| !file.is_empty())
    }
}

impl Tree for FilePerSensor {
    fn collect<'a>(&'a mut self, key: String, doc: &'static str, range: Range, out: &mut Vec<Field<'a>>) {
        let section = key.rsplit_once('.').map_or("", |(section, _)| section);
        for (sensor, file) in Sensor::all().zip(&mut self.0) {
            file.collect(format!("{section}.{sensor}"), doc, range.clone(), out);
        }
    }
}

settings! {
    struct ReplayConfig {
        /// This sensor's recording, to publish on its topics.
        recordings: FilePerSensor;
        /// The command's flags for reading text logs, such as `--rate 256 --accel-unit g`.
        format: String;
        /// How many times faster than real time to play.
        rate: f64 = 1.0, 0.001..=1000.0;
        /// Start only when these pednav nodes of its namespace are all connected. Separate their names by spaces.
        await_nodes: String;
        /// Start again at the end.
        r#loop: bool = false;
        /// Publish the recording's time on `/clock`.
        clock: bool = false;
        /// The file that the track will be written to. The replay refuses to start if that is one of its inputs.
        track: String;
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
        /// A folder's file ends at this size, MB, or after 1000 s, and the next begins.
        split_size: f64 = 500.0, 0.01..=100_000.0;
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
    struct ViewConfig {
        /// Where the page is served, as `[ADDRESS:]PORT`. With no address, only this computer can open it.
        address: String = "8421".into();
        /// More names by which browsers may reach this computer, as a proxy's, with spaces between.
        hosts: String;
        /// The map's file, to be drawn.
        map: String;
        /// Show every wearer that a base station tracks, and not this namespace's.
        team: bool = false;
    }
}

settings! {
    struct GuideConfig {
        /// The map's file.
        map: String;
        /// Whether to guide along the ways that `slam` has seen walked, as well as those of any `map`.
        use_slam: bool = false;
        /// The place to be guided to, until another comes on `guide/goal`.
        goal: String;
        cues: CueConfig;
        speech: SpeechConfig;
        vibration: VibrationConfig;
    }
}
