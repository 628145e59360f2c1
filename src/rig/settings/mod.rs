//! Every setting, and how files, flags and ROS parameters change them.

mod file;
mod nodes;

use std::path::Path;

use anyhow::{Result, bail};
pub(crate) use file::{Assignment, read};
pub(crate) use nodes::*;

use crate::{
    base::{
        schema::{Field, Tree, Value, settings},
        sensor::SENSORS,
    },
    device::{DriverConfig, calibration::Calibration},
    locate::{field::FieldConfig, fusion::FusionConfig, map::Map, matcher::MatcherConfig},
    strides::{
        body::BodyConfig,
        foot::{InsConfig, StanceConfig},
        pocket::PocketConfig,
    },
};

settings! {
    /// One section for each kind of node, and one that all nodes have.
    struct Sections {
        stance_detector: StanceConfig;
        foot_ins: InsConfig;
        pocket_ins: PocketConfig;
        body_ins: BodyConfig;
        magnetic_field: FieldConfig;
        magnetic_matcher: MatcherConfig;
        fusion: FusionConfig;
        guide: GuideConfig;
        driver: DriverConfig;
        replay: ReplayConfig;
        recorder: RecorderConfig;
        track_writer: TrackWriterConfig;
        runtime: RuntimeConfig;
    }
}

pub(crate) const RUNTIME: &str = "runtime";

/// The section and the key within it.
pub(crate) fn split<'a>(field: &'a Field) -> (&'a str, &'a str) {
    field.key.split_once('.').unwrap_or_default()
}

/// Who reads the settings.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reader<'a> {
    /// The command, which is every node at once.
    Command,
    /// One node of this kind, whose full name may be another.
    Node { kind: &'a str, full_name: &'a str },
}

/// A setting that was refused. It names the file, the key and what would be valid.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

/// The settings of every stage. The keys are those of `pednav settings`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings(pub(crate) Sections, pub(crate) Calibration);

impl Settings {
    /// Changes one setting, such as `foot_ins.noise.zupt`. The node's name may be left out.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), SettingsError> {
        let kinds = self.0.kinds();
        let (node, key) =
            key.split_once('.').filter(|(node, _)| kinds.iter().any(|kind| kind == node)).unwrap_or(("**", key));
        let assignment =
            Assignment { node: node.into(), key: key.into(), value: Some(value.into()), origin: String::new() };
        self.0.assign(&assignment, Reader::Command).map_err(|error| SettingsError(format!("{error:#}")))
    }

    /// Applies a ROS 2 parameter file. Nothing changes if it is refused.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<(), SettingsError> {
        let mut changed = self.0.clone();
        let loaded = read(path.as_ref()).and_then(|all| changed.apply(&all, Reader::Command));
        loaded.map_err(|error| SettingsError(format!("{error:#}")))?;
        self.0 = changed;
        Ok(())
    }
}

impl Sections {
    /// Takes what a magnetic map settles: where north is, and where `map` is on Earth.
    pub fn adopt(&mut self, map: &Map) {
        self.magnetic_field.north_deg = map.north().to_degrees();
        if let Some(origin) = map.origin {
            let datum = &mut self.fusion.datum;
            ([datum.lat, datum.lon, datum.alt], datum.yaw_deg, datum.given) = (origin.geodetic, origin.yaw_deg, true);
        }
        if self.fusion.use_gnss && !self.fusion.is_on_earth() {
            log::warn!("GNSS is not used, as the map has no origin. Give it one with `pednav map update --origin`");
        }
    }

    /// Applies the assignments in order, so that a later one wins.
    pub fn apply(&mut self, assignments: &[Assignment], reader: Reader) -> Result<()> {
        assignments
            .iter()
            .try_for_each(|one| self.assign(one, reader).map_err(|error| error.context(one.origin.clone())))
    }

    fn kinds(&mut self) -> Vec<String> {
        let mut kinds: Vec<String> = self.fields().iter().map(|field| split(field).0.into()).collect();
        kinds.dedup();
        kinds.retain(|kind| kind != RUNTIME);
        kinds
    }

    fn assign(&mut self, assignment: &Assignment, reader: Reader) -> Result<()> {
        let Assignment { node, key, value, .. } = assignment;
        let name = node.rsplit('/').next().unwrap_or(node);
        let kinds = self.kinds();
        let kind = match reader {
            Reader::Node { kind, full_name } if node == kind || matches(node, full_name) => kind,
            Reader::Command if name.starts_with('*') || kinds.iter().any(|kind| kind == name) => name,
            Reader::Command => {
                let Some(kind) = renamed(name) else { return foreign(name, &kinds, reader) };
                if kind != "driver" {
                    log::warn!("`{name}.{key}` is for that node alone; the command takes it from `{kind}`");
                }
                return self.clone().assign(assignment, Reader::Node { kind, full_name: node });
            }
            Reader::Node { .. } => return foreign(name, &kinds, reader),
        };
        // Below a wildcard stand keys for several kinds of node. Each must be known to one of them.
        let in_scope = |section: &str| name.starts_with('*') || section == kind || section == RUNTIME;
        let mut fields = self.fields();
        fields.retain(|field| in_scope(split(field).0));
        if !fields.iter().any(|field| split(field).1 == key) {
            let keys = fields.iter().map(|field| split(field).1);
            bail!(
                "unknown setting `{key}` for {node}; the nearest valid key is `{}`",
                nearest(key, keys).unwrap_or_default()
            );
        }
        fields.retain(|field| split(field).1 == key);
        fields.sort_by_key(|field| split(field).0 != kind);
        let taken = fields
            .iter_mut()
            .map(|field| value.as_ref().and_then(|value| field.leaf.parse(value, &field.range)).is_some());
        let taken = Vec::from_iter(taken);
        // Settings of one name may know different words, such as each stage's `method`. A word is for those that know it.
        let is_for_another = |i: usize| taken.contains(&true) && matches!(fields[i].leaf.get(), Value::Text(_));
        let is_refused = |i: usize| !taken[i] && !is_for_another(i);
        if let Some(field) = (0..fields.len()).find(|&i| is_refused(i)).map(|i| &fields[i]) {
            let given = value.as_ref().map_or("a list or empty".into(), |value| format!("`{value}`"));
            bail!("`{key}` is {given}, but must be {}", field.leaf.allowed(&field.range));
        }
        Ok(())
    }
}

/// The kind of a node that the launch files start under another name.
fn renamed(name: &str) -> Option<&'static str> {
    match name.strip_suffix("_driver") {
        Some(place) => (SENSORS.contains(&place) || place == "xbee").then_some("driver"),
        None => (name == "hand_ins").then_some("body_ins"),
    }
}

/// A section for some other node is normal in a shared file. One letter off ours, it is a typo.
fn foreign(name: &str, kinds: &[String], reader: Reader) -> Result<()> {
    let numbered = name.ends_with(|c: char| c.is_ascii_digit());
    let similar = |kind: &&String| *kind != name && strsim::damerau_levenshtein(&name.to_lowercase(), kind) <= 2;
    if let Some(kind) = kinds.iter().find(similar).filter(|_| !numbered) {
        bail!("unknown node `{name}`; the nearest valid name is `{kind}`");
    }
    if matches!(reader, Reader::Command) {
        log::warn!("ignoring a setting for `{name}`, which is none of {}", kinds.join(", "));
    }
    Ok(())
}

fn nearest<'a>(key: &str, keys: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let key: String = key.to_lowercase().chars().take(100).collect();
    // A key without its group is nearer than its distance says.
    let distance = |valid: &&str| {
        let last = valid.rsplit('.').next().unwrap_or(valid);
        (2 * strsim::damerau_levenshtein(&key, valid)).min(2 * strsim::damerau_levenshtein(&key, last) + 1)
    };
    keys.min_by_key(distance)
}

/// ROS's patterns for node names, with `*` for one level and `**` for any number. A bare name
/// matches in every namespace, so that one file serves every wearer.
fn matches(pattern: &str, full_name: &str) -> bool {
    fn levels(pattern: &[&str], name: &[&str]) -> bool {
        match (pattern, name) {
            ([], _) => name.is_empty(),
            (["**", rest @ ..], _) => (0..=name.len()).any(|skip| levels(rest, &name[skip..])),
            ([first, rest @ ..], [level, below @ ..]) => (*first == "*" || first == level) && levels(rest, below),
            (_, []) => false,
        }
    }
    let split = |path| str::split(path, '/').filter(|level| !level.is_empty()).collect::<Vec<_>>();
    let mut pattern_levels = split(pattern);
    pattern_levels.dedup_by(|a, b| *a == "**" && *b == "**");
    levels(&pattern_levels, &split(full_name)) || full_name.rsplit('/').next() == Some(pattern)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gate_for(node: &str, full_name: &str) -> f64 {
        let assignment =
            Assignment { node: node.into(), key: "gate".into(), value: Some("9".into()), origin: "x".into() };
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
        assert_ne!(settings.0.stance_detector, StanceConfig::default());
        assert_eq!(settings.0.magnetic_matcher, MatcherConfig::default());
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
}
