//! The topics of one wearer or of a team to the live page, and its controls to their topics.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::{FutureExt, StreamExt, stream::LocalBoxStream as Stream};
use r2r::{
    QosProfile,
    diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus},
    geometry_msgs::msg::{Point, PoseWithCovarianceStamped},
    nav_msgs::msg::{Odometry, Path},
    pednav::msg as own,
    sensor_msgs::msg::Imu,
    std_msgs::msg::String as Text,
    visualization_msgs::msg::MarkerArray,
};

use crate::{
    base::{geometry::Vec3, sensor::Sensor, stride::Mode, track::TrackPoint},
    locate::fusion::PoseFix,
    rig::topic::Topic,
    ros::{
        convert,
        runtime::{Publisher, Runtime},
    },
    web::{Command, Level, View, Wearer},
};

/// How often a base station looks for new wearers, and the most that it shows.
const SEARCH_INTERVAL: Duration = Duration::from_secs(2);
const MOST_WEARERS: usize = 50;
/// The ends of the names of the topics whose rates are shown.
const SENSOR_TOPICS: [&str; 6] = ["/imu", "/mag", "/pressure", "/raw", "gnss/fix", "/stride"];

fn drain<'a, T>(stream: &'a mut Stream<'static, T>) -> impl Iterator<Item = T> + 'a {
    std::iter::from_fn(|| stream.next().now_or_never()?)
}

fn vector(point: &Point) -> Vec3 {
    Vec3::new(point.x, point.y, point.z)
}

/// The topics that cost something to publish or to take, and are taken only while a browser is there.
struct Details {
    modes: Stream<'static, own::MotionMode>,
    matches: Stream<'static, own::Match>,
    closures: Stream<'static, MarkerArray>,
    ways: Stream<'static, Text>,
    /// The sensor's are not asked of a team, whose radios would have to carry them.
    stances: Option<Stream<'static, own::Stance>>,
    samples: Option<(Stream<'static, Imu>, Stream<'static, own::Stride>)>,
}

struct Followed {
    /// The namespaces of the track and of the wearer's own nodes, each with a slash at its end.
    tracked: String,
    worn: String,
    sensor: Option<Sensor>,
    track: Stream<'static, Odometry>,
    cues: Stream<'static, own::Cue>,
    routes: Stream<'static, Path>,
    details: Option<Details>,
    goal: Publisher<Text>,
    spot: Publisher<Text>,
    here: Publisher<PoseWithCovarianceStamped>,
    /// It holds the mode and whether the wearer is located.
    last: TrackPoint,
}

impl Followed {
    fn new(runtime: &mut Runtime, tracked: String, worn: String, sensor: Option<Sensor>) -> Result<Self> {
        Ok(Self {
            track: runtime.overhear(&format!("{tracked}{}", Topic::Track), QosProfile::default().keep_last(100))?,
            cues: runtime.overhear(&format!("{worn}{}", Topic::Cue), QosProfile::default())?,
            routes: runtime.overhear(&format!("{worn}{}", Topic::Route), QosProfile::default().transient_local())?,
            goal: runtime.advertise(format!("{worn}{}", Topic::Goal))?,
            spot: runtime.advertise(format!("{worn}{}", Topic::NamePlace))?,
            here: runtime.advertise(format!("{tracked}{}", Topic::InitialPose))?,
            details: None,
            last: TrackPoint::default(),
            tracked,
            worn,
            sensor,
        })
    }

    fn details(&self, runtime: &mut Runtime) -> Result<Details> {
        let (name, qos) = (|topic: Topic| format!("{}{topic}", self.tracked), QosProfile::sensor_data);
        let (foot, other) = (self.sensor.filter(|it| it.is_foot()), self.sensor.filter(|it| !it.is_foot()));
        let mut samples = |sensor| {
            anyhow::Ok((
                runtime.overhear(&name(Topic::Imu(sensor)), qos())?,
                runtime.overhear(&name(Topic::Stride(sensor)), qos())?,
            ))
        };
        Ok(Details {
            samples: other.map(&mut samples).transpose()?,
            stances: foot.map(|foot| runtime.overhear(&name(Topic::Stance(foot)), qos().keep_last(100))).transpose()?,
            modes: runtime.overhear(&name(Topic::MotionMode), qos())?,
            matches: runtime.overhear(&name(Topic::Located), qos())?,
            closures: runtime.overhear(&name(Topic::Closures), qos())?,
            ways: runtime.overhear(&name(Topic::Ways), qos())?,
        })
    }

    fn listen(&mut self, wearer: &mut Wearer) {
        if let Some(Details { modes, matches, closures, ways, stances, samples }) = &mut self.details {
            drain(modes).for_each(|it| self.last.mode = Some(Mode::from_number(it.mode)));
            drain(matches).for_each(|it| (self.last.located, wearer.is_matched) = (it.located, true));
            for standing in drain(closures).filter_map(|it| it.markers.into_iter().next()) {
                wearer.set_closures(&Vec::from_iter(standing.points.iter().map(vector)));
            }
            drain(ways).filter_map(|it| convert::ways(&it).ok()).for_each(|ways| wearer.set_places(&ways.places));
            for judged in stances.iter_mut().flat_map(drain).map(|it| convert::judged(&it)) {
                wearer.push_sample(&judged.sample, judged.stance);
            }
            if let Some((samples, strides)) = samples {
                drain(samples).for_each(|it| wearer.push_sample(&convert::imu_sample(&it), false));
                drain(strides)
                    .for_each(|it| wearer.push_stride(convert::stamp(&it.header), Mode::from_number(it.mode)));
            }
        }
        for point in drain(&mut self.track).filter_map(|it| convert::track_point(&it)) {
            wearer.push_pose(&TrackPoint { mode: self.last.mode, located: self.last.located, ..point });
        }
        drain(&mut self.cues).for_each(|cue| wearer.say(&cue.text, &cue.pulses));
        for route in drain(&mut self.routes) {
            wearer.set_route(&Vec::from_iter(route.poses.iter().map(|it| vector(&it.pose.position))));
        }
    }

    /// Takes a node's status, if that node is this wearer's.
    fn hear(&self, status: &DiagnosticStatus, wearer: &mut Wearer) {
        let own = |namespace: &String| status.name.strip_prefix(namespace).filter(|node| !node.contains('/'));
        let Some(node) = own(&self.tracked).or(own(&self.worn)).filter(|_| status.hardware_id == "pednav") else {
            return;
        };
        wearer.is_guided |= node == "guide";
        for value in &status.values {
            let topic =
                value.key.strip_suffix(" rate_hz").filter(|topic| SENSOR_TOPICS.iter().any(|end| topic.ends_with(end)));
            let topic = topic.filter(|topic| self.sensor.is_none() || !topic.ends_with("/stride"));
            topic.zip(value.value.parse().ok()).into_iter().for_each(|(topic, hertz)| wearer.set_rate(topic, hertz));
        }
        let level = [None, Some(Level::Warning)].get(usize::from(status.level)).copied().unwrap_or(Some(Level::Error));
        let source = if own(&self.worn).is_some() { node.into() } else { format!("the base's {node}") };
        wearer.warn(&source, level.map(|level| (level, status.message.clone())));
    }
}

fn obey(command: Command, followed: &[Followed], view: &View) -> r2r::Result<()> {
    match command {
        Command::Goal { wearer, name } => {
            followed.get(wearer).map_or(Ok(()), |one| one.goal.publish(&Text { data: name }))
        }
        Command::NameSpot { wearer, name } => {
            view.scene().wearers.get_mut(wearer).into_iter().for_each(|wearer| wearer.name_spot(&name));
            followed.get(wearer).map_or(Ok(()), |one| one.spot.publish(&Text { data: name }))
        }
        Command::Here { wearer, position } => followed
            .get(wearer)
            .map_or(Ok(()), |one| one.here.publish(&convert::pose_message(&PoseFix::tapped(position.into())))),
        Command::Pause { .. } | Command::Seek { .. } | Command::Speed { .. } => Ok(()),
    }
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.view.clone();
    let map = runtime.adopt_map(&config.map)?;
    let (view, levels) = (View::serve(&config, map.as_ref())?, map.map(|map| map.floors()).unwrap_or_default());
    let mut statuses =
        runtime.overhear::<DiagnosticArray>(&Topic::Diagnostics.to_string(), QosProfile::default().keep_last(100))?;
    let (mut followed, mut searched) = (Vec::new(), None::<Instant>);
    if !config.team {
        let namespace = runtime.resolve("");
        let sensor = runtime.settings.fusion.sources.split('/').next().and_then(Sensor::named);
        let name = Some(namespace.trim_matches('/')).filter(|name| !name.is_empty()).unwrap_or("Walker");
        view.scene().wearers.push(Wearer::new(name, levels.clone()));
        followed.push(Followed::new(runtime, namespace.clone(), namespace, sensor)?);
    }
    while runtime.spin()? && !runtime.is_interrupted() {
        if config.team && searched.is_none_or(|then| then.elapsed() > SEARCH_INTERVAL) {
            searched = Some(Instant::now());
            let mut topics = runtime.topics();
            topics.sort();
            for name in topics.iter().filter_map(|topic| topic.strip_prefix("/base/")?.strip_suffix("/track")) {
                if followed.len() < MOST_WEARERS && followed.iter().all(|one| one.worn.trim_matches('/') != name) {
                    followed.push(Followed::new(runtime, format!("/base/{name}/"), format!("/{name}/"), None)?);
                    view.scene().wearers.push(Wearer::new(name, levels.clone()));
                }
            }
        }
        let is_watched = view.scene().is_watched();
        for one in followed.iter_mut().filter(|one| one.details.is_some() != is_watched) {
            one.details = is_watched.then(|| one.details(runtime)).transpose()?;
        }
        std::iter::from_fn(|| view.command()).try_for_each(|command| obey(command, &followed, &view))?;
        let statuses = Vec::from_iter(drain(&mut statuses).flat_map(|array| array.status));
        for (one, wearer) in followed.iter_mut().zip(&mut view.scene().wearers) {
            one.listen(wearer);
            statuses.iter().for_each(|status| one.hear(status, wearer));
        }
    }
    Ok(())
}
