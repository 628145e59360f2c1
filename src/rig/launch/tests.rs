//! What nodes make of their launch file's description of the rig.

use super::*;
use crate::{locate::field::FieldPlace, strides::body::Place};

/// `parameters` is as in `rig.worn: foot; rig.map: true`.
fn try_duty(node: &str, parameters: &str) -> Result<Duty> {
    let assignment = |text: &str| {
        let (key, value) = text.split_once(": ").unwrap();
        Assignment { node: "/**".into(), key: key.into(), value: Some(value.into()), origin: "test".into() }
    };
    let program = Stage::of_node(node).unwrap().program();
    let like = Stage::all().find(|stage| stage.program() == program).unwrap();
    Duty::of(like, &format!("/ann/{node}"), &Vec::from_iter(parameters.split_terminator("; ").map(assignment)))
}

fn duty(node: &str, parameters: &str) -> Duty {
    try_duty(node, parameters).unwrap()
}

#[test]
fn a_node_with_no_rig_keeps_its_defaults() {
    let alone = duty("track_writer", "");
    assert_eq!((alone.settings, alone.track), (Sections::default(), Topic::Track));
    assert_eq!(duty("body_ins", "").stage, Stage::Ins(Sensor::Waist));
    assert_eq!(duty("body_ins", "place: hand").stage, Stage::Ins(Sensor::Hand));
}

#[test]
fn inputs_follow_from_what_is_worn() {
    for (worn, sources, strides, place) in [
        ("hand", "hand/revised", "hand/stride", FieldPlace::Hand),
        ("array", "hand/revised", "hand/stride", FieldPlace::Array),
        ("array foot", "foot/revised", "foot/stride", FieldPlace::Array),
        ("foot=1 pocket=0 waist=true hand", "foot/revised waist/revised hand/revised", "foot/stride", FieldPlace::Hand),
    ] {
        let settings = duty("fusion", &format!("rig.worn: {worn}; rig.map: 1")).settings;
        assert_eq!((&*settings.fusion.sources, &*settings.magnetic_matcher.strides), (sources, strides));
        assert_eq!(settings.magnetic_field.place, place);
    }
    assert_eq!(duty("track_writer", "rig.worn: foot").track, Topic::FootOdom(Sensor::Foot));
    assert_eq!(duty("track_writer", "rig.worn: foot; rig.drivers: gnss").track, Topic::Track);
}

#[test]
fn two_nodes_of_one_program_each_find_their_sensor() {
    for (node, sensor, place) in [("body_ins", Sensor::Waist, Place::Waist), ("hand_ins", Sensor::Array, Place::Hand)] {
        let duty = duty(node, "rig.worn: waist array");
        assert_eq!((duty.stage, duty.settings.body_ins.place), (Stage::Ins(sensor), place));
    }
}

#[test]
fn each_foot_has_its_own_nodes() {
    let rig = "rig.worn: foot other_foot; rig.recordings: foot; rig.hand_ins: false";
    for parameters in [rig, ""] {
        assert_eq!(duty("foot_ins", parameters).stage, Stage::Ins(Sensor::Foot));
        assert_eq!(duty("other_foot_ins", parameters).stage, Stage::Ins(Sensor::OtherFoot));
        assert_eq!(duty("other_stance_detector", parameters).stage, Stage::StanceDetector(Sensor::OtherFoot));
    }
    let Duty { settings, track, .. } = duty("replay", rig);
    assert_eq!(settings.replay.await_nodes, "stance_detector other_stance_detector foot_ins other_foot_ins fusion");
    assert_eq!((&*settings.fusion.sources, track), ("foot/revised other_foot/revised", Topic::Track));
}

#[test]
fn only_what_we_publish_ourselves_is_taken_reliably() {
    let is_reliable =
        |node, more: &str| duty(node, &format!("rig.worn: foot pocket; {more}")).settings.runtime.qos.reliable_sensors;
    assert!(is_reliable("pocket_ins", "rig.drivers: pocket") && !is_reliable("stance_detector", "rig.drivers: pocket"));
    assert!(is_reliable("fusion", "rig.recordings: foot") && is_reliable("fusion", "rig.reliable_sensors: true"));
}

#[test]
fn a_replay_waits_for_every_node_and_a_parameter_has_the_last_word() {
    let rig = "rig.worn: foot array; rig.recordings: foot; rig.map: true; rig.recorder: true";
    let settings = duty("replay", rig).settings;
    assert_eq!(
        settings.replay.await_nodes,
        "stance_detector foot_ins magnetic_field magnetic_matcher fusion guide recorder"
    );
    assert_eq!(settings.fusion.max_delay, 2.5);
    assert_eq!(duty("fusion", &format!("max_delay: 0.1; {rig}")).settings.fusion.max_delay, 0.1);
}

#[test]
fn a_wrong_rig_is_refused_with_its_cause() {
    for (parameters, cause) in [
        ("rig.worn: knee", "`knee` is none of"),
        ("rig.worn: foot=2", "`2`"),
        ("rig.worn: foot; rig.map: 1", "magnetometer"),
    ] {
        assert!(format!("{:#}", try_duty("fusion", parameters).err().unwrap()).contains(cause));
    }
}

#[test]
fn slam_takes_the_matchers_place_and_fusions_start() {
    let rig = "rig.worn: foot; rig.recordings: foot; rig.slam: true";
    let Duty { settings, track, .. } = duty("replay", rig);
    assert_eq!(settings.replay.await_nodes, "stance_detector foot_ins magnetic_field slam fusion guide");
    assert_eq!(
        (&*settings.slam.strides, settings.magnetic_field.place, track),
        ("foot/revised", FieldPlace::Foot, Topic::Track)
    );
    assert_eq!(duty("fusion", "rig.worn: hand; rig.slam: true").settings.fusion.max_delay, 0.5);

    let given = [("start.given", "true"), ("start.x", "7")].map(|(key, value)| Assignment {
        node: "/ann/fusion".into(),
        key: key.into(),
        value: Some(value.into()),
        origin: "test".into(),
    });
    let start = |node| Duty::of(Stage::Slam, node, &given).unwrap().settings.start().map(|start| start.position.x);
    assert_eq!((start("/ann/slam"), start("/bob/slam")), (Some(7.0), None));
}

#[test]
fn a_composition_has_the_drivers_and_stages_of_its_rig() {
    let given = [("rig.worn", "foot gnss"), ("rig.recorder", "1"), ("foot_driver", "text:/a"), ("hand_driver", "")];
    let given = given.map(|(key, value)| Assignment {
        node: "/**".into(),
        key: key.into(),
        value: Some(value.into()),
        origin: "test".into(),
    });
    let Composition { nodes, assignments } = Composition::of(&given).unwrap();
    assert_eq!(
        Vec::from_iter(nodes.iter().map(|node| &node.1)),
        ["foot_driver", "stance_detector", "foot_ins", "fusion"]
    );
    assert_eq!(Duty::of(Stage::Driver, "/ann/foot_driver", &assignments).unwrap().settings.driver.device, "text:/a");
}
