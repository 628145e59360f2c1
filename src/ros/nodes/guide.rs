//! `guide/goal` and the walker's place to `guide/cue`, speech and vibration.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

use anyhow::{Result, ensure};
use r2r::{
    geometry_msgs::msg::PoseWithCovarianceStamped,
    nav_msgs::msg::Odometry,
    pednav::msg as own,
    std_msgs::msg::{self as std_msg, Header},
};
use signal_hook::consts::{SIGHUP, SIGQUIT};

use crate::{
    base::{geometry::Vec3, health::Health, time::Stamp},
    guide::{Cue, Guide, Walker, WayBack},
    locate::map::Map,
    recording,
    rig::topic::Topic,
    ros::{
        convert,
        feedback::{Speaker, Vibrator},
        runtime::{Input, Runtime},
    },
};

fn walker(message: &PoseWithCovarianceStamped) -> Walker {
    let fix = convert::pose_fix(message);
    let (x, y) = (fix.variances.x, fix.variances.y);
    let xy = message.pose.covariance.get(1).copied().unwrap_or(0.0);
    // The larger eigenvalue. Zero means unknown.
    let worst = Some(x.midpoint(y) + ((x - y) / 2.0).hypot(xy)).filter(|&variance| variance > 0.0);
    let (stamp, sigma) = (convert::stamp(&message.header), worst.map_or(f64::INFINITY, f64::sqrt));
    Walker { stamp, position: fix.position, yaw: fix.yaw, sigma, yaw_sigma: fix.yaw_variance.sqrt() }
}

fn message(cue: &Cue, header: Header, goal: String) -> own::Cue {
    own::Cue {
        header,
        kind: cue.kind as u8,
        direction: cue.direction as u8,
        distance: cue.distance.unwrap_or(f64::NAN),
        has_floor: cue.floor.is_some(),
        floor: cue.floor.unwrap_or(0),
        // A ROS string ends at a zero byte, and r2r panics at one.
        goal: goal.replace('\0', " "),
        text: cue.text.clone(),
        pulses: cue.pulses(),
    }
}

/// The guide, with the topics that say where the walker is.
enum Leader {
    OnMap {
        guide: Box<Guide>,
        matches: Box<Input<own::Match>>,
        poses: Input<PoseWithCovarianceStamped>,
        names: Input<std_msg::String>,
    },
    WithSlam {
        guide: Box<WayBack>,
        ways: Input<std_msg::String>,
        poses: Input<Odometry>,
    },
}

impl Leader {
    fn subscribe(runtime: &mut Runtime, map: Option<Map>) -> Result<Self> {
        let config = &runtime.settings.guide;
        Ok(match map {
            Some(map) if !config.use_slam => Self::OnMap {
                guide: Box::new(Guide::new(&config.cues, &map)),
                matches: Box::new(runtime.subscribe(Topic::Match)?),
                poses: runtime.subscribe(Topic::Pose)?,
                names: runtime.subscribe(Topic::NamePlace)?,
            },
            known => Self::WithSlam {
                guide: Box::new(WayBack::new(&config.cues, known.as_ref())),
                ways: runtime.subscribe(Topic::Ways)?,
                poses: runtime.subscribe(Topic::Odom)?,
            },
        })
    }

    fn set_goal(&mut self, name: &str) -> Option<Cue> {
        match self {
            Self::OnMap { guide, .. } => guide.set_goal(name),
            Self::WithSlam { guide, .. } => guide.set_goal(name),
        }
    }

    fn goal(&self) -> Option<&str> {
        match self {
            Self::OnMap { guide, .. } => guide.goal(),
            Self::WithSlam { guide, .. } => guide.goal(),
        }
    }

    fn route(&self) -> Vec<Vec3> {
        match self {
            Self::OnMap { guide, .. } => guide.route(),
            Self::WithSlam { guide, .. } => guide.route(),
        }
    }

    fn doubt(&mut self) -> Option<Cue> {
        match self {
            Self::OnMap { guide, .. } => guide.doubt(),
            Self::WithSlam { guide, .. } => guide.doubt(),
        }
    }

    /// Takes all that has come. Returns the stamp of the last pose, if one has.
    fn follow(&mut self, cues: &mut Vec<Cue>) -> Option<Stamp> {
        let mut newest = None;
        match self {
            Self::OnMap { guide, matches, poses, names } => {
                std::iter::from_fn(|| names.take()).for_each(|name| guide.name_spot(&name.data));
                while let Some(found) = matches.take() {
                    let at = &found.pose.pose.position;
                    cues.extend(
                        guide
                            .matched(convert::stamp(&found.header), found.located.then(|| Vec3::new(at.x, at.y, at.z))),
                    );
                }
                while let Some(pose) = poses.take() {
                    newest = Some(convert::stamp(&pose.header));
                    cues.extend(guide.step(&walker(&pose)));
                }
            }
            Self::WithSlam { guide, ways, poses } => {
                while let Some(message) = ways.take() {
                    match convert::ways(&message) {
                        Ok(ways) => guide.push_ways(ways),
                        Err(error) => {
                            log::warn!("ignoring a message on {} that is not from `slam`: {error}", Topic::Ways)
                        }
                    }
                }
                while let Some(Odometry { header, pose, .. }) = poses.take() {
                    newest = Some(convert::stamp(&header));
                    cues.extend(guide.step(&walker(&PoseWithCovarianceStamped { header, pose })));
                }
            }
        }
        newest
    }
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.guide.clone();
    ensure!(
        config.use_slam || !config.map.is_empty(),
        "set `map` to a file made by `pednav map build`, or set `use_slam`"
    );
    let map = (!config.map.is_empty()).then(|| recording::map::read(Path::new(&config.map))).transpose()?;
    if !config.use_slam && map.as_ref().is_some_and(|map| map.places.is_empty()) {
        log::warn!("{} names no places to be guided to. Add some with `pednav map update --place`", config.map);
    }

    // By default these signals end a process at once, and would leave a motor running.
    let hung_up = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGQUIT].into_iter().filter(|_| !config.vibration.device.is_empty()) {
        signal_hook::flag::register(signal, hung_up.clone())?;
    }
    let (mut speaker, mut vibrator) = (Speaker::new(&config.speech)?, Vibrator::new(&config.vibration));
    let output = runtime.advertise::<own::Cue>(Topic::Cue)?;
    let route = runtime.advertise_latched(Topic::Route)?;
    runtime.await_subscribers(&[&output], Topic::Cue)?;
    let mut goals = runtime.subscribe::<std_msg::String>(Topic::Goal)?;
    let mut guide = Leader::subscribe(runtime, map)?;

    let (frame, mut first_goal) = (runtime.frame("base_link"), Some(config.goal));
    let (mut newest, mut heard) = (Stamp::default(), Instant::now());
    // Directions stop at Ctrl-C: there is nothing to flush.
    while runtime.spin()? && !runtime.is_interrupted() && !hung_up.load(Ordering::Relaxed) {
        let mut cues = Vec::new();
        while let Some(name) = first_goal.take().or_else(|| Some(goals.take()?.data)) {
            cues.extend(guide.set_goal(&name));
        }
        // Arriving clears the goal.
        let goal = guide.goal().unwrap_or_default().to_owned();
        if let Some(stamp) = guide.follow(&mut cues) {
            (newest, heard) = (stamp, Instant::now());
        }
        if heard.elapsed().as_secs_f64() > config.cues.timeout {
            cues.extend(guide.doubt());
        }
        if !cues.is_empty() {
            route.publish(&convert::route_message(&guide.route(), newest))?;
        }
        for cue in cues {
            output.publish(&message(&cue, convert::header(newest, &frame), goal.clone()))?;
            log::info!("{}", cue.text);
            speaker.say(&cue.speech());
            vibrator.play(&cue.pulses());
        }
        let faults = [speaker.poll(), vibrator.poll()].into_iter().flatten();
        runtime.report(&Health::default(), faults.reduce(|first, second| format!("{first}; {second}")));
    }
    Ok(())
}
