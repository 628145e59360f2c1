//! `array/field` and one source's strides to `slam/match`, the walked ways and a map's file.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use r2r::{
    nav_msgs::msg as nav,
    pednav::msg::{ArrayField, Match},
    std_msgs::msg as std_msg,
    visualization_msgs::msg::MarkerArray,
};

use super::strides::StrideInput;
use crate::{
    base::{clock::Role, schema::Leaf, time::Stamp},
    locate::slam::{Slam, Surveyor},
    recording,
    rig::topic::Topic,
    ros::{
        convert::{self, Stamped},
        runtime::{Audience, Publisher, Runtime},
    },
};

/// How often the map is saved, and so how much of it a kill may cost.
const SAVE_INTERVAL: Duration = Duration::from_secs(60);

/// The topics that hold the whole graph.
struct Views {
    ways: Publisher<std_msg::String>,
    path: Publisher<nav::Path>,
    closures: Publisher<MarkerArray>,
    /// When they were last due.
    last: Option<Stamp>,
}

impl Views {
    fn advertise(runtime: &mut Runtime) -> Result<Self> {
        Ok(Self {
            ways: runtime.advertise_reliably(Topic::Ways, 1)?,
            path: runtime.advertise_reliably(Topic::SlamPath, 1)?,
            closures: runtime.advertise_reliably(Topic::Closures, 1)?,
            last: None,
        })
    }

    fn publish_if_due(&mut self, slam: &Slam, now: Stamp) -> Result<()> {
        if self.last.is_some_and(|last| (now - last).abs() < slam.view_interval()) {
            return Ok(());
        }
        self.last = Some(now);
        if self.ways.size() > 0
            && let Some(ways) = slam.ways()
        {
            self.ways.publish(&convert::ways_message(&ways)?)?;
        }
        if self.path.size() + self.closures.size() > 0 {
            let sketch = slam.sketch();
            self.path.publish(&convert::corrected_path(&sketch, now))?;
            self.closures.publish(&convert::closure_markers(&sketch, now))?;
        }
        Ok(())
    }
}

/// Returns whether there was anything to save.
fn save(slam: &Slam, surveyor: &Surveyor, path: &Path) -> Result<bool> {
    let map = slam.map(std::slice::from_ref(surveyor));
    if !map.routes.is_empty() {
        recording::map::write(path, &map).context("cannot save the map")?;
    }
    Ok(!map.routes.is_empty())
}

/// Other processes may be reading the file, so only a map is replaced.
fn ensure_replaceable(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        recording::map::read(path).context("only a map is replaced; choose another file")?;
    }
    recording::map::draft(path).map(drop)
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.slam.clone();
    let mut slam = Slam::new(&config, runtime.adopt_map(&config.map)?.as_ref(), runtime.settings.start());
    let file = (!config.save_map.is_empty()).then(|| Path::new(&config.save_map));
    // The wearer must not learn of this after the walk.
    file.map(ensure_replaceable).transpose().context("`save_map`")?;
    let surveyor = Surveyor { name: "slam".into(), sensor: runtime.settings.magnetic_field.place.get().to_string() };

    let mut views = Views::advertise(runtime)?;
    let matches = runtime.advertise::<Match>(Topic::SlamMatch)?;
    runtime.await_subscribers(&[&matches], Topic::SlamMatch)?;
    let mut names = runtime.subscribe::<std_msg::String>(Topic::NamePlace)?;
    let mut strides = StrideInput::subscribe(runtime, &config.strides)?.timed(Role::Leader);
    let mut fields = runtime.subscribe::<ArrayField>(Topic::Field)?.timed(Role::Companion);

    let (mut newest, mut saved, mut failure, mut running) = (None, Instant::now(), None, true);
    while running {
        running = runtime.spin()?;
        std::iter::from_fn(|| fields.take())
            .filter_map(|field| convert::field_sample(&field))
            .for_each(|field| slam.push_field(&field));
        std::iter::from_fn(|| strides.take()).for_each(|stride| slam.push_stride(&stride));
        while let Some(found) = slam.pop(!running || fields.is_silent()) {
            matches.publish(&convert::match_message(&found).shifted(runtime.outward()))?;
            newest = Some(found.end.shifted(runtime.outward()));
        }
        while let Some(std_msg::String { data: name }) = names.take() {
            if slam.name_place(&name) {
                log::info!("this spot is now called {name:?}");
                views.last = None;
            } else {
                log::warn!(
                    "cannot call this spot {name:?}: the name is blank, the walker has not set off, or there are too many places"
                );
            }
        }
        if !running {
            slam.finish();
            views.last = None;
        }
        newest.map(|now| views.publish_if_due(&slam, now)).transpose()?;
        if let Some(file) = file.filter(|_| saved.elapsed() >= SAVE_INTERVAL || !running) {
            let outcome = save(&slam, &surveyor, file);
            if !running && matches!(outcome, Ok(false)) {
                log::warn!("{}: not written, as under two metres were walked with a magnetic field", file.display());
            }
            (failure, saved) = (outcome.err(), Instant::now());
        }
        runtime.report(slam.health(), failure.as_ref().map(|error| format!("{error:#}")));
    }
    failure.map_or(Ok(()), Err)
}
