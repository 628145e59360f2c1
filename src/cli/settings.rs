//! `pednav settings`, and the flags that change settings.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use anyhow::{Context, Result};

use crate::{
    base::{schema::Tree, sensor::Sensor},
    device::calibration::Calibration,
    recording,
    rig::{
        Rig,
        sections::{RUNTIME, key_of, section_of},
        settings::Settings,
    },
};

#[derive(clap::Args)]
pub(super) struct SettingsFlags {
    /// A ROS 2 parameter file, such as a preset in config/. Later ones win
    #[arg(long, value_name = "YAML")]
    config: Vec<PathBuf>,
    /// One setting, after the files; `pednav settings` lists the keys
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The file from `pednav calibrate`
    #[arg(long, value_name = "JSON")]
    calibration: Option<PathBuf>,
}

impl SettingsFlags {
    fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        self.config.iter().try_for_each(|path| settings.load(path))?;
        for assignment in &self.set {
            let (key, value) =
                assignment.split_once('=').with_context(|| format!("--set: `{assignment}` is not KEY=VALUE"))?;
            settings.set(key.trim(), value).context("--set")?;
        }
        Ok(settings)
    }

    /// The calibration that the flag names, or else `settings`.
    fn calibration(&self, settings: &Settings) -> Result<Calibration> {
        recording::calibration::read(
            self.calibration.as_deref().unwrap_or(settings.sections.runtime.calibration.as_ref()),
        )
    }

    pub fn rig(&self, sensors: impl IntoIterator<Item = Sensor>) -> Result<Rig> {
        let settings = self.settings()?;
        let calibration = self.calibration(&settings)?;
        Ok(Rig::of(sensors, settings, calibration))
    }
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    flags: SettingsFlags,
}

/// Prints Markdown, which reads well in a terminal and is the manual's page too.
pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let mut settings = arguments.flags.rig([])?.settings;
    let (mut out, mut heading) = (io::stdout().lock(), String::new());
    for field in settings.sections.fields() {
        let (section, key) = (section_of(&field), key_of(&field));
        if section != heading {
            let title = if section == RUNTIME { "Every node" } else { section };
            writeln!(out, "\n## {title}\n\n| key | value | allowed | meaning |\n| --- | --- | --- | --- |")?;
            heading = section.into();
        }
        writeln!(out, "| `{key}` | {} | {} | {} |", field.leaf.get(), field.leaf.allowed(&field.range), field.doc)?;
    }
    Ok(())
}
