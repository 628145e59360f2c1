//! One walk's stages and its guide, whose results go to the page.

use std::collections::HashMap;

use crate::{
    base::{geometry::twist, sample::Reading, sensor::Sensor, time::Stamp},
    guide::{Cue, Guide, Walker, WayBack},
    locate::fusion::Pose,
    rig::{
        Rig,
        tracker::{Chain, Failure, Run},
    },
    web::{Command, Level, View, Wearer},
};

/// A counted warning is shown for this many reports after its count last grew.
const RECENT: u32 = 10;

enum Leader {
    None,
    OnMap(Box<Guide>),
    WithSlam(Box<WayBack>),
}

pub(super) struct Showing<'a> {
    view: &'a View,
    chain: Chain,
    leader: Leader,
    /// When SLAM's ways were last taken.
    viewed: Stamp,
    /// Each sensor's readings since the last report.
    counts: Vec<(Sensor, u32)>,
    /// For how many reports each warning has stayed the same.
    said: HashMap<String, u32>,
}

fn walker(Pose { point, yaw_variance }: &Pose) -> Walker {
    let sigma = point.position_covariance.fixed_view::<2, 2>(0, 0).symmetric_eigenvalues().max().sqrt();
    Walker {
        stamp: point.stamp,
        position: point.position,
        yaw: twist(&point.attitude),
        sigma,
        yaw_sigma: yaw_variance.sqrt(),
    }
}

impl<'a> Showing<'a> {
    pub fn new(rig: &Rig, view: &'a View) -> Self {
        let (mut chain, map, cues) =
            (Chain::new(rig, Run::Live), rig.map().map(|map| &*map.contents), &rig.settings.sections.guide.cues);
        let leader = match map {
            _ if chain.slam().is_some() => Leader::WithSlam(Box::new(WayBack::new(cues, map))),
            Some(map) => Leader::OnMap(Box::new(Guide::new(cues, map))),
            None => Leader::None,
        };
        let mut wearer = Wearer::new("Walker", map.map(|map| map.floors()).unwrap_or_default());
        wearer.is_guided = !matches!(leader, Leader::None);
        wearer.is_matched = map.is_some();
        view.scene().wearers = vec![wearer];
        let counts = chain.sensors().map(|sensor| (sensor, 0)).collect();
        Self { view, chain, leader, viewed: Stamp::from_nanos(i64::MIN), counts, said: HashMap::new() }
    }

    pub fn push(&mut self, sensor: Sensor, reading: &Reading) -> Result<(), Failure> {
        self.counts.iter_mut().filter(|(own, _)| *own == sensor).for_each(|(_, count)| *count += 1);
        let view = self.view;
        self.chain.step(sensor, Some(reading), &mut |it| {
            view.scene().wearers[0].push_sample(&it.judged.sample, it.judged.stance)
        })?;
        let cues = self.guide();
        let wearer = &mut view.scene().wearers[0];
        if let Some(sample) = reading.imu().filter(|_| sensor == self.counts[0].0 && !sensor.is_foot()) {
            wearer.push_sample(sample, false);
        }
        self.chain.last_stride.take().into_iter().for_each(|stride| wearer.push_stride(stride.end, stride.mode));
        self.chain.take_points().for_each(|point| wearer.push_pose(&point));
        cues.iter().for_each(|cue| self.say(cue, wearer));
        Ok(())
    }

    fn guide(&mut self) -> Vec<Cue> {
        let (found, pose, mut cues) = (self.chain.last_match.take(), self.chain.last_pose.take(), Vec::new());
        match &mut self.leader {
            Leader::None => {}
            Leader::OnMap(guide) => {
                cues.extend(found.and_then(|found| guide.matched(found.end, found.located.map(|it| it.position))));
                cues.extend(pose.and_then(|pose| guide.step(&walker(pose.best()))));
            }
            Leader::WithSlam(guide) => {
                if let Some((found, slam)) = found.zip(self.chain.slam())
                    && (found.end - self.viewed).abs() >= slam.view_interval()
                    && let Some(ways) = slam.ways()
                {
                    let sketch = slam.sketch();
                    let standing =
                        sketch.closures.iter().filter(|it| it.stands).map(|it| sketch.spots[it.later].corrected);
                    let wearer = &mut self.view.scene().wearers[0];
                    wearer.set_closures(&Vec::from_iter(standing));
                    wearer.set_places(&ways.places);
                    guide.push_ways(ways);
                    self.viewed = found.end;
                }
                cues.extend(pose.and_then(|pose| guide.step(&walker(&pose.odom))));
            }
        }
        cues
    }

    fn say(&self, cue: &Cue, wearer: &mut Wearer) {
        wearer.say(&cue.text, &cue.pulses());
        match &self.leader {
            Leader::None => {}
            Leader::OnMap(guide) => wearer.set_route(&guide.route()),
            Leader::WithSlam(guide) => wearer.set_route(&guide.route()),
        }
    }

    pub fn obey(&mut self, command: &Command) {
        let cue = match (command, &mut self.leader) {
            (Command::Goal { name, .. }, Leader::OnMap(guide)) => guide.set_goal(name),
            (Command::Goal { name, .. }, Leader::WithSlam(guide)) => guide.set_goal(name),
            (Command::NameSpot { name, .. }, leader) => {
                if let Leader::OnMap(guide) = leader {
                    guide.name_spot(name);
                }
                self.chain.slam().map(|slam| slam.name_place(name));
                return self.view.scene().wearers[0].name_spot(name);
            }
            (Command::Here { position, .. }, _) => return self.chain.put_at((*position).into()),
            _ => None,
        };
        cue.iter().for_each(|cue| self.say(cue, &mut self.view.scene().wearers[0]));
    }

    /// Call this about once a second. The readings since the last call took `seconds`.
    pub fn report(&mut self, seconds: f64) {
        let is_silent = self.counts.iter().all(|(_, count)| *count == 0);
        let cue = match &mut self.leader {
            Leader::OnMap(guide) if is_silent => guide.doubt(),
            Leader::WithSlam(guide) if is_silent => guide.doubt(),
            _ => None,
        };
        let wearer = &mut self.view.scene().wearers[0];
        cue.iter().for_each(|cue| self.say(cue, wearer));
        for (sensor, count) in &mut self.counts {
            wearer.set_rate(sensor.name(), f64::from(std::mem::take(count)) / seconds);
        }
        let aged = |text: String| {
            let age = self.said.get(&text).map_or(0, |age| age + 1);
            (text, age)
        };
        let warnings = Vec::from_iter(self.chain.warnings(|sensor| sensor.to_string()).into_iter().map(aged));
        let recent = Vec::from_iter(warnings.iter().filter(|(_, age)| *age < RECENT).map(|(text, _)| text.as_str()));
        wearer.warn("tracking", (!recent.is_empty()).then(|| (Level::Warning, recent.join("; "))));
        self.said = warnings.into_iter().collect();
    }
}
