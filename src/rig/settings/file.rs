//! ROS 2 parameter files.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::recording::yaml::{Entry, Yaml, read_yaml};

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

pub(crate) fn read(path: &Path) -> Result<Vec<Assignment>> {
    let origin = path.display().to_string();
    read_yaml(path).and_then(|yaml| assignments(&yaml, &origin)).with_context(|| origin.clone())
}

fn assignments(yaml: &Yaml, origin: &str) -> Result<Vec<Assignment>> {
    let mut assignments = Vec::new();
    for Entry { path, value } in yaml.entries()? {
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
