//! YAML, and ROS 2 parameter files in it. Nothing else knows of YAML's parser.

use std::{fs::File, io::Read, path::Path};

use anyhow::{Context, Result, bail, ensure};
use serde_yaml::Value;

const LARGEST_FILE: u64 = 1 << 20;
const DEEPEST: usize = 32;

/// One line of a parameter file: for nodes that match `node`, `key` is `value`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Assignment {
    pub node: String,
    pub key: String,
    /// `None` for a list or an empty value, which no setting takes.
    pub value: Option<String>,
    /// Where it was given, for messages.
    pub origin: String,
}

/// A parsed YAML file.
pub(crate) struct Yaml(Value);

impl Yaml {
    /// The texts in the list below these keys.
    pub fn texts_at(&self, keys: &[&str]) -> Vec<String> {
        let list = keys.iter().fold(&self.0, |value, key| &value[key]).as_sequence();
        list.into_iter().flatten().filter_map(scalar).collect()
    }
}

pub(crate) fn read_yaml(path: &Path) -> Result<Yaml> {
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= LARGEST_FILE, "over 1 MiB, too large for a parameter file");
    // Text copied from a page has no-break spaces, which YAML does not count as spaces.
    parse_yaml(&crate::encoding::decode(&bytes).replace('\u{a0}', " ")).map(Yaml)
}

pub(crate) fn to_yaml(value: &serde_json::Value) -> String {
    serde_yaml::to_string(value).unwrap_or_default()
}

pub(crate) fn read(path: &Path) -> Result<Vec<Assignment>> {
    let origin = path.display().to_string();
    read_yaml(path).and_then(|yaml| assignments(&yaml.0, &origin)).with_context(|| origin.clone())
}

/// Parses YAML, refusing what would take the parser long.
fn parse_yaml(text: &str) -> Result<Value> {
    let mut depth = 0usize;
    for (number, line) in text.lines().enumerate().filter(|(_, line)| !line.trim_start().starts_with('#')) {
        for byte in line.bytes() {
            depth = match byte {
                b'[' | b'{' => depth + 1,
                b']' | b'}' => depth.saturating_sub(1),
                _ => depth,
            };
            ensure!(depth <= DEEPEST, "line {}: nested more than {DEEPEST} deep", number + 1);
        }
    }
    let mut root: Value = serde_yaml::from_str(text).map_err(|error| {
        let line = error.location().and_then(|at| text.lines().nth(at.line().saturating_sub(1)));
        let tab = line.is_some_and(|line| line.trim_start_matches(' ').starts_with('\t'));
        anyhow::anyhow!("not valid YAML: {error}{}", if tab { ". Indent with spaces, not tabs" } else { "" })
    })?;
    root.apply_merge()?;
    Ok(root)
}

fn assignments(root: &Value, origin: &str) -> Result<Vec<Assignment>> {
    let mut leaves = Vec::new();
    flatten(root, &mut Vec::new(), &mut leaves)?;
    let mut assignments = Vec::new();
    for (path, value) in leaves {
        let Some(split) = path.iter().position(|name| name == "ros__parameters").filter(|&split| split > 0) else {
            ensure!(
                path.is_empty() && value.is_none(),
                "`{}` is not below a node's name and `ros__parameters:`",
                path.join(".")
            );
            continue;
        };
        if split + 1 < path.len() {
            let (node, key) = (path[..split].join("/"), path[split + 1..].join("."));
            assignments.push(Assignment { node, key, value, origin: origin.into() });
        }
    }
    Ok(assignments)
}

fn flatten(value: &Value, path: &mut Vec<String>, leaves: &mut Vec<(Vec<String>, Option<String>)>) -> Result<()> {
    ensure!(path.len() <= DEEPEST, "`{}` is nested more than {DEEPEST} deep", path[0]);
    let Value::Mapping(entries) = value else {
        leaves.push((path.clone(), scalar(value)));
        return Ok(());
    };
    for (name, value) in entries {
        let Some(name) = scalar(name) else { bail!("a key below `{}` is not a name", path.join(".")) };
        path.push(name.trim().into());
        flatten(value, path, leaves)?;
        path.pop();
    }
    Ok(())
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::Bool(value) => Some(value.to_string()),
        Value::Number(value) => Some(value.to_string()),
        Value::String(value) => Some(value.clone()),
        _ => None,
    }
}
