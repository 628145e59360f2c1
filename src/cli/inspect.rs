//! `pednav inspect`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::{print::print_rows, progress::Progress};
use crate::{
    base::{
        health::{Fault, Health, Notice},
        sample::{ArraySample, GnssFix, ImuSample},
        time::Stamp,
        track::TrackPoint,
    },
    locate::field::{Field, FieldConfig},
    recording::{FormatFlags, Input, MissingColumns, PlainWriter, Recording, Role, UnsoundArray, wire},
    strides::screen::{Intake, RangeConfig},
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A text log, an app's folder or zip, a device's capture, or BAG[:TOPIC]
    file: PathBuf,
    /// Write what was read as plain CSV
    #[arg(short, long, value_name = "CSV")]
    output: Option<PathBuf>,
    #[command(flatten)]
    format: FormatFlags,
}

/// How many of an array's first samples are searched for one with an IMU reading.
const PEEKED: usize = 1000;

type Rows = Vec<(String, String)>;

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { file, output, format } = arguments;
    let (mut recording, output) = (Recording::open(file, true)?, output.as_deref());
    let rows = if let Some(bag) = recording.bag().cloned() {
        let (first, last) = bag.span;
        let mut rows =
            vec![("bag".into(), format!("{:.1} s, {} messages", last - first, bag.topics.values().sum::<u64>()))];
        rows.extend(bag.topics.iter().map(|(topic, count)| (topic.name.clone(), format!("{count} of {}", topic.kind))));
        rows.extend(bag.damage.iter().map(|damage| ("warning".into(), damage.clone())));
        let named = recording.topic.clone();
        let is_named = |name: &str| {
            named.as_ref().is_none_or(|named| named.trim_start_matches('/') == name.trim_start_matches('/'))
        };
        ensure!(
            bag.topics.keys().any(|topic| is_named(&topic.name)),
            "{}: the bag has no messages on that topic",
            recording.name
        );
        let is_sensor = |kind: &str| [wire::IMU, wire::ARRAY, wire::FIX].contains(&kind);
        let shown: Vec<_> = bag
            .topics
            .keys()
            .filter(|topic| is_named(&topic.name) && (named.is_some() || is_sensor(&topic.kind)))
            .collect();
        ensure!(
            output.is_none() || shown.len() == 1,
            "{}: to write one topic, name it as in BAG:TOPIC",
            recording.name
        );
        for topic in shown {
            recording.topic = Some(topic.name.clone());
            rows.extend([(String::new(), String::new()), ("topic".into(), topic.name.clone())]);
            let details = match topic.kind.as_str() {
                wire::IMU => imu(recording.imu(Role::AnyImu, format)?, output)?,
                wire::ARRAY => array(&mut recording, format, output)?,
                wire::FIX => gnss(recording.gnss(format)?, output)?,
                _ => track(recording.track(Role::Track, format)?, output)?,
            };
            rows.extend(details.into_iter().filter(|(_, text)| !bag.damage.contains(text)));
        }
        rows
    } else if recording.is_receivers() && recording.imu(Role::AnyImu, format).is_err() {
        gnss(recording.gnss(format)?, output)?
    } else if is_array(&mut recording, format) {
        array(&mut recording, format, output)?
    } else {
        match recording.imu(Role::AnyImu, format) {
            Ok(input) => {
                let mut rows = imu(input, output)?;
                if Recording::has_location(file) {
                    rows.push((String::new(), String::new()));
                    rows.extend(gnss(recording.gnss(format)?, None)?);
                }
                rows
            }
            Err(error) if error.is::<MissingColumns>() => {
                match (recording.track(Role::Track, format), recording.gnss(format)) {
                    (Ok(input), _) => track(input, output)?,
                    (_, Ok(input)) => gnss(input, output)?,
                    _ => return Err(error),
                }
            }
            Err(error) => return Err(error),
        }
    };
    if output.is_some_and(|output| output == "-") {
        rows.iter()
            .filter(|(name, _)| ["warning", "choice"].contains(&name.as_str()))
            .for_each(|(_, text)| log::info!("{text}"));
        return Ok(());
    }
    print_rows(&rows)
}

/// Whether a text log names the array's columns. It may have an IMU's too.
fn is_array(recording: &mut Recording, format: &FormatFlags) -> bool {
    recording.array(format).err().is_none_or(|error| error.is::<UnsoundArray>())
}

/// Goes through `input`, and tells what every kind of recording has. `visit` gives each item's stamp.
fn survey<T: 'static>(
    mut input: Input<T>,
    holds: &str,
    output: Option<(&Path, &str)>,
    mut visit: impl FnMut(&T, Option<&mut PlainWriter>) -> Result<Stamp>,
) -> Result<Rows> {
    let mut writer = output.map(|(path, header)| PlainWriter::create(path, header)).transpose()?;
    let (mut count, mut span, mut longest, mut progress) =
        (0u64, None::<(Stamp, Stamp)>, 0f64, Progress::new("reading"));
    while let Some(item) = input.next()? {
        let stamp = visit(&item, writer.as_mut())?;
        let (_, last) = span.get_or_insert((stamp, stamp));
        (longest, *last, count) = (longest.max(stamp - *last), stamp, count + 1);
        progress.tick(|| input.progress());
    }
    writer.map(PlainWriter::finish).transpose()?;
    let mut rows = vec![("holds".into(), format!("{count} {holds}"))];
    rows.extend(input.app.map(|app| ("written by".into(), app.into())));
    if let Some((first, last)) = span {
        let (seconds, nanos) = (first.nanos() / 1_000_000_000, first.nanos().unsigned_abs() % 1_000_000_000);
        let sign = if seconds == 0 && first.nanos() < 0 { "-" } else { "" };
        rows.push(("time".into(), format!("{:.3} s, from {sign}{seconds}.{nanos:09}", last - first)));
        rows.extend((last > first).then(|| {
            (
                "rate".into(),
                format!("{:.1} Hz; the longest step is {longest:.4} s", (count - 1) as f64 / (last - first)),
            )
        }));
    }
    let remarks = input.remarks();
    rows.extend(remarks.columns.iter().chain(&remarks.units).map(|(name, text)| (name.to_string(), text.clone())));
    rows.extend(remarks.choices.iter().map(|choice| ("choice".into(), choice.clone())));
    rows.extend(remarks.warnings().into_iter().map(|warning| ("warning".into(), warning)));
    Ok(rows)
}

fn imu(input: Input<ImuSample>, output: Option<&Path>) -> Result<Rows> {
    let (mut intake, mut fault, mut peaks) = (Intake::new(&RangeConfig::default()), None, [0f64; 2]);
    let mut rows = survey(input, "IMU samples", output.map(|path| (path, PlainWriter::IMU)), |sample, writer| {
        fault = fault.or(intake.take(sample).err());
        peaks = [peaks[0].max(sample.accel.amax()), peaks[1].max(sample.gyro.amax())];
        writer.map(|writer| writer.imu(sample)).transpose()?;
        Ok(sample.stamp)
    })?;
    let health = &intake.health;
    let count = |notice| health.tallies().iter().find(|tally| tally.notice == notice).map_or(0, |tally| tally.count);
    rows.extend(intake.at_rest().map(|gravity| ("at rest".into(), format!("{gravity:.2} m/s²"))));
    rows.push(("largest on an axis".into(), format!("{:.1} m/s², {:.1} rad/s", peaks[0], peaks[1])));
    rows.push(("gaps".into(), count(Notice::Gap).to_string()));
    rows.push((
        "clipped samples".into(),
        format!("accelerometer {}, gyroscope {}", count(Notice::AccelClipped), count(Notice::GyroClipped)),
    ));
    rows.extend(warnings(health, fault));
    Ok(rows)
}

fn array(recording: &mut Recording, format: &FormatFlags, output: Option<&Path>) -> Result<Rows> {
    let (mut start, mut has_imu) = (recording.array(format)?, false);
    for _ in 0..PEEKED {
        has_imu |= start.next()?.is_some_and(|sample| sample.imu.is_some());
    }
    let header = if has_imu { PlainWriter::ARRAY_WITH_IMU } else { PlainWriter::ARRAY };
    let (mut stage, mut fault, mut sums, mut count) = (Field::new(&FieldConfig::default()), None, [0.0; 4], 0.0);
    let visit = |sample: &ArraySample, writer: Option<&mut PlainWriter>| {
        if has_imu {
            stage.push_array(sample, &mut |_| {});
            fault = fault.or(stage.fault());
        }
        if sample.has_fields() {
            sums.iter_mut().zip(&sample.fields).for_each(|(sum, field)| *sum += field.norm());
            count += 1.0;
        }
        writer.map(|writer| writer.array(sample)).transpose()?;
        Ok(sample.stamp)
    };
    let mut rows = survey(recording.array(format)?, "array samples", output.map(|path| (path, header)), visit)?;
    let strengths = sums.map(|sum| format!("{:.2}", sum / count)).join(", ");
    rows.extend((count > 0.0).then(|| ("mean strengths".into(), format!("{strengths} µT"))));
    rows.push(("turned by".into(), if has_imu { "its own IMU" } else { "a foot's strides, as it has no IMU" }.into()));
    rows.extend(warnings(stage.health(), fault));
    Ok(rows)
}

fn warnings(health: &Health, fault: Option<Fault>) -> impl Iterator<Item = (String, String)> {
    let texts = health.tallies().iter().map(ToString::to_string).chain(fault.map(|fault| fault.to_string()));
    texts.map(|text| ("warning".into(), text))
}

fn gnss(input: Input<GnssFix>, output: Option<&Path>) -> Result<Rows> {
    let (mut first, mut without) = (None, 0u64);
    let mut rows = survey(input, "GNSS epochs", output.map(|path| (path, PlainWriter::GNSS)), |fix, writer| {
        (first, without) = (first.or(fix.place), without + u64::from(fix.no_fix));
        writer.map(|writer| writer.fix(fix)).transpose()?;
        Ok(fix.stamp)
    })?;
    rows.extend(first.map(|[lat, lon, alt]| ("first position".into(), format!("{lat:.8}, {lon:.8}, {alt:.2} m"))));
    rows.push(("without a fix".into(), without.to_string()));
    Ok(rows)
}

fn track(input: Input<TrackPoint>, output: Option<&Path>) -> Result<Rows> {
    survey(input, "positions", output.map(|path| (path, PlainWriter::TRUTH)), |point, writer| {
        writer.map(|writer| writer.row(point.stamp, point.position())).transpose()?;
        Ok(point.stamp)
    })
}
