//! The `pednav` command.

mod batches;
mod calibrate;

mod eval;
mod feed;
mod fit_modes;
mod fit_pitch;
#[cfg(any(test, feature = "fuzz"))]
pub(crate) mod fuzz;
mod inspect;
mod map;
mod map_edits;
mod map_info;
mod outputs;
mod play;
mod print;
mod progress;
mod rig_flags;
mod sensors;
mod settings;
mod simulate;
mod stand_ins;
mod track;
mod view;

use std::{
    io::{self, ErrorKind, Write},
    process::ExitCode,
};

use anyhow::Result;
use clap::{CommandFactory, Parser};
use print::StandardError;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::recording::Output;

/// Pedestrian navigation from worn sensors.
#[derive(Parser)]
#[command(name = "pednav", version)]
enum Command {
    /// Turn a recording into a track
    Track(Box<track::Arguments>),
    /// Serve a live page that shows a recording or live devices
    View(Box<view::Arguments>),
    /// Make, refine or show a magnetic map
    #[command(subcommand)]
    Map(map::Command),
    /// Tell what a recording holds, and how it is understood
    Inspect(Box<inspect::Arguments>),
    /// Find a sensor's errors or a wearer's step length, for drivers and `track` to correct
    #[command(subcommand)]
    Calibrate(Box<calibrate::Command>),
    /// Measure a track, against the truth if there is one
    Eval(Box<eval::Arguments>),
    /// Make up a walk: its sensors' recordings, and the truth
    Simulate(simulate::Arguments),
    /// Fit the weights that tell gaits apart to labelled recordings, and print them as a parameter file
    FitModes(Box<fit_modes::Arguments>),
    /// List every setting with its value, range and meaning
    Settings(settings::Arguments),
    /// Print the script that completes pednav's words in a shell
    Completions { shell: clap_complete::Shell },
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let command = Command::parse();
    if log::set_logger(&StandardError).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
    let outcome = leave_no_drafts_on_signals().and_then(|()| match command {
        Command::Track(arguments) => track::run(*arguments),
        Command::View(arguments) => view::run(*arguments),
        Command::Map(command) => map::run(&command),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Calibrate(command) => calibrate::run(&command),
        Command::Eval(arguments) => eval::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::FitModes(arguments) => fit_modes::run(&arguments),
        Command::Settings(arguments) => settings::run(&arguments),
        Command::Completions { shell } => print_completions(shell),
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader of a pipe, such as `head`, has seen enough.
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            log::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "pednav", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

fn leave_no_drafts_on_signals() -> Result<()> {
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            Output::discard_drafts();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}
