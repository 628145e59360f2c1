//! Which stage turns each sensor's samples into strides. A new sensor gets one entry here.

use super::sections::Sections;
use crate::{
    base::sensor::Sensor,
    device::calibration::Calibration,
    strides::{
        body::{BodyConfig, BodyIns, Place},
        pocket::{PocketConfig, PocketIns},
        stage::StrideStage,
    },
};

/// How one sensor gives strides.
pub(crate) struct Source {
    /// The executable of its node, which is also the name of its section in the settings.
    pub program: &'static str,
    /// The name that the launch files give that node.
    pub node: &'static str,
    /// The sensor on whose topics the strides go out.
    pub published_as: Sensor,
    /// It gives no strides beside any of these.
    pub yields_to: &'static [Sensor],
    pub ins: Ins,
}

pub(crate) enum Ins {
    /// The stance detector and the foot's filter, which also give a track of their own.
    Foot,
    /// Makes the one stage that there is. Its last argument is the run's id.
    Single(fn(&Sections, &Calibration, u64) -> Box<dyn StrideStage>),
}

/// `None` for a sensor that gives no strides.
pub(crate) fn source(sensor: Sensor) -> Option<Source> {
    let plain = |program, ins| Source { program, node: program, published_as: sensor, yields_to: &[], ins };
    let held = Source { node: "hand_ins", published_as: Sensor::Hand, ..plain("body_ins", Ins::Single(hand)) };
    Some(match sensor {
        Sensor::Foot => plain("foot_ins", Ins::Foot),
        Sensor::OtherFoot => Source { node: "other_foot_ins", ..plain("foot_ins", Ins::Foot) },
        Sensor::Pocket => plain("pocket_ins", Ins::Single(pocket)),
        Sensor::Waist => plain("body_ins", Ins::Single(waist)),
        Sensor::Hand => held,
        Sensor::Array => Source { yields_to: &[Sensor::Foot, Sensor::Hand], ..held },
        Sensor::Gnss => return None,
    })
}

/// Where the settings of `body_ins` say that this sensor is, if that is its stage.
pub(super) fn body_place(sensor: Sensor) -> Option<Place> {
    match sensor {
        Sensor::Waist => Some(Place::Waist),
        Sensor::Hand | Sensor::Array => Some(Place::Hand),
        _ => None,
    }
}

pub(super) fn sensor_at(place: Place) -> Sensor {
    match place {
        Place::Waist => Sensor::Waist,
        Place::Hand => Sensor::Hand,
    }
}

fn pocket(settings: &Sections, calibration: &Calibration, run_id: u64) -> Box<dyn StrideStage> {
    let config = settings.pocket_ins.clone();
    let bounce_gain = calibration.steps(Sensor::Pocket).map_or(config.bounce_gain, |steps| steps.gain);
    Box::new(PocketIns::new(&PocketConfig { bounce_gain, ..config }, run_id))
}

fn waist(settings: &Sections, calibration: &Calibration, run_id: u64) -> Box<dyn StrideStage> {
    body(Place::Waist, settings, calibration, run_id)
}

fn hand(settings: &Sections, calibration: &Calibration, run_id: u64) -> Box<dyn StrideStage> {
    body(Place::Hand, settings, calibration, run_id)
}

fn body(place: Place, settings: &Sections, calibration: &Calibration, run_id: u64) -> Box<dyn StrideStage> {
    let mut config = BodyConfig { place, ..settings.body_ins.clone() };
    if let Some(steps) = calibration.steps(sensor_at(place)) {
        config.step_gain = steps.gain;
        config.wearer_height = steps.wearer_height.unwrap_or(config.wearer_height);
    }
    Box::new(BodyIns::new(&config, run_id))
}
