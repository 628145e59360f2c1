//! A node's place in the rig that its launch file describes.

#[cfg(test)]
mod tests;

use anyhow::{Context, Result, ensure};

use super::{
    sections::{RigConfig, Sections},
    settings::{Assignment, Reader, Settings},
    sources::{body_place, sensor_at},
    stage::Stage,
    topic::Topic,
    wiring::{FieldUse, PATIENT_DELAY, Rig},
};
use crate::{
    base::{
        schema::{ANY, Leaf},
        sensor::Sensor,
    },
    device::calibration::Calibration,
};

/// What one node is to do.
pub(crate) struct Duty {
    pub stage: Stage,
    pub settings: Sections,
    /// The topic that holds the rig's track.
    pub track: Topic,
}

impl Duty {
    /// For the node `full_name`, which runs the same program as `stage`. What follows from the rig replaces the
    /// defaults, and the `assignments` replace that.
    pub fn of(stage: Stage, full_name: &str, assignments: &[Assignment]) -> Result<Self> {
        let reader = Reader::Node { kind: stage.program(), full_name };
        // Even with no rig, a node's name tells which foot it serves.
        let named = full_name.rsplit('/').next().and_then(Stage::of_node);
        let stage = named.filter(|named| named.program() == stage.program()).unwrap_or(stage);
        let mut duty = Self { stage, settings: Sections::default(), track: Topic::Track };
        duty.settings.apply(assignments, reader)?;
        // That node itself refuses wrong ones.
        let settings_of = |other: Stage, mut settings: Sections| {
            let namespace = full_name.rsplit_once('/').map_or("", |(namespace, _)| namespace);
            let (kind, full_name) = (other.program(), &format!("{namespace}/{}", other.node()));
            for assignment in assignments.chunks(1) {
                let _ = settings.apply(assignment, Reader::Node { kind, full_name });
            }
            settings
        };
        if !duty.settings.runtime.rig.worn.is_empty() {
            let mut launch = Launch::new(&duty.settings.runtime.rig)?;
            let chen_ekf = settings_of(Stage::Ins(Sensor::Foot), Sections::default()).foot_ins.chen_ekf;
            launch.rig.settings.sections.foot_ins.chen_ekf = chen_ekf;
            duty = launch.duty(stage, full_name);
            duty.settings.apply(assignments, reader)?;
        }
        if matches!(stage, Stage::Slam | Stage::Matcher | Stage::TrackWriter) {
            // Fusion's settings say where the walk starts, and which columns the track has.
            duty.settings.fusion = settings_of(Stage::Fusion, duty.settings.clone()).fusion;
        }
        // One program serves the waist and the hand, and its setting has the last word.
        let place = duty.settings.body_ins.place;
        if let Stage::Ins(sensor) = duty.stage
            && body_place(sensor).is_some_and(|usual| usual != place)
        {
            duty.stage = Stage::Ins(sensor_at(place));
        }
        Ok(duty)
    }
}

/// The nodes that `composed:=true` puts in one process.
pub(crate) struct Composition {
    /// Each with its name.
    pub nodes: Vec<(Stage, String)>,
    pub assignments: Vec<Assignment>,
}

impl Composition {
    /// Among `given`, a key such as `foot_driver` names that driver's device, as the launch argument does.
    pub fn of(given: &[Assignment]) -> Result<Self> {
        let (mut nodes, mut assignments) = (Vec::new(), Vec::new());
        for one in given {
            let driver = one.key.strip_suffix("_driver").filter(|_| Stage::of_node(&one.key).is_some());
            let Some(sensor) = driver else {
                assignments.push(one.clone());
                continue;
            };
            let Some(device) = one.value.as_deref().filter(|device| !device.is_empty()) else { continue };
            let own = |key: &str, value: &str| Assignment {
                node: one.key.clone(),
                key: key.into(),
                value: Some(value.into()),
                origin: one.origin.clone(),
            };
            assignments.push(own("device", device));
            assignments.extend(Sensor::named(sensor).filter(|it| it.is_inertial()).map(|_| own("sensor", sensor)));
            nodes.retain(|(_, name)| *name != one.key);
            nodes.push((Stage::Driver, one.key.clone()));
        }
        let (mut settings, of_rig) =
            (Sections::default(), assignments.iter().filter(|one| one.key.starts_with("rig.")));
        settings.apply(&Vec::from_iter(of_rig.cloned()), Reader::Command)?;
        ensure!(!settings.runtime.rig.worn.is_empty(), "set `rig.worn` to the sensors that are worn");
        let launch = Launch::new(&settings.runtime.rig)?;
        // A walk's files and its page are left to other processes, so that a fault in one costs none of the rest.
        let stages =
            launch.stages().filter(|stage| !matches!(stage, Stage::TrackWriter | Stage::Recorder | Stage::View));
        nodes.extend(stages.map(|stage| (stage, launch.node(stage).into())));
        Ok(Self { nodes, assignments })
    }
}

impl RigConfig {
    /// Whether our own replay publishes the sensors.
    pub fn is_replay(&self) -> bool {
        sensors(&self.recordings).is_ok_and(|recorded| !recorded.is_empty())
    }
}

/// A rig whose stages are nodes.
struct Launch {
    rig: Rig,
    config: RigConfig,
    /// The sensors that our own drivers publish.
    drivers: Vec<Sensor>,
    is_replay: bool,
}

impl Launch {
    fn new(config: &RigConfig) -> Result<Self> {
        let worn = sensors(&config.worn).context("`rig.worn`")?;
        let drivers = sensors(&config.drivers).context("`rig.drivers`")?;
        let recordings = sensors(&config.recordings).context("`rig.recordings`")?;
        // GNSS has no stage of its own, so any rig can take it once it is given.
        let gnss = drivers.iter().chain(&recordings).copied().filter(|&sensor| sensor == Sensor::Gnss);
        let mut rig = Rig::of(worn.into_iter().chain(gnss), Settings::default(), Calibration::default());
        rig.closes_loops = config.slam;
        if config.slam {
            ensure!(
                rig.field_sensor().is_some(),
                "SLAM needs a magnetometer: `rig.worn` must have hand, array or foot"
            );
            ensure!(config.map || !rig.wears(Sensor::Gnss), "with SLAM, GNSS needs a known map with an origin");
        }
        if config.map || config.slam {
            rig.field_use = FieldUse::LocateInNodes;
            ensure!(rig.field_sensor().is_some(), "a map needs a magnetometer: `rig.worn` must have hand or array");
        }
        if !config.start.is_empty() {
            rig.start_at(&config.start).context("`rig.start`")?;
        }
        Ok(Self { rig, config: config.clone(), drivers, is_replay: !recordings.is_empty() })
    }

    /// Every stage but those that publish the sensors.
    fn stages(&self) -> impl Iterator<Item = Stage> {
        let config = &self.config;
        let chosen = [
            config.fusion.then_some(Stage::Fusion),
            (config.guide && (config.map || config.slam)).then_some(Stage::Guide),
            config.track_writer.then_some(Stage::TrackWriter),
            config.recorder.then_some(Stage::Recorder),
            config.view.then_some(Stage::View),
        ];
        self.rig.stages_before_fusion().chain(chosen.into_iter().flatten())
    }

    fn node(&self, stage: Stage) -> &'static str {
        let is_body = matches!(stage, Stage::Ins(sensor) if body_place(sensor).is_some());
        if is_body && !self.config.hand_ins { stage.program() } else { stage.node() }
    }

    fn duty(&self, like: Stage, full_name: &str) -> Duty {
        let alike = || self.stages().filter(|stage| stage.program() == like.program());
        let named = alike().find(|&stage| full_name.rsplit('/').next() == Some(self.node(stage)));
        let stage = named.or(alike().next()).unwrap_or(like);

        let mut settings = self.rig.wired_settings();
        let sensor = self.rig.sensor_of(stage);
        settings.body_ins.place = sensor.and_then(body_place).unwrap_or(settings.body_ins.place);
        // Our own drivers and replays publish reliably.
        let is_driven = sensor.is_some_and(|sensor| self.drivers.contains(&sensor));
        settings.runtime.qos.reliable_sensors = self.config.reliable_sensors || self.is_replay || is_driven;
        if self.is_replay {
            // It waits for every other node, so that none misses its start.
            settings.replay.await_nodes = Vec::from_iter(self.stages().map(|stage| self.node(stage))).join(" ");
            settings.fusion.max_delay = PATIENT_DELAY;
        }
        let track = if let Stage::Ins(foot) = self.rig.track_stage() { Topic::FootOdom(foot) } else { Topic::Track };
        Duty { stage, settings, track }
    }
}

/// The sensors of a list such as `foot gnss` or `foot=1 pocket=0`.
fn sensors(list: &str) -> Result<Vec<Sensor>> {
    let mut chosen = Vec::new();
    for entry in list.split_whitespace() {
        let (name, switch) = entry.split_once('=').unwrap_or((entry, "true"));
        let sensor = Sensor::named(name);
        let sensor = sensor.with_context(|| format!("`{name}` is none of {}", Sensor::list(Sensor::all(), "and")))?;
        let mut is_on = false;
        is_on.parse(switch, &ANY).with_context(|| format!("in `{entry}`, `{switch}` is neither true nor false"))?;
        chosen.extend(is_on.then_some(sensor));
    }
    Ok(chosen)
}
