//! Guidance: a route to a named place, told as sparse cues. docs/guide.md describes them.

mod config;
mod corners;
mod cue;
mod follow;
mod odometry;
mod places;
mod pose;
mod section;
#[cfg(test)]
mod tests;
mod trust;
mod walls;
mod way_back;

use config::Avoid;
pub(crate) use config::CueConfig;
use corners::bearing;
pub(crate) use cue::Cue;
use cue::{Direction, Kind};
use follow::{Follower, OTHER_FLOOR, Outcome};
pub(crate) use pose::Walker;
use section::{Event, RouteSection, SET_OFF_DISTANCE};
use trust::{Trust, Verdict};
pub(crate) use way_back::WayBack;

use crate::{
    base::{geometry::Vec3, time::Stamp},
    locate::{
        map::{FloorLevels, Graph, Map, Place, Way, Waypoint},
        slam::START,
    },
};

/// The walker is not led to a path that is farther off, m, since walls may be in between.
const MAX_PATH_DISTANCE: f64 = 5.0;
/// A new route must start within this height of the walker, m. The margin keeps it from being off route at once.
const MAX_PATH_HEIGHT: f64 = 0.8 * OTHER_FLOOR;
/// Beyond this share of `off_route` from the path, a route starts at the walker, who could else be off it at once.
const JOIN_PATH_SHARE: f64 = 0.8;
/// After a search has failed, the next waits this long, s, since it covers the whole map.
const REPLAN_INTERVAL: f64 = 1.0;

/// A metre of stairs costs as much as this many on the level, as they are slower and take more care.
const STAIRS_COST_FACTOR: f64 = 2.0;
/// Waiting for a lift costs as much as a walk of this length, m.
const LIFT_WAIT_COST: f64 = 25.0;
/// A metre of what is to be avoided costs as much as this many, so that any detour in a building is preferred.
const AVOIDED_COST_FACTOR: f64 = 1e4;

/// A walker who is farther from a lift has left it, m. It covers the car and the space in front.
const LIFT_LOBBY: f64 = 4.0;
/// A lift within this height of its exit is at that floor, m. It allows for the error of the height.
const LIFT_LEVEL_TOLERANCE: f64 = OTHER_FLOOR / 2.0;
/// A lift that stays at a floor for this long has stopped there, s. One that passes is quicker.
const LIFT_STOP_TIME: f64 = 2.0;

/// A walker who has moved less has made no headway, m. The position's error alone stays under it.
const HEADWAY: f64 = 2.0;
/// A walker who makes no headway is told the way again after this long, s, in case the cue was missed.
const FIRST_REMINDER: f64 = 10.0;
/// Each further reminder waits this many times longer, so that one who stops on purpose is not nagged.
const REMINDER_BACKOFF: f64 = 3.0;

/// The time constant of the walker's velocity, s. It averages over about one stride.
const VELOCITY_TIME: f64 = 1.0;
/// A jump of the pose counts as no faster than a run, m/s, since it is a correction.
const MAX_SPEED: f64 = 4.0;

#[derive(Clone, Debug)]
enum State {
    /// There is no route yet. `excuse` is the kind of the last cue that said why, which is not repeated.
    Waiting {
        excuse: Option<Kind>,
    },
    Walking(Follower),
    /// At a lift or in it. `last_away` is when the walker was last not at the height of its exit.
    Riding {
        exit: Vec3,
        last_away: Stamp,
    },
}

/// Times the reminders for a walker who makes no headway.
#[derive(Clone, Copy, Debug)]
struct Idle {
    position: Vec3,
    /// The time of the last headway or cue.
    since: Stamp,
    /// How long after that the next reminder is due, s.
    patience: f64,
}

impl Idle {
    fn new(position: Vec3, since: Stamp) -> Self {
        Self { position, since, patience: FIRST_REMINDER }
    }
}

pub(crate) struct Guide {
    config: CueConfig,
    graph: Graph,
    floors: FloorLevels,
    places: Vec<Place>,
    goal: Option<Place>,
    state: State,
    /// The last route that was planned, and the waypoint at which `WayBack` last found the walker.
    route: Vec<Waypoint>,
    progress: usize,
    /// Where the next must begin, if not at the spot that is nearest to the walker.
    entry: Option<Vec3>,
    /// How far off that may be, m.
    reach: f64,
    trust: Trust,
    /// Whether the walker has been told that the position is unsure, since the last directions.
    has_warned: bool,
    last_pose: Option<Walker>,
    velocity: Vec3,
    /// When a route was last sought.
    last_planned: Stamp,
    idle: Idle,
}

impl Guide {
    pub fn new(config: &CueConfig, map: &Map) -> Self {
        Self {
            config: config.clone(),
            graph: Graph::walkable(map),
            floors: map.floors(),
            places: map.places.clone(),
            goal: None,
            state: State::Waiting { excuse: None },
            route: Vec::new(),
            progress: 0,
            entry: None,
            reach: MAX_PATH_DISTANCE,
            trust: Trust::default(),
            has_warned: false,
            last_pose: None,
            velocity: Vec3::zeros(),
            last_planned: Stamp::default(),
            idle: Idle::new(Vec3::zeros(), Stamp::default()),
        }
    }

    /// The name of the place that the walker is being led to.
    pub fn goal(&self) -> Option<&str> {
        self.goal.as_ref().map(|place| place.name.as_str())
    }

    /// Ends any guidance under way, and starts anew unless the name is empty. Directions follow with the next pose.
    pub fn set_goal(&mut self, name: &str) -> Option<Cue> {
        let had_goal = self.goal.take().is_some();
        self.state = State::Waiting { excuse: None };
        self.has_warned = false;
        if places::folded(name).is_empty() {
            return had_goal.then(|| Cue::new(Kind::Cancelled, Direction::None, "Guidance cancelled."));
        }
        self.goal = places::find(&self.places, name).cloned();
        self.goal.is_none().then(|| places::unknown_cue(&self.places, name))
    }

    /// The way ahead, while directions are being given.
    pub fn route(&self) -> Vec<Vec3> {
        let is_under_way = self.goal.is_some() && !matches!(self.state, State::Waiting { .. });
        self.route.iter().filter(|_| is_under_way).map(|point| point.position).collect()
    }

    /// Gives a name to where the walker is, until the guide ends.
    pub fn name_spot(&mut self, name: &str) {
        if let Some(walker) = self.last_pose.filter(|_| !places::folded(name).is_empty()) {
            self.places.retain(|place| !place.is_named(name));
            self.places.push(Place { name: name.trim().into(), position: walker.position });
        }
    }

    /// Takes the matcher's position, or `None` if it is lost.
    pub fn matched(&mut self, stamp: Stamp, position: Option<Vec3>) -> Option<Cue> {
        self.trust.matched(stamp, position);
        if let Some(position) = position.filter(|_| places::find(&self.places, START).is_none()) {
            self.places.push(Place { name: START.into(), position });
        }
        if position.is_none() { self.doubt() } else { None }
    }

    /// Stops the directions until the position is good again. The caller does this when poses stop coming.
    pub fn doubt(&mut self) -> Option<Cue> {
        self.trust.withdraw();
        if matches!(self.state, State::Walking(_)) {
            self.state = State::Waiting { excuse: None };
        }
        (self.goal.is_some() && !std::mem::replace(&mut self.has_warned, true))
            .then(|| Cue::new(Kind::Unsure, Direction::None, "Position unsure. No directions for now."))
    }

    pub fn step(&mut self, walker: &Walker) -> Option<Cue> {
        let last = self.last_pose.replace(*walker).unwrap_or(*walker);
        let (dt, moved) = (walker.stamp - last.stamp, walker.position - last.position);
        if !(0.0..=self.config.timeout).contains(&dt) || !moved.norm().is_finite() {
            self.velocity = Vec3::zeros();
            return self.doubt();
        }
        if dt > 0.0 {
            self.velocity += ((moved / dt).cap_magnitude(MAX_SPEED) - self.velocity) * (dt / VELOCITY_TIME).min(1.0);
        }
        match self.trust.judge(walker, &self.config) {
            Verdict::Good => {}
            Verdict::Wait => return None,
            Verdict::Unsure => return self.doubt(),
        }
        let goal = self.goal.clone()?;
        let cue = self.direct(walker, &goal)?;
        self.has_warned = false;
        self.idle.since = walker.stamp;
        Some(cue)
    }

    /// Allows for a jump of the walker's position that is a correction, and no headway.
    fn displace(&mut self, jump: Vec3) {
        self.last_pose.iter_mut().for_each(|last| last.position += jump);
        self.idle.position += jump;
    }

    fn direct(&mut self, walker: &Walker, goal: &Place) -> Option<Cue> {
        let (now, speed) = (walker.stamp, self.velocity.xy().norm());
        if (walker.position - self.idle.position).norm() > HEADWAY {
            self.idle = Idle::new(walker.position, now);
        }
        match &mut self.state {
            State::Waiting { excuse: None } => {
                self.plan(walker, goal, Kind::SetOff, &format!("To {}. ", cue::name(&goal.name)))
            }
            State::Waiting { .. } if (now - self.last_planned).abs() < REPLAN_INTERVAL => None,
            State::Waiting { .. } => self.plan(walker, goal, Kind::SetOff, ""),
            State::Walking(_) if now - self.idle.since > self.idle.patience => {
                self.idle.patience *= REMINDER_BACKOFF;
                self.plan(walker, goal, Kind::SetOff, "")
            }
            State::Walking(follower) => match follower.step(walker, speed, &self.config)? {
                Outcome::Say(cue) => Some(cue),
                Outcome::OffRoute => self.plan(walker, goal, Kind::OffRoute, "Off route. "),
                Outcome::Reached(event) => {
                    let section = &follower.section;
                    let end = section.at(section.length());
                    let yaw = bearing(end - section.at(section.length() - SET_OFF_DISTANCE));
                    Some(self.finish_section(event, goal, &Walker { position: end, yaw, ..*walker }))
                }
            },
            State::Riding { exit, last_away } => {
                let (offset, floor) = (walker.position - *exit, self.floors.at(exit.z));
                let is_at_floor = offset.z.abs() < LIFT_LEVEL_TOLERANCE;
                if !is_at_floor {
                    *last_away = now;
                }
                let has_left = offset.xy().norm() > LIFT_LOBBY + self.config.lead_time * speed;
                if is_at_floor && (has_left || now - *last_away > LIFT_STOP_TIME) {
                    self.plan(walker, goal, Kind::SetOff, &format!("Floor {floor}. "))
                } else if has_left {
                    self.plan(walker, goal, Kind::OffRoute, "Off route. ")
                } else {
                    None
                }
            }
        }
    }

    fn cost(&self, way: Way, length: f64) -> f64 {
        match (way, self.config.avoid) {
            (Way::Stairs, Avoid::Stairs) | (Way::Lift, Avoid::Lifts) => AVOIDED_COST_FACTOR * length,
            (Way::Level, _) => length,
            (Way::Stairs, _) => STAIRS_COST_FACTOR * length,
            (Way::Lift, _) => LIFT_WAIT_COST + length,
        }
    }

    /// Finds a route from where the walker is. Its first cue is of this `kind`, and begins with `opening`.
    fn plan(&mut self, walker: &Walker, goal: &Place, kind: Kind, opening: &str) -> Option<Cue> {
        self.last_planned = walker.stamp;
        let path = self
            .graph
            .path(&self.entry.unwrap_or(walker.position), &goal.position, |way, length| self.cost(way, length));
        let ends_there = |path: &Vec<Waypoint>| (path[path.len() - 1].position - goal.position).z.abs() <= OTHER_FLOOR;
        let Some(mut path) = path.filter(ends_there) else {
            return self.excuse(Kind::NoRoute, format!("No mapped path leads from here to {}.", cue::name(&goal.name)));
        };
        let to_path = path[0].position - walker.position;
        if to_path.xy().norm() > self.reach || to_path.z.abs() > MAX_PATH_HEIGHT {
            return self.excuse(Kind::Unsure, "Away from the mapped paths. No directions for now.".into());
        }
        if to_path.xy().norm() > JOIN_PATH_SHARE * self.config.off_route {
            path.insert(0, Waypoint { position: walker.position, way: Way::Level });
        }
        let section = RouteSection::new(&path, &self.floors);
        (self.route, self.progress) = (path, 0);
        if section.length() < SET_OFF_DISTANCE {
            return Some(self.finish_section(section.last_event(), goal, walker));
        }
        let (follower, cue) = Follower::start(section, walker);
        self.state = State::Walking(follower);
        Some(Cue { kind, text: format!("{opening}{}", cue.text), ..cue })
    }

    /// Says why there is no route, unless that was the last thing said.
    fn excuse(&mut self, kind: Kind, text: String) -> Option<Cue> {
        let is_repeated = matches!(self.state, State::Waiting { excuse } if excuse == Some(kind));
        self.state = State::Waiting { excuse: Some(kind) };
        (!is_repeated).then(|| Cue::new(kind, Direction::None, text))
    }

    /// `end` is the walker at the section's end.
    fn finish_section(&mut self, event: Event, goal: &Place, end: &Walker) -> Cue {
        if let Event::Lift { direction, floor, height } = event {
            self.state = State::Riding { exit: end.position.xy().push(height), last_away: end.stamp };
            let text = format!("Take the {}.", event.words());
            return Cue { floor: Some(floor), ..Cue::new(Kind::Lift, direction, text) };
        }
        self.goal = None;
        self.state = State::Waiting { excuse: None };
        places::arrival_cue(goal, end)
    }
}
