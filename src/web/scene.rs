//! What the page shows. Every part of it is bounded.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    base::{
        geometry::{Vec3, twist},
        sample::ImuSample,
        stride::Mode,
        time::Stamp,
        track::TrackPoint,
    },
    locate::map::{FloorLevels, Place},
};

/// The distance between a track's points, m.
const SPACING: f64 = 0.4;
/// A longer track, which takes over eight hours, loses every second point of its older half.
const MOST_POINTS: usize = 100_000;
/// The most points in one answer.
const POINTS_AT_ONCE: usize = 10_000;
/// A track that jumps farther when it changes its frame begins anew, m.
const SAME_PLACE: f64 = 5.0;
/// The strip's length, and the time for which it keeps one value, s.
const STRIP: f64 = 5.0;
const STRIP_STEP: f64 = 0.02;
/// The most closures, places, sensors and sources of warnings that are shown for a wearer.
const MOST_ITEMS: usize = 300;
/// A rate or a warning that is not renewed for this long is withdrawn.
const STALE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    Warning,
    Error,
}

/// Of a recording. Its times are seconds from the start.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Playback {
    pub time: f64,
    pub duration: f64,
    pub speed: f64,
    pub paused: bool,
}

#[derive(Default)]
pub(crate) struct Scene {
    pub wearers: Vec<Wearer>,
    pub playback: Option<Playback>,
    asked: Option<Instant>,
}

#[derive(Clone, Default)]
pub(super) struct Shared(Arc<Mutex<Scene>>);

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, Scene> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A number that no earlier run has used, and that a browser holds exactly.
fn fresh() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64
}

#[derive(Default)]
pub(crate) struct Wearer {
    name: String,
    levels: FloorLevels,
    /// Whether a matcher or SLAM says if the wearer is located, and whether there is a guide.
    pub is_matched: bool,
    pub is_guided: bool,
    pose: Option<(TrackPoint, Instant)>,
    /// Time, x, y, z and floor.
    pub(super) track: Vec<[f64; 5]>,
    /// It changes whenever points change that a browser may have.
    edition: u64,
    rates: BTreeMap<String, (f64, Instant)>,
    /// By their source.
    warnings: BTreeMap<String, (Level, String, Instant)>,
    /// Time, the acceleration's size, and stance.
    strip: VecDeque<(Stamp, f64, bool)>,
    strides: VecDeque<Stamp>,
    places: Vec<Place>,
    closures: Vec<Vec3>,
    route: Vec<Vec3>,
    /// Its number, text and pulses.
    cue: Option<(u64, String, String)>,
}

impl Wearer {
    pub fn new(name: &str, levels: FloorLevels) -> Self {
        Self { name: name.into(), levels, edition: fresh(), ..Self::default() }
    }

    pub fn push_pose(&mut self, point: &TrackPoint) {
        let is_new = self.pose.replace((*point, Instant::now())).is_some_and(|(last, _)| {
            point.stamp < last.stamp
                || (point.in_map != last.in_map && (point.position - last.position).norm() > SAME_PLACE)
        });
        if is_new {
            (self.track, self.edition) = (Vec::new(), fresh());
        } else if self.track.len() >= MOST_POINTS {
            let mut numbers = 0..;
            self.track.retain(|_| numbers.next().is_some_and(|i| i % 2 == 0 || i > MOST_POINTS / 2));
            self.edition = fresh();
        }
        if self.track.last().is_none_or(|&[_, x, y, z, _]| (Vec3::new(x, y, z) - point.position).norm() >= SPACING) {
            let [x, y, z] = point.position.into();
            self.track.push([point.stamp.secs(), x, y, z, self.floor(point).into()]);
        }
    }

    fn floor(&self, point: &TrackPoint) -> i32 {
        point.floor.unwrap_or(self.levels.at(point.position.z))
    }

    pub fn push_sample(&mut self, sample: &ImuSample, stance: bool) {
        let (stamp, size) = (sample.stamp, sample.accel.norm());
        match self.strip.back_mut() {
            Some(last) if (0.0..STRIP_STEP).contains(&(stamp - last.0)) => last.1 = last.1.max(size),
            Some(last) if stamp < last.0 => self.strip.clear(),
            _ => self.strip.push_back((stamp, size, stance)),
        }
        self.strip.drain(..self.strip.partition_point(|(then, ..)| stamp - *then > STRIP));
    }

    pub fn push_stride(&mut self, end: Stamp, mode: Mode) {
        self.strides.extend((mode != Mode::Stationary).then_some(end));
        self.strides.drain(..self.strides.len().saturating_sub(4 * STRIP as usize));
    }

    pub fn set_rate(&mut self, sensor: &str, hertz: f64) {
        if self.rates.len() < MOST_ITEMS {
            self.rates.insert(sensor.into(), (hertz, Instant::now()));
        }
    }

    /// Sets or clears what one source has to say. It must be said again every few seconds.
    pub fn warn(&mut self, source: &str, warning: Option<(Level, String)>) {
        self.warnings.retain(|own, (.., said)| own != source && said.elapsed() < STALE);
        let warning = warning.filter(|_| self.warnings.len() < MOST_ITEMS);
        self.warnings.extend(warning.map(|(level, text)| (source.into(), (level, text, Instant::now()))));
    }

    /// Those that are not on the map.
    pub fn set_places(&mut self, places: &[Place]) {
        self.places = places.iter().take(MOST_ITEMS).cloned().collect();
    }

    /// Adds one where the wearer is.
    pub fn name_spot(&mut self, name: &str) {
        self.places.retain(|place| !place.is_named(name));
        self.places.extend(self.pose.map(|(point, _)| Place { name: name.into(), position: point.position }));
        self.places.drain(..self.places.len().saturating_sub(MOST_ITEMS));
    }

    pub fn set_closures(&mut self, all: &[Vec3]) {
        self.closures = all.iter().copied().step_by(all.len() / MOST_ITEMS + 1).collect();
    }

    pub fn set_route(&mut self, all: &[Vec3]) {
        self.route = all.iter().step_by(all.len() / (2 * MOST_ITEMS) + 1).chain(all.last()).copied().collect();
    }

    pub fn say(&mut self, text: &str, pulses: &str) {
        self.cue = Some((fresh(), text.into(), pulses.into()));
    }

    /// For a browser that has `count` points of this `edition`. It takes at most `room` more.
    fn news(&self, (edition, count): (u64, usize), room: &mut usize, stale: Duration) -> Value {
        let from = if edition == self.edition { count.min(self.track.len()) } else { 0 };
        let points = &self.track[from..self.track.len().min(from + *room)];
        *room -= points.len();
        let round = |value: f64| (value * 100.0).round() / 100.0;
        let spot = |at: &Vec3| (round(at.x), round(at.y), self.levels.at(at.z));
        let pose = self.pose.map(|(point, heard)| {
            let (at, covariance) = (point.position, point.position_covariance);
            json!({
                "t": point.stamp.secs(), "x": at.x, "y": at.y, "z": at.z, "yaw": twist(&point.attitude),
                "covariance": [covariance.m11, covariance.m12, covariance.m22], "floor": self.floor(&point),
                "mode": point.mode.map(Mode::name), "inMap": point.in_map, "age": heard.elapsed().as_secs_f64(),
                "located": self.is_matched.then_some(point.located),
            })
        });
        let now = self.strip.back().map_or(Stamp::default(), |last| last.0);
        let rates =
            self.rates.iter().map(|(name, (hertz, said))| (name, if said.elapsed() < stale { *hertz } else { 0.0 }));
        let warnings = self.warnings.iter().filter(|(_, (.., said))| said.elapsed() < stale);
        json!({
            "name": self.name, "pose": pose, "guided": self.is_guided, "cue": self.cue,
            "edition": self.edition, "from": from, "length": self.track.len(),
            "points": Vec::from_iter(points.iter().flat_map(|&[_, x, y, _, floor]| [round(x), round(y), floor])),
            "rates": Vec::from_iter(rates),
            "warnings": Vec::from_iter(warnings.map(|(source, (level, text, _))| (source, level, text))),
            "strip": Vec::from_iter(self.strip.iter().map(|&(stamp, size, stance)| (round(stamp - now), round(size), u8::from(stance)))),
            "strides": Vec::from_iter(self.strides.iter().map(|&end| round(end - now))),
            "places": Vec::from_iter(self.places.iter().map(|it| (&it.name, it.position.x, it.position.y, self.levels.at(it.position.z)))),
            "closures": Vec::from_iter(self.closures.iter().map(spot)),
            "route": Vec::from_iter(self.route.iter().map(spot)),
        })
    }
}

impl Scene {
    /// Whether a browser has asked lately. What only a browser needs can be left undone otherwise.
    pub fn is_watched(&self) -> bool {
        self.asked.is_some_and(|asked| asked.elapsed() < STALE)
    }

    pub(super) fn news(&mut self, known: &[(u64, usize)], has_controls: bool) -> Value {
        self.asked = Some(Instant::now());
        // A paused recording renews nothing.
        let stale = if self.playback.is_some() { Duration::MAX } else { STALE };
        let (known, mut room) = (known.iter().copied().chain(std::iter::repeat((0, 0))), POINTS_AT_ONCE);
        let wearers =
            Vec::from_iter(self.wearers.iter().zip(known).map(|(wearer, known)| wearer.news(known, &mut room, stale)));
        json!({"wearers": wearers, "playback": self.playback, "controls": has_controls})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_track_stays_bounded_and_a_browser_gets_all_of_it_in_parts() {
        let mut scene = Scene { wearers: vec![Wearer::new("Ann", FloorLevels::default())], ..Scene::default() };
        for metres in (0..250_000).map(f64::from) {
            let point =
                TrackPoint { stamp: Stamp::from_secs(metres), position: Vec3::x() * metres, ..TrackPoint::default() };
            scene.wearers[0].push_pose(&point);
        }
        let (mut known, mut last) = ((0, 0), json!(null));
        for _ in 0..=MOST_POINTS / POINTS_AT_ONCE {
            let news = scene.news(&[known], true)["wearers"][0].take();
            let points = news["points"].as_array().unwrap();
            known = (news["edition"].as_u64().unwrap(), known.1 + points.len() / 3);
            last = points.iter().rev().nth(2).cloned().unwrap_or(last);
        }
        assert!(known.1 <= MOST_POINTS && known.1 == scene.wearers[0].track.len() && last == 249_999.0);
    }
}
