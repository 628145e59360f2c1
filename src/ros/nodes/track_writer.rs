//! `track` to a track file, with the columns that `pednav track` writes.

use std::{collections::VecDeque, path::Path};

use anyhow::{Result, ensure};
use r2r::{
    nav_msgs::msg::Odometry,
    pednav::msg::{Match, MotionMode, Stride},
    sensor_msgs::msg::NavSatFix,
};

use crate::{
    base::{series::Series, stride::Mode, track::TrackPoint},
    locate::floors::{Floors, FloorsConfig},
    recording::{TrackKind, TrackWriter},
    rig::topic::Topic,
    ros::{
        convert,
        runtime::{Input, Runtime},
    },
};

/// How many poses wait for their other columns, which come on other topics. At 400 Hz that is over two seconds.
const HELD_POSES: usize = 1000;

/// The columns that odometry does not hold.
#[derive(Default)]
struct Columns {
    strides: Option<Input<Stride>>,
    motion_modes: Option<Input<MotionMode>>,
    fixes: Option<Input<NavSatFix>>,
    matches: Option<Input<Match>>,
    modes_and_floors: Series<(Mode, Option<i32>)>,
    places: Series<[f64; 3]>,
    located: Series<bool>,
    /// A foot alone has no fusion to count its floors.
    floors: Floors,
}

impl Columns {
    fn subscribe(runtime: &mut Runtime, kind: TrackKind) -> Result<Self> {
        if let Topic::FootOdom(foot) = runtime.track {
            let fixes =
                kind.geodetic.then(|| runtime.subscribe(Topic::FootFix(foot)).map(Input::optional)).transpose()?;
            return Ok(Self {
                strides: Some(runtime.subscribe(Topic::Progress(foot))?.optional()),
                fixes,
                ..Self::default()
            });
        }
        Ok(Self {
            motion_modes: Some(runtime.subscribe(Topic::MotionMode)?.optional()),
            fixes: kind.geodetic.then(|| runtime.subscribe(Topic::Fix).map(Input::optional)).transpose()?,
            matches: kind.matched.then(|| runtime.subscribe(Topic::Located).map(Input::optional)).transpose()?,
            ..Self::default()
        })
    }

    fn listen(&mut self) {
        while let Some(Stride { header, mode, .. }) = self.strides.as_mut().and_then(Input::take) {
            self.modes_and_floors.push(convert::stamp(&header), (Mode::from_number(mode), None));
        }
        while let Some(message) = self.motion_modes.as_mut().and_then(Input::take) {
            let value = (Mode::from_number(message.mode), message.has_floor.then_some(message.floor));
            self.modes_and_floors.push(convert::stamp(&message.header), value);
        }
        while let Some(fix) = self.fixes.as_mut().and_then(Input::take) {
            self.places.push(convert::stamp(&fix.header), [fix.latitude, fix.longitude, fix.altitude]);
        }
        while let Some(Match { header, located, .. }) = self.matches.as_mut().and_then(Input::take) {
            self.located.push(convert::stamp(&header), located);
        }
    }

    fn complete(&mut self, point: TrackPoint, config: &FloorsConfig) -> TrackPoint {
        let (mode, floor) = self.modes_and_floors.at(point.stamp).map(|(_, value)| value).unzip();
        TrackPoint {
            mode,
            floor: floor.flatten().or_else(|| self.floors.step(point.position.z, config)),
            located: self.located.at(point.stamp).is_some_and(|(_, located)| located),
            geodetic: self.places.at(point.stamp).filter(|&(stamp, _)| stamp == point.stamp).map(|(_, place)| place),
            ..point
        }
    }
}

fn track_kind(runtime: &mut Runtime) -> Result<TrackKind> {
    let has_map = runtime.adopt_map(&runtime.settings.fusion.map.clone())?.is_some();
    let fusion = &runtime.settings.fusion;
    Ok(TrackKind {
        body: if runtime.track == Topic::Track { "base_link" } else { "foot_imu" },
        floors: fusion.floors.height > 0.0 || has_map,
        matched: fusion.takes_matches(),
        geodetic: if has_map {
            fusion.datum.given
        } else {
            fusion.use_gnss || runtime.settings.foot_ins.chen_ekf.enabled
        },
    })
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let file = runtime.settings.track_writer.file.clone();
    ensure!(!file.is_empty(), "set `file` to the track to write");
    let (kind, floors) = (track_kind(runtime)?, runtime.settings.fusion.floors.clone());
    let mut writer = TrackWriter::create(Path::new(&file), kind)?;
    let mut columns = Columns::subscribe(runtime, kind)?;
    let mut input = runtime.subscribe::<Odometry>(runtime.track.clone())?;
    let (mut held, mut count, mut running) = (VecDeque::new(), 0u64, true);
    while running {
        running = runtime.spin()?;
        columns.listen();
        held.extend(std::iter::from_fn(|| input.take()).filter_map(|message| convert::track_point(&message)));
        for point in held.drain(..held.len().saturating_sub(if running { HELD_POSES } else { 0 })) {
            writer.write(&columns.complete(point, &floors))?;
            count += 1;
        }
    }
    if count == 0 {
        log::warn!("no pose came, so {file} was not written");
        return Ok(());
    }
    writer.finish()?;
    log::info!("wrote {count} poses to {file}");
    Ok(())
}
