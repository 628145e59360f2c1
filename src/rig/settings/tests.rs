//! Which nodes a parameter file reaches.

use super::*;
use crate::{
    base::schema::Tree,
    locate::matcher::MatcherConfig,
    strides::foot::{InsConfig, StanceConfig},
};

fn gate_for(node: &str, full_name: &str) -> f64 {
    let assignment = Assignment { node: node.into(), key: "gate".into(), value: Some("9".into()), origin: "x".into() };
    let mut sections = Sections::default();
    sections.apply(&[assignment], Reader::Node { kind: "foot_ins", full_name }).unwrap();
    sections.foot_ins.gate
}

#[test]
fn sections_reach_the_nodes_that_they_name() {
    for node in ["/**", "foot_ins", "/**/foot_ins", "/*/foot_ins", "/ann/foot_ins", "ann/foot_ins"] {
        assert_eq!(gate_for(node, "/ann/foot_ins"), 9.0, "{node}");
    }
    assert_eq!(gate_for("left", "/left"), 9.0);
    for node in ["/bob/foot_ins", "/bob/**", "ekf_node", "stance_detector"] {
        assert_eq!(gate_for(node, "/ann/foot_ins"), InsConfig::default().gate, "{node}");
    }
}

#[test]
fn a_word_is_for_the_settings_of_that_name_that_know_it() {
    let mut settings = Settings::default();
    settings.set("method", "thresholds").unwrap();
    assert_ne!(settings.sections.stance_detector, StanceConfig::default());
    assert_eq!(settings.sections.magnetic_matcher, MatcherConfig::default());
    assert!(settings.set("method", "guessing").is_err());
}

#[test]
fn the_command_checks_the_sections_of_renamed_nodes_and_takes_nothing_from_them() {
    let mut sections = Sections::default();
    let mut assign = |node: &str, key: &str| {
        let assignment =
            Assignment { node: node.into(), key: key.into(), value: Some("200".into()), origin: "x".into() };
        sections.assign(&assignment, Reader::Command)
    };
    for node in ["foot_driver", "/**/xbee_driver", "/ann/gnss_driver"] {
        assign(node, "sample_rate").unwrap();
        assert!(assign(node, "sample_rat").unwrap_err().to_string().contains("`sample_rate`"), "{node}");
    }
    assert!(assign("hand_ins", "sample_rate").is_err() && assign("camera_driver", "exposure").is_ok());
    assert_eq!(sections, Sections::default());
}

#[test]
fn every_default_is_in_range_and_documented() {
    for field in Sections::default().fields() {
        let text = field.leaf.get().to_string();
        assert!(field.leaf.parse(&text, &field.range).is_some() && !field.doc.is_empty(), "{}", field.key);
    }
}
