//! `pednav settings`, and the flags that change settings.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use anyhow::{Context, Result};

use crate::{
    base::schema::Tree,
    recording,
    rig::settings::{RUNTIME, Settings, split},
};

#[derive(clap::Args)]
pub(super) struct SettingsFlags {
    /// A ROS 2 parameter file, such as a preset in config/. Later ones win
    #[arg(long, value_name = "YAML")]
    pub config: Vec<PathBuf>,
    /// One setting, after the files; `pednav settings` lists the keys
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The file from `pednav calibrate`
    #[arg(long, value_name = "JSON")]
    pub calibration: Option<PathBuf>,
}

impl SettingsFlags {
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        self.config.iter().try_for_each(|path| settings.load(path))?;
        for assignment in &self.set {
            let (key, value) =
                assignment.split_once('=').with_context(|| format!("--set: `{assignment}` is not KEY=VALUE"))?;
            settings.set(key.trim(), value).context("--set")?;
        }
        let named = PathBuf::from(&settings.0.runtime.calibration);
        settings.1 = recording::calibration::read(self.calibration.as_ref().unwrap_or(&named))?;
        Ok(settings)
    }
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    flags: SettingsFlags,
}

/// Prints Markdown, which reads well in a terminal and is the manual's page too.
pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let mut settings = arguments.flags.settings()?;
    let (mut out, mut heading) = (io::stdout().lock(), String::new());
    for field in settings.0.fields() {
        let (section, key) = split(&field);
        if section != heading {
            let title = if section == RUNTIME { "Every node" } else { section };
            writeln!(out, "\n## {title}\n\n| key | value | allowed | meaning |\n| --- | --- | --- | --- |")?;
            heading = section.into();
        }
        writeln!(out, "| `{key}` | {} | {} | {} |", field.leaf.get(), field.leaf.allowed(&field.range), field.doc)?;
    }
    Ok(())
}
