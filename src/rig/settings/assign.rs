//! Which settings a line of a parameter file reaches, and what is said when it reaches none.

use anyhow::{Result, bail};

use super::file::Assignment;
use crate::{
    base::schema::{Tree, Value},
    rig::{
        sections::{RUNTIME, Sections, key_of, section_of},
        stage::Stage,
    },
};

/// A node's name within this many edits of one of ours is a typo.
const TYPO_DISTANCE: usize = 2;

/// Who reads the settings.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reader<'a> {
    /// The command, which is every node at once.
    Command,
    /// One node of this kind, whose full name may be another.
    Node { kind: &'a str, full_name: &'a str },
}

impl Sections {
    /// Applies the assignments in order, so that a later one wins.
    pub fn apply(&mut self, assignments: &[Assignment], reader: Reader) -> Result<()> {
        assignments
            .iter()
            .try_for_each(|one| self.assign(one, reader).map_err(|error| error.context(one.origin.clone())))
    }

    pub(super) fn kinds(&mut self) -> Vec<String> {
        let mut kinds: Vec<String> = self.fields().iter().map(|field| section_of(field).into()).collect();
        kinds.dedup();
        kinds.retain(|kind| kind != RUNTIME);
        kinds
    }

    pub(super) fn assign(&mut self, assignment: &Assignment, reader: Reader) -> Result<()> {
        let Assignment { node, key, value, .. } = assignment;
        let name = node.rsplit('/').next().unwrap_or(node);
        let kinds = self.kinds();
        let kind = match reader {
            Reader::Node { kind, full_name } if node == kind || matches(node, full_name) => kind,
            Reader::Command if name.starts_with('*') || kinds.iter().any(|kind| kind == name) => name,
            Reader::Command => {
                let Some(stage) = Stage::of_node(name) else { return foreign(name, &kinds, reader) };
                let kind = stage.program();
                if stage != Stage::Driver {
                    log::warn!("`{name}.{key}` is for that node alone; the command takes it from `{kind}`");
                }
                return self.clone().assign(assignment, Reader::Node { kind, full_name: node });
            }
            Reader::Node { .. } => return foreign(name, &kinds, reader),
        };
        // Below a wildcard stand keys for several kinds of node. Each must be known to one of them.
        let in_scope = |section: &str| name.starts_with('*') || section == kind || section == RUNTIME;
        let mut fields = self.fields();
        fields.retain(|field| in_scope(section_of(field)));
        if !fields.iter().any(|field| key_of(field) == key) {
            let keys = fields.iter().map(|field| key_of(field));
            bail!(
                "unknown setting `{key}` for {node}; the nearest valid key is `{}`",
                nearest(key, keys).unwrap_or_default()
            );
        }
        fields.retain(|field| key_of(field) == key);
        fields.sort_by_key(|field| section_of(field) != kind);
        let taken = fields
            .iter_mut()
            .map(|field| value.as_ref().and_then(|value| field.leaf.parse(value, &field.range)).is_some());
        let taken = Vec::from_iter(taken);
        // Several stages have a `method`, each with its own words. It is enough that one of them takes the word.
        let is_for_another = |i: usize| taken.contains(&true) && matches!(fields[i].leaf.get(), Value::Text(_));
        let is_refused = |i: usize| !taken[i] && !is_for_another(i);
        if let Some(field) = (0..fields.len()).find(|&i| is_refused(i)).map(|i| &fields[i]) {
            let given = value.as_ref().map_or("a list or empty".into(), |value| format!("`{value}`"));
            bail!("`{key}` is {given}, but must be {}", field.leaf.allowed(&field.range));
        }
        Ok(())
    }
}

/// A section for somebody else's node is normal in a shared file, unless its name is nearly one of ours.
fn foreign(name: &str, kinds: &[String], reader: Reader) -> Result<()> {
    let numbered = name.ends_with(|c: char| c.is_ascii_digit());
    let similar =
        |kind: &&String| *kind != name && strsim::damerau_levenshtein(&name.to_lowercase(), kind) <= TYPO_DISTANCE;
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
    // A key that lacks only its group, such as `zupt` for `noise.zupt`, is a near miss too.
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
