//! The stages that a rig may have, and the names of their nodes.

use super::{sections::Sections, sources::source};
use crate::base::sensor::Sensor;

/// What one node does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Driver,
    Replay,
    /// Finds this foot's stances.
    StanceDetector(Sensor),
    /// Gives this sensor's strides.
    Ins(Sensor),
    Field,
    Matcher,
    Slam,
    Fusion,
    Guide,
    TrackWriter,
    Recorder,
    View,
}

impl Stage {
    /// Every stage, in the order that data flows.
    pub fn all() -> impl Iterator<Item = Self> {
        let stances = Sensor::all().filter(|sensor| sensor.is_foot()).map(Self::StanceDetector);
        let ins = Sensor::all().filter(|&sensor| source(sensor).is_some()).map(Self::Ins);
        let after = [
            Self::Field,
            Self::Matcher,
            Self::Slam,
            Self::Fusion,
            Self::Guide,
            Self::TrackWriter,
            Self::Recorder,
            Self::View,
        ];
        [Self::Driver, Self::Replay].into_iter().chain(stances).chain(ins).chain(after)
    }

    /// The executable of its node, which is also the name of its section in the settings.
    pub fn program(self) -> &'static str {
        match self {
            Self::Driver => "driver",
            Self::Replay => "replay",
            Self::StanceDetector(_) => "stance_detector",
            Self::Ins(sensor) => source(sensor).map_or("", |source| source.program),
            Self::Field => "magnetic_field",
            Self::Matcher => "magnetic_matcher",
            Self::Slam => "slam",
            Self::Fusion => "fusion",
            Self::Guide => "guide",
            Self::TrackWriter => "track_writer",
            Self::Recorder => "recorder",
            Self::View => "view",
        }
    }

    /// The name that the launch files give its node. A driver's has its device in front, as in `foot_driver`.
    pub fn node(self) -> &'static str {
        match self {
            Self::StanceDetector(Sensor::OtherFoot) => "other_stance_detector",
            Self::Ins(sensor) => source(sensor).map_or("", |source| source.node),
            _ => self.program(),
        }
    }

    /// The stage of the node that the launch files give this name.
    pub fn of_node(name: &str) -> Option<Self> {
        match name.strip_suffix("_driver") {
            Some(device) => (Sensor::named(device).is_some() || device == "xbee").then_some(Self::Driver),
            None => Self::all().find(|stage| stage.node() == name),
        }
    }

    /// The most nodes of ours that data passes on its way here. At shutdown, each waits for those before it.
    pub fn depth(self, settings: &Sections) -> u32 {
        match self {
            Self::Ins(sensor) if sensor.is_foot() => 1,
            Self::Field => 2,
            Self::Fusion if !settings.fusion.takes_matches() => 2,
            Self::Matcher | Self::Slam => 3,
            Self::Fusion => 4,
            Self::TrackWriter | Self::Guide => 5,
            // It waits longest, as it records every other node's last messages.
            Self::Recorder => 6,
            Self::Driver | Self::Replay | Self::View | Self::StanceDetector(_) | Self::Ins(_) => 0,
        }
    }
}
