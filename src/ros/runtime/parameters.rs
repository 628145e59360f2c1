//! A node's parameters. They are read here and not by r2r, which skips wildcards, lets misspelt
//! keys pass, and refuses an integer for a float.

use std::path::Path;

use anyhow::{Context, Result};
use indexmap::IndexMap;
use r2r::{Error, Parameter, ParameterValue, RosParams};

use crate::{
    base::schema::{Tree, Value},
    rig::{
        sections::{RUNTIME, Sections, key_of, section_of},
        settings::{self, Assignment},
    },
};

/// What `--params-file` and `-p` on the command line assign, in order.
pub(super) fn from_command_line() -> Result<Vec<Assignment>> {
    let words: Result<Vec<_>, _> = std::env::args_os().map(|word| word.into_string()).collect();
    let words = words.ok().context("an argument is not UTF-8")?;
    let mut assignments = Vec::new();
    for pair in words.windows(2) {
        match pair[0].as_str() {
            "--params-file" => assignments.extend(settings::read(Path::new(&pair[1]))?),
            "-p" | "--param" => {
                let (key, value) =
                    pair[1].split_once(":=").with_context(|| format!("-p {}: not KEY:=VALUE", pair[1]))?;
                let (node, key) = key.split_once(':').unwrap_or(("/**", key));
                let unquoted = ['\'', '"'].iter().find_map(|&quote| value.strip_prefix(quote)?.strip_suffix(quote));
                let value = Some(unquoted.unwrap_or(value).into());
                assignments.push(Assignment {
                    node: node.into(),
                    key: key.into(),
                    value,
                    origin: format!("-p {}", pair[1]),
                });
            }
            _ => {}
        }
    }
    Ok(assignments)
}

/// Shows a node's settings to `ros2 param`, and refuses changes.
pub(super) struct ReadOnly {
    parameters: Vec<Shown>,
}

struct Shown {
    key: String,
    value: ParameterValue,
    description: &'static str,
}

impl ReadOnly {
    pub fn new(settings: &Sections, kind: &str) -> Self {
        let mut settings = settings.clone();
        let fields = settings.fields();
        let own = fields.iter().filter(|field| [kind, RUNTIME].contains(&section_of(field)));
        let parameters = own.map(|field| {
            let value = match field.leaf.get() {
                Value::Bool(value) => ParameterValue::Bool(value),
                Value::Integer(value) => ParameterValue::Integer(value),
                Value::Number(value) => ParameterValue::Double(value),
                Value::Text(value) => ParameterValue::String(value),
            };
            Shown { key: key_of(field).into(), value, description: field.doc }
        });
        Self { parameters: parameters.collect() }
    }
}

impl RosParams for ReadOnly {
    fn register_parameters(
        &mut self,
        _: &str,
        _: Option<Parameter>,
        all: &mut IndexMap<String, Parameter>,
    ) -> r2r::Result<()> {
        *all = self
            .parameters
            .iter()
            .map(|Shown { key, value, description }| (key.clone(), Parameter { value: value.clone(), description }))
            .collect();
        Ok(())
    }

    fn get_parameter(&mut self, name: &str) -> r2r::Result<ParameterValue> {
        let found = self.parameters.iter().find(|shown| shown.key == name);
        found.map(|shown| shown.value.clone()).ok_or_else(|| Error::InvalidParameterName { name: name.into() })
    }

    fn set_parameter(&mut self, name: &str, value: &ParameterValue) -> r2r::Result<()> {
        self.check_parameter(name, value)
    }

    fn check_parameter(&self, name: &str, _: &ParameterValue) -> r2r::Result<()> {
        Err(Error::ParameterValueConv {
            name: name.into(),
            msg: "settings are read at start-up; restart the node to change one".into(),
        })
    }
}
