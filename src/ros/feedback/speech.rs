//! Speech, by running speech-dispatcher's client or espeak-ng. No shell is involved.

use std::{
    fs::{self, File},
    io::{Read, Seek},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};

use crate::{
    base::encoding::printable,
    rig::sections::{Engine, SpeechConfig},
};

const SPD_SAY: &str = "spd-say";
const ESPEAK: &str = "espeak-ng";
/// No cue takes so long to say.
const LONGEST: Duration = Duration::from_secs(20);
/// A cue that one program failed to say goes to the next, if it is no older.
const FRESH: Duration = Duration::from_secs(1);
/// The rate that speech-dispatcher calls zero, in words a minute.
const USUAL_RATE: f64 = 175.0;

/// A program at work on one cue. It ends with this.
struct Utterance {
    program: &'static str,
    text: String,
    child: Child,
    complaints: File,
    began: Instant,
}

impl Utterance {
    /// `None` while it lasts.
    fn outcome(&mut self) -> Option<Result<()>> {
        let program = self.program;
        let Some(status) = self.child.try_wait().ok().flatten() else {
            return (self.began.elapsed() > LONGEST).then(|| Err(anyhow!("{program} hangs")));
        };
        let mut said = Vec::new();
        let _ = self.complaints.rewind().and_then(|()| (&self.complaints).take(4096).read_to_end(&mut said));
        let said = String::from_utf8_lossy(&said);
        // espeak-ng exits with 0 even where it has failed.
        let error = said.lines().find(|line| line.starts_with("error:") || line.starts_with("Can't write"));
        Some(match error.or(said.lines().next()).map(printable) {
            _ if status.success() && error.is_none() => Ok(()),
            line => Err(anyhow!("{program} failed: {}", line.unwrap_or(status.to_string()))),
        })
    }
}

impl Drop for Utterance {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

enum Sink {
    Loudspeaker,
    File(PathBuf),
    /// With the number of the last file in it.
    Folder(PathBuf, u64),
}

pub(crate) struct Speaker {
    config: SpeechConfig,
    /// Those that may be used, the preferred first.
    programs: Vec<&'static str>,
    sink: Sink,
    under_way: Vec<Utterance>,
    fault: Option<String>,
}

fn is_installed(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(program).is_file())
}

/// Makes the folder, and finds the last number in it, so that an earlier run's files stay.
fn last_number(folder: &Path) -> Result<u64> {
    fs::create_dir_all(folder)?;
    let number = |name: &str| name.strip_suffix(".wav")?.parse::<u32>().ok();
    let numbers = fs::read_dir(folder)?.flatten().filter_map(|entry| number(entry.file_name().to_str()?));
    Ok(numbers.max().unwrap_or(0).into())
}

impl Speaker {
    /// Fails only for settings that are wrong.
    pub fn new(config: &SpeechConfig) -> Result<Self> {
        let output = Path::new(&config.output);
        let sink = match output.extension() {
            _ if config.output.is_empty() || config.engine == Engine::Off => Sink::Loudspeaker,
            Some(extension) if extension.eq_ignore_ascii_case("wav") => Sink::File(output.into()),
            _ => {
                let context = || format!("speech.output: cannot use the folder {}", output.display());
                Sink::Folder(output.into(), last_number(output).with_context(context)?)
            }
        };
        let wanted: &[_] = match (config.engine, &sink) {
            (Engine::Off, _) => &[],
            (Engine::Auto, Sink::Loudspeaker) => &[SPD_SAY, ESPEAK],
            (Engine::Dispatcher, Sink::Loudspeaker) => &[SPD_SAY],
            (Engine::Dispatcher, _) => bail!("speech-dispatcher cannot write speech.output: set speech.engine to auto"),
            _ => &[ESPEAK],
        };
        let programs = Vec::from_iter(wanted.iter().copied().filter(|program| is_installed(program)));
        let fault = wanted.last().filter(|_| programs.is_empty()).map(|&program| {
            let package = if program == SPD_SAY { "speech-dispatcher" } else { program };
            format!("no speech: {program} is not installed. Run `apt install {package}`, or set speech.engine to none")
        });
        Ok(Self { config: config.clone(), programs, sink, under_way: Vec::new(), fault })
    }

    /// Cuts the last cue short: a cue that waited its turn would come too late.
    pub fn say(&mut self, text: &str) {
        let Some(&program) = self.programs.first() else { return };
        if !matches!(self.sink, Sink::Folder(..)) {
            self.under_way.clear();
        }
        match self.start(program, text) {
            Ok(utterance) => self.under_way.push(utterance),
            Err(error) => self.fail(&error),
        }
    }

    fn start(&mut self, program: &'static str, text: &str) -> Result<Utterance> {
        let (mut command, rate) = (Command::new(program), self.config.words_per_minute);
        if program == SPD_SAY {
            // A notification interrupts the last one, and is dropped where any other priority would be queued.
            command.args(["--application-name", "pednav", "--priority", "notification", "--language", "en", "--wait"]);
            command.arg(format!("--rate={:.0}", (100.0 * (f64::from(rate) / USUAL_RATE).log2()).clamp(-100.0, 100.0)));
        } else {
            command.args(["-v", "en", "-b", "1", "-s", &rate.to_string()]);
        }
        match &mut self.sink {
            Sink::Loudspeaker => &mut command,
            Sink::File(path) => command.arg("-w").arg(path),
            Sink::Folder(folder, number) => {
                *number += 1;
                command.arg("-w").arg(folder.join(format!("{number:04}.wav")))
            }
        };
        let complaints = tempfile::tempfile().context("cannot make a temporary file")?;
        command.args(["--", text]).stdin(Stdio::null()).stdout(Stdio::null()).stderr(complaints.try_clone()?);
        // In a group of its own, or Ctrl-C would cut a sound file short.
        let child = command.process_group(0).spawn().with_context(|| format!("cannot run {program}"))?;
        Ok(Utterance { program, text: text.into(), child, complaints, began: Instant::now() })
    }

    fn fail(&mut self, error: &anyhow::Error) {
        self.fault =
            Some(format!("no speech: {error:#}. Check the sound output and speech.output, or change speech.engine"));
    }

    /// Looks after the programs at work, and tells why there is no speech, if so.
    pub fn poll(&mut self) -> Option<String> {
        for mut utterance in std::mem::take(&mut self.under_way) {
            match utterance.outcome() {
                None => self.under_way.push(utterance),
                Some(Ok(())) => self.fault = None,
                Some(Err(error)) if self.programs.len() > 1 => {
                    self.programs.remove(0);
                    log::warn!("{error:#}; using {} from now on", self.programs[0]);
                    if utterance.began.elapsed() < FRESH {
                        self.say(&utterance.text);
                    }
                }
                Some(Err(error)) => self.fail(&error),
            }
        }
        self.fault.clone()
    }
}

/// Speech stops with the node, but sound files are finished.
impl Drop for Speaker {
    fn drop(&mut self) {
        while !matches!(self.sink, Sink::Loudspeaker) && !self.under_way.is_empty() {
            std::thread::sleep(Duration::from_millis(10));
            self.poll();
        }
    }
}
