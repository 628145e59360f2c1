//! `array/field` and one source's strides to `magnetic/match` and `pose_fix`.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use r2r::{
    geometry_msgs::msg::PoseWithCovarianceStamped,
    pednav::msg::{ArrayField, Match, Stride},
};

use crate::{
    base::clock::Role,
    locate::{map::Plan, matcher::Matcher},
    recording,
    rig::topic::Topic,
    ros::{
        convert::{self, Stamped},
        runtime::Runtime,
    },
};

/// How often the refined map is saved, and so how much of the refinement a kill may cost.
const SAVE_INTERVAL: Duration = Duration::from_secs(60);

/// The file is read again, as somebody may have added a place or a route meanwhile.
fn save(matcher: &Matcher, path: &Path) -> Result<()> {
    let mut map = recording::map::read(path)?;
    matcher.refine(&mut map);
    recording::map::write(path, &map)
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.magnetic_matcher.clone();
    let map = runtime.adopt_map(&config.map)?.context("set `map` to a file that `pednav map build` made")?;
    let mut matcher = Matcher::new(&map, &config).starting(runtime.settings.start());
    let (plans, plan_output) = ({ map }.plans, runtime.advertise_latched(Topic::Plan)?);
    let mut shown = None;
    // The walker's floor, and at first the one that was given first.
    let mut show = |plan: Option<&Plan>| match plan.filter(|plan| shown.replace(plan.z) != Some(plan.z)) {
        Some(plan) => plan_output.publish(&convert::occupancy_grid(plan)),
        None => Ok(()),
    };
    show(plans.first())?;
    let (fixes, matches) = (runtime.advertise(Topic::PoseFix)?, runtime.advertise::<Match>(Topic::Match)?);
    runtime.await_subscribers(&[&matches], Topic::Match)?;
    let mut strides = runtime.subscribe::<Stride>(Topic::StridesOn(config.strides.clone()))?.timed(Role::Leader);
    let mut fields = runtime.subscribe::<ArrayField>(Topic::Field)?.timed(Role::Companion);

    let mut told = runtime.subscribe::<PoseWithCovarianceStamped>(Topic::InitialPose)?;

    let (mut saved, mut tried, mut failure, mut running) = (0.0, Instant::now(), None, true);
    while running {
        running = runtime.spin()?;
        std::iter::from_fn(|| fields.take())
            .filter_map(|field| convert::field_sample(&field))
            .for_each(|field| matcher.push_field(&field));
        while let Some(pose) = told.take() {
            let position = convert::pose_fix(&pose).position;
            if ["", "map"].contains(&pose.header.frame_id.trim_start_matches('/')) && position.norm().is_finite() {
                matcher.put_at(position);
            }
        }
        std::iter::from_fn(|| strides.take()).for_each(|stride| matcher.push_stride(&convert::stride(&stride)));
        while let Some(found) = matcher.pop(!running || fields.is_silent()) {
            let message = convert::match_message(&found).shifted(runtime.outward());
            matches.publish(&message)?;
            if let Some(located) = found.located {
                show(Plan::at(&plans, &located.position))?;
                if located.relocated {
                    log::info!(
                        "located at {:.1}, {:.1} on floor {}",
                        located.position.x,
                        located.position.y,
                        located.floor
                    );
                }
                fixes.publish(&PoseWithCovarianceStamped { header: message.header, pose: message.pose })?;
            }
        }
        if matcher.refined() > saved && (tried.elapsed() >= SAVE_INTERVAL || !running) {
            failure = save(&matcher, Path::new(&config.map)).context("cannot save the refined map").err();
            (saved, tried) = (if failure.is_none() { matcher.refined() } else { saved }, Instant::now());
        }
        runtime.report(matcher.health(), failure.as_ref().map(|error| format!("{error:#}")));
        runtime.warn((!matcher.is_located()).then(|| "lost: walk about ten metres along a surveyed route".into()));
    }
    failure.map_or(Ok(()), Err)
}
