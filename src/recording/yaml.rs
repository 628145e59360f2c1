//! YAML files. Nothing else knows of YAML's parser.

use std::{fs::File, io::Read, path::Path};

use anyhow::{Result, bail, ensure};
use serde_yaml::Value;

/// The largest file that is read. Parameter files are far smaller, and the parser is slow, bytes.
const LARGEST_FILE: u64 = 1 << 20;
/// The deepest nesting that is read, since the parser's time grows steeply with it.
const DEEPEST: usize = 32;

/// A value that is no mapping, and the keys that lead to it.
pub(crate) struct Entry {
    pub path: Vec<String>,
    /// `None` for a list or an empty value.
    pub value: Option<String>,
}

/// A parsed YAML file.
pub(crate) struct Yaml(Value);

impl Yaml {
    /// Every entry, in the file's order.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        flatten(&self.0, &mut Vec::new(), &mut entries)?;
        Ok(entries)
    }

    /// The texts in the list below these keys.
    pub fn texts_at(&self, keys: &[&str]) -> Vec<String> {
        let list = keys.iter().fold(&self.0, |value, key| &value[key]).as_sequence();
        list.into_iter().flatten().filter_map(scalar).collect()
    }
}

pub(crate) fn read_yaml(path: &Path) -> Result<Yaml> {
    super::protected::protect(path, None);
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= LARGEST_FILE, "over 1 MiB, too large for a parameter file");
    // Text copied from a page has no-break spaces, which YAML does not count as spaces.
    parse_yaml(&crate::base::encoding::decode(&bytes).replace('\u{a0}', " ")).map(Yaml)
}

pub(crate) fn to_yaml(value: &serde_json::Value) -> String {
    serde_yaml::to_string(value).unwrap_or_default()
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

fn flatten(value: &Value, path: &mut Vec<String>, leaves: &mut Vec<Entry>) -> Result<()> {
    ensure!(path.len() <= DEEPEST, "`{}` is nested more than {DEEPEST} deep", path[0]);
    let Value::Mapping(entries) = value else {
        leaves.push(Entry { path: path.clone(), value: scalar(value) });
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
