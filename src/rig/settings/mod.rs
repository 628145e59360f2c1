//! How files, flags and ROS parameters change the settings.

mod assign;
mod file;
#[cfg(test)]
mod tests;

use std::path::Path;

pub(crate) use assign::Reader;
pub(crate) use file::{Assignment, read};

use super::sections::Sections;

/// A setting that was refused. It names the file, the key and what would be valid.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

/// The settings of every stage. The keys are those of `pednav settings`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub(crate) sections: Sections,
}

impl Settings {
    /// Changes one setting, such as `foot_ins.noise.zupt`. The node's name may be left out.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), SettingsError> {
        let kinds = self.sections.kinds();
        let (node, key) =
            key.split_once('.').filter(|(node, _)| kinds.iter().any(|kind| kind == node)).unwrap_or(("**", key));
        let assignment =
            Assignment { node: node.into(), key: key.into(), value: Some(value.into()), origin: String::new() };
        self.sections.assign(&assignment, Reader::Command).map_err(|error| SettingsError(format!("{error:#}")))
    }

    /// Applies a ROS 2 parameter file. Nothing changes if it is refused.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<(), SettingsError> {
        let mut changed = self.sections.clone();
        let loaded = read(path.as_ref()).and_then(|all| changed.apply(&all, Reader::Command));
        loaded.map_err(|error| SettingsError(format!("{error:#}")))?;
        self.sections = changed;
        Ok(())
    }
}
