//! Strides and fixes to the walker's pose.

use std::time::Duration;

use anyhow::Result;
use futures::{FutureExt, StreamExt};

use r2r::{
    geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped, TwistWithCovarianceStamped},
    nav_msgs::msg::{Odometry, Path},
    pednav::msg::{Match, MotionMode},
    sensor_msgs::msg::NavSatFix,
    std_srvs::srv::Trigger,
};

use super::{anchor_file::AnchorFile, strides::StrideInput, transforms::Transforms};
use crate::{
    base::{clock::Role, track::TrackPoint},
    locate::fusion::{Fused, Fusion, FusionConfig},
    rig::topic::Topic,
    ros::{
        convert,
        runtime::{Publisher, Runtime},
    },
};

/// The distance between the poses of `path`, m.
const PATH_SPACING: f64 = 0.5;
/// The least time between two messages on `path`, which are large, s.
const PATH_INTERVAL: f64 = 1.0;

struct Outputs {
    odom: Publisher<Odometry>,
    track: Publisher<Odometry>,
    pose: Publisher<PoseWithCovarianceStamped>,
    fix: Publisher<NavSatFix>,
    mode: Publisher<MotionMode>,
    /// Only where there are matches.
    located: Option<Publisher<Match>>,
    path_topic: Publisher<Path>,
    path: Path,
    path_end: Option<PathEnd>,
    /// Whether the path is of a track that is tied to `map`.
    is_tied: bool,
    frames: Frames,
}

struct PathEnd {
    /// The last point on the path.
    last: TrackPoint,
    /// The walker's point when the path was last published.
    sent: TrackPoint,
}

struct Frames {
    map: String,
    odom: String,
    base: String,
}

impl Outputs {
    fn advertise(runtime: &mut Runtime) -> Result<Self> {
        Ok(Self {
            path_topic: runtime.advertise_reliably(Topic::Path, 1)?,
            mode: runtime.advertise(Topic::MotionMode)?,
            located: runtime.settings.fusion.takes_matches().then(|| runtime.advertise(Topic::Located)).transpose()?,
            pose: runtime.advertise(Topic::Pose)?,
            fix: runtime.advertise(Topic::Fix)?,
            odom: runtime.advertise(Topic::Odom)?,
            track: runtime.advertise(Topic::Track)?,
            path: Path::default(),
            path_end: None,
            is_tied: false,
            // Wearers share one map.
            frames: Frames { map: "map".into(), odom: runtime.frame("odom"), base: runtime.frame("base_link") },
        })
    }

    fn publish(&mut self, fused: &Fused, config: &FusionConfig) -> Result<()> {
        let Frames { map, odom, base } = &self.frames;
        let best = &fused.best().point;
        self.odom.publish(&convert::walker_odometry(&fused.odom, fused.velocity_variance, odom, base))?;
        let track =
            convert::walker_odometry(fused.best(), fused.velocity_variance, if best.in_map { map } else { odom }, base);
        let pose = PoseWithCovarianceStamped { header: convert::header(best.stamp, map), pose: track.pose.clone() };
        self.mode.publish(&convert::motion_mode(best, base))?;
        self.located.iter().try_for_each(|output| output.publish(&convert::located(best, &pose)))?;
        self.track.publish(&track)?;
        self.pose.publish(&pose)?;
        convert::fused_fix(best, base).iter().try_for_each(|fix| self.fix.publish(fix))?;

        // A path from another frame, or from before a restart, would mislead.
        let was_tied = std::mem::replace(&mut self.is_tied, fused.is_tied);
        if was_tied != fused.is_tied || self.path_end.as_ref().is_some_and(|end| end.last.stamp > best.stamp) {
            self.clear_path();
        }
        let PathEnd { last, sent } = self.path_end.get_or_insert(PathEnd { last: *best, sent: *best });
        if self.path.poses.is_empty() || (best.position - last.position).norm() >= PATH_SPACING {
            *last = *best;
            self.path.poses.drain(..(self.path.poses.len() + 1).saturating_sub(config.path_length as usize));
            self.path.poses.push(PoseStamped { header: pose.header.clone(), pose: pose.pose.pose });
        }
        if last.stamp > sent.stamp && best.stamp - sent.stamp >= PATH_INTERVAL {
            (*sent, self.path.header) = (*best, pose.header);
            self.path_topic.publish(&self.path)?;
        }
        Ok(())
    }

    fn clear_path(&mut self) {
        (self.path, self.path_end) = (Path::default(), None);
    }
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    runtime.adopt_map(&runtime.settings.fusion.map.clone())?;
    let config = runtime.settings.fusion.clone();
    let mut transforms = Transforms::advertise(runtime)?;
    let mut outputs = Outputs::advertise(runtime)?;
    let mut resets = runtime.serve::<Trigger::Service>("~/reset")?;
    runtime.await_subscribers(&[&outputs.track, &outputs.odom], "track or odom")?;
    let mut odometry = runtime.subscribe::<Odometry>(Topic::OdomIn)?.timed(Role::Aid);
    let mut poses = runtime.subscribe::<PoseWithCovarianceStamped>(Topic::PoseFix)?;
    let matched = if config.use_slam { Topic::SlamMatch } else { Topic::Match };
    let mut initial_poses = runtime.subscribe::<PoseWithCovarianceStamped>(Topic::InitialPose)?;
    let matches = config.takes_matches().then(|| runtime.subscribe::<Match>(matched)).transpose()?;
    let mut matches = matches.map(|input| input.timed(Role::Companion));
    let mut gnss = match config.use_gnss {
        true => Some((
            runtime.subscribe::<TwistWithCovarianceStamped>(Topic::GnssVelocity)?.timed(Role::Aid),
            runtime.subscribe::<NavSatFix>(Topic::GnssFix)?.timed(Role::Aid),
        )),
        false => None,
    };
    let sources = config.sources.split_whitespace().map(|topic| StrideInput::subscribe(runtime, topic));
    let roles = std::iter::once(Role::Leader).chain(std::iter::repeat(Role::Deputy));
    let mut sources = sources.zip(roles).map(|(source, role)| Ok(source?.timed(role))).collect::<Result<Vec<_>>>()?;

    let (mut fusion, mut ready, mut running) = (Fusion::new(&config), Vec::new(), true);
    let mut anchor_file = config.resume.then(|| AnchorFile::of_node(&runtime.resolve("fusion")));
    anchor_file.iter().for_each(|file| fusion.resume(file.read()));
    let mut wait = Duration::MAX;
    while running {
        running = runtime.spin_for(wait)?;
        if runtime.take_restart() {
            fusion.reset();
            outputs.clear_path();
            transforms.reset();
        }
        while let Some(Some(request)) = resets.next().now_or_never() {
            fusion.reset();
            outputs.clear_path();
            transforms.reset();
            anchor_file.iter_mut().for_each(|file| file.write(&[]));
            request.respond(Trigger::Response { success: true, message: "the walker is at the start again".into() })?;
        }
        if let Some((velocities, fixes)) = &mut gnss {
            while let Some(TwistWithCovarianceStamped { header, twist }) = velocities.take() {
                fusion.push_velocity(convert::stamp(&header), [twist.twist.linear.x, twist.twist.linear.y]);
            }
            std::iter::from_fn(|| fixes.take()).for_each(|fix| fusion.push_gnss(&convert::gnss_fix(&fix)));
        }
        while let Some(message) = matches.as_mut().and_then(|matches| matches.take()) {
            fusion.push_match(&convert::matched(&message));
        }
        for (input, is_initial) in [(&mut poses, false), (&mut initial_poses, true)] {
            while let Some(pose) = input.take() {
                let stamp = convert::stamp(&pose.header);
                let stamp = if stamp.nanos() == 0 { stamp } else { stamp.shifted(-runtime.outward()) };
                match pose.header.frame_id.trim_start_matches('/') {
                    "" | "map" if is_initial => fusion.push_initial_pose(stamp, &convert::initial_pose(&pose)),
                    "" | "map" => fusion.push_pose(stamp, &convert::pose_fix(&pose)),
                    _ => fusion.refuse_pose(stamp),
                }
            }
        }
        while let Some(message) = odometry.take() {
            match convert::other_odometry(&message) {
                Some(pose) => fusion.push_odometry(&pose),
                None => fusion.lose_odometry(convert::stamp(&message.header)),
            }
        }
        for (index, source) in sources.iter_mut().enumerate() {
            std::iter::from_fn(|| source.take()).for_each(|stride| fusion.push_stride(index, &stride));
        }
        let all_silent = odometry.is_silent() && sources.iter().all(StrideInput::is_silent);
        fusion.poll(!running || all_silent, &mut |fused| ready.push(fused.shifted(runtime.outward())));
        if let Some(file) = anchor_file.as_mut().filter(|_| !ready.is_empty()) {
            file.keep(&fusion.anchors());
        }
        wait = transforms.publish(runtime, &fusion, &ready)?;
        ready.drain(..).try_for_each(|fused| outputs.publish(&fused, &config))?;
        runtime.report(fusion.health(), None);
    }
    Ok(())
}
