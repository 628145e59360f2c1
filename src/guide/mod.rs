//! Guidance: a route to a named place, told as sparse cues. docs/guide.md describes them.

mod cue;
mod follow;
mod leg;
#[cfg(test)]
mod tests;
mod trust;

pub(crate) use cue::Cue;
use cue::{Direction, Kind};
use follow::{Follower, OTHER_FLOOR, Outcome};
use leg::{Event, Leg, STEP, bearing};
use trust::Trust;

use crate::{
    base::{
        geometry::Vec3,
        schema::{choice, settings},
        time::Stamp,
    },
    locate::map::{FloorLevels, Graph, Map, Place, Way, Waypoint},
};

/// No way is shown to a path that is farther off, since walls may be between, m.
const REACH: f64 = 5.0;
/// Waiting for a lift is worth so long a walk, m.
const LIFT_WAIT: f64 = 25.0;
/// A walker who is farther from a lift has left it, m.
const LIFT_LOBBY: f64 = 4.0;
/// A lift that stays at a floor for so long has stopped there, s.
const LIFT_STOP: f64 = 2.0;
/// A walker who has moved less has made no headway, m.
const HEADWAY: f64 = 2.0;
/// A walker who makes none is told the way again after so long, and then ever more rarely, s.
const REMINDER: f64 = 10.0;

choice! {
    enum Avoid {
        Nothing = "nothing",
        Stairs = "stairs",
        Lifts = "lifts",
    }
}

settings! {
    struct CueConfig {
        /// Say "turn" so many seconds before the corner: the time to hear it and to react.
        lead_time: f64 = 1.0, 0.2..=5.0;
        /// Announce turns, stairs and lifts so many seconds ahead.
        warning_time: f64 = 6.0, 2.0..=30.0;
        /// On a long stretch, tell what is left of it every so many metres.
        distance_interval: f64 = 25.0, 5.0..=10_000.0;
        /// A walker who is so many metres from the route gets a new one.
        off_route: f64 = 2.5, 1.5..=5.0;
        /// Give no directions while the horizontal sigma is larger, m.
        max_sigma: f64 = 1.5, 0.1..=10.0;
        /// Give no directions once poses or matches have not come for so many seconds.
        timeout: f64 = 3.0, 1.0..=60.0;
        /// What routes go round, wherever there is another way.
        avoid: Avoid = Avoid::Nothing;
    }
}

/// The walker's pose in `map`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Walker {
    pub stamp: Stamp,
    pub position: Vec3,
    pub yaw: f64,
    /// Along the worse horizontal axis, m.
    pub sigma: f64,
    pub yaw_sigma: f64,
}

#[derive(Clone, Debug)]
enum State {
    /// For a position to plan from. `told` is the last excuse, which is not repeated.
    Waiting {
        told: Option<Kind>,
    },
    Walking(Follower),
    /// At a lift or in it. `moving` is when the walker was last not at its exit's height.
    Riding {
        exit: Vec3,
        moving: Stamp,
    },
}

pub(crate) struct Guide {
    config: CueConfig,
    graph: Graph,
    floors: FloorLevels,
    places: Vec<Place>,
    goal: Option<Place>,
    state: State,
    trust: Trust,
    /// Whether the walker has been told that the position is unsure, since the last directions.
    warned: bool,
    last: Option<Walker>,
    velocity: Vec3,
    /// When a route was last sought.
    planned: Stamp,
    /// Since when nothing has happened, and how long that may last before a reminder.
    idle: (Stamp, f64),
    lingering_at: Vec3,
}

/// Names match whatever their case and spaces.
fn folded(name: &str) -> String {
    name.to_lowercase().replace(|c: char| c.is_whitespace() || c.is_control(), "")
}

impl Guide {
    pub fn new(config: &CueConfig, map: &Map) -> Self {
        Self {
            config: config.clone(),
            graph: Graph::new(map),
            floors: map.floors(),
            places: map.places.clone(),
            goal: None,
            state: State::Waiting { told: None },
            trust: Trust::default(),
            warned: false,
            last: None,
            velocity: Vec3::zeros(),
            planned: Stamp::default(),
            idle: (Stamp::default(), REMINDER),
            lingering_at: Vec3::zeros(),
        }
    }

    /// The name of the place that the walker is being led to.
    pub fn goal(&self) -> Option<&str> {
        self.goal.as_ref().map(|place| place.name.as_str())
    }

    /// Ends any guidance under way, and starts anew unless the name is empty. Directions follow with the next pose.
    pub fn set_goal(&mut self, name: &str) -> Option<Cue> {
        let (wanted, had_goal) = (folded(name), self.goal.take().is_some());
        (self.state, self.warned) = (State::Waiting { told: None }, false);
        if wanted.is_empty() {
            return had_goal.then(|| Cue::new(Kind::Cancelled, Direction::None, "Guidance cancelled."));
        }
        let exact = self.places.iter().find(|place| place.name == name);
        self.goal = exact.or_else(|| self.places.iter().find(|place| folded(&place.name) == wanted)).cloned();
        if self.goal.is_some() {
            return None;
        }
        let wanted = cue::name(&wanted);
        let likeness = self.places.iter().map(|place| (strsim::jaro_winkler(&wanted, &folded(&place.name)), place));
        let similar = likeness.filter(|(likeness, _)| *likeness > 0.85).max_by(|a, b| a.0.total_cmp(&b.0));
        let hint = similar.map_or(String::new(), |(_, place)| format!(" Did you mean {}?", cue::name(&place.name)));
        Some(Cue::new(Kind::UnknownPlace, Direction::None, format!("No place is called {}.{hint}", cue::name(name))))
    }

    /// Takes the matcher's position, or `None` if it is lost.
    pub fn matched(&mut self, stamp: Stamp, position: Option<Vec3>) -> Option<Cue> {
        self.trust.matched(stamp, position);
        if position.is_none() { self.doubt() } else { None }
    }

    /// Stops the directions until the position is good again. The caller does this when poses stop coming.
    pub fn doubt(&mut self) -> Option<Cue> {
        self.trust.withdraw();
        if matches!(self.state, State::Walking(_)) {
            self.state = State::Waiting { told: None };
        }
        (self.goal.is_some() && !std::mem::replace(&mut self.warned, true))
            .then(|| Cue::new(Kind::Unsure, Direction::None, "Position unsure. No directions for now."))
    }

    pub fn step(&mut self, walker: &Walker) -> Option<Cue> {
        let last = self.last.replace(*walker).unwrap_or(*walker);
        let (dt, moved) = (walker.stamp - last.stamp, walker.position - last.position);
        if !(0.0..=self.config.timeout).contains(&dt) || !moved.norm().is_finite() {
            self.velocity = Vec3::zeros();
            return self.doubt();
        }
        if dt > 0.0 {
            // A mean over about a second, in which a correction's jump counts as no more than a run.
            self.velocity += ((moved / dt).cap_magnitude(4.0) - self.velocity) * dt.min(1.0);
        }
        if !self.trust.judge(walker, &self.config)? {
            return self.doubt();
        }
        let goal = self.goal.clone()?;
        let cue = self.direct(walker, &goal)?;
        (self.warned, self.idle.0) = (false, walker.stamp);
        Some(cue)
    }

    fn direct(&mut self, walker: &Walker, goal: &Place) -> Option<Cue> {
        let (now, speed) = (walker.stamp, self.velocity.xy().norm());
        if (walker.position - self.lingering_at).norm() > HEADWAY {
            (self.lingering_at, self.idle) = (walker.position, (now, REMINDER));
        }
        match &mut self.state {
            State::Waiting { told: None } => {
                self.plan(walker, goal, Kind::SetOff, &format!("To {}. ", cue::name(&goal.name)))
            }
            // A search of the whole map need not be made for every pose.
            State::Waiting { .. } if (now - self.planned).abs() < 1.0 => None,
            State::Waiting { .. } => self.plan(walker, goal, Kind::SetOff, ""),
            State::Walking(_) if now - self.idle.0 > self.idle.1 => {
                self.idle.1 *= 3.0;
                self.plan(walker, goal, Kind::SetOff, "")
            }
            State::Walking(follower) => match follower.step(walker, speed, &self.config)? {
                Outcome::Say(cue) => Some(cue),
                Outcome::OffRoute => self.plan(walker, goal, Kind::OffRoute, "Off route. "),
                Outcome::Reached(event) => {
                    let [before, end] = [STEP, 0.0].map(|back| follower.leg.at(follower.leg.length() - back));
                    Some(self.finish_leg(event, goal, &Walker { position: end, yaw: bearing(end - before), ..*walker }))
                }
            },
            State::Riding { exit, moving } => {
                let (apart, floor) = (walker.position - *exit, self.floors.at(exit.z));
                let is_there = apart.z.abs() < OTHER_FLOOR / 2.0;
                if !is_there {
                    *moving = now;
                }
                let has_left = apart.xy().norm() > LIFT_LOBBY + self.config.lead_time * speed;
                if is_there && (has_left || now - *moving > LIFT_STOP) {
                    self.plan(walker, goal, Kind::SetOff, &format!("Floor {floor}. "))
                } else if has_left {
                    self.plan(walker, goal, Kind::OffRoute, "Off route. ")
                } else {
                    None
                }
            }
        }
    }

    /// Finds a route from where the walker is. Its first cue is of this `kind`, and begins with `opening`.
    fn plan(&mut self, walker: &Walker, goal: &Place, kind: Kind, opening: &str) -> Option<Cue> {
        let avoid = self.config.avoid;
        let cost = |way, length| match (way, avoid) {
            (Way::Stairs, Avoid::Stairs) | (Way::Lift, Avoid::Lifts) => 1e4 * length,
            (Way::Level, _) => length,
            (Way::Stairs, _) => 2.0 * length,
            (Way::Lift, _) => LIFT_WAIT + length,
        };
        self.planned = walker.stamp;
        let path = self.graph.path(&walker.position, &goal.position, cost);
        let ends_there = |path: &Vec<Waypoint>| (path[path.len() - 1].position - goal.position).z.abs() <= OTHER_FLOOR;
        let Some(mut path) = path.filter(ends_there) else {
            return self.excuse(Kind::NoRoute, format!("No mapped path leads from here to {}.", cue::name(&goal.name)));
        };
        let apart = path[0].position - walker.position;
        if apart.xy().norm() > REACH || apart.z.abs() > 0.8 * OTHER_FLOOR {
            return self.excuse(Kind::Unsure, "Away from the mapped paths. No directions for now.".into());
        }
        if apart.xy().norm() > 0.8 * self.config.off_route {
            path.insert(0, Waypoint { position: walker.position, way: Way::Level });
        }
        let leg = Leg::new(&path, &self.floors);
        if leg.length() < STEP {
            return Some(self.finish_leg(leg.marks[leg.marks.len() - 1].event, goal, walker));
        }
        let (follower, cue) = Follower::start(leg, walker);
        self.state = State::Walking(follower);
        Some(Cue { kind, text: format!("{opening}{}", cue.text), ..cue })
    }

    fn excuse(&mut self, kind: Kind, text: String) -> Option<Cue> {
        let before = std::mem::replace(&mut self.state, State::Waiting { told: Some(kind) });
        (!matches!(before, State::Waiting { told } if told == Some(kind)))
            .then(|| Cue::new(kind, Direction::None, text))
    }

    /// `end` is the walker at the leg's end.
    fn finish_leg(&mut self, event: Event, goal: &Place, end: &Walker) -> Cue {
        if let Event::Lift { direction, floor, height } = event {
            self.state = State::Riding { exit: end.position.xy().push(height), moving: end.stamp };
            return Cue {
                floor: Some(floor),
                ..Cue::new(Kind::Lift, direction, format!("Take the {}.", event.words()))
            };
        }
        (self.goal, self.state) = (None, State::Waiting { told: None });
        let way = goal.position - end.position;
        let distance = way.xy().norm();
        let side = if distance < 0.6 { Direction::None } else { Direction::of_side(bearing(way) - end.yaw) };
        let far = if distance > 2.5 { format!("{} ", cue::metres(distance)) } else { String::new() };
        let place = match side {
            Direction::Left | Direction::Right => format!("to your {}", side.words()),
            Direction::Back => "behind you".into(),
            _ => side.words().into(),
        };
        let text = format!("Arrived. {} is {far}{place}.", cue::name(&goal.name));
        Cue { distance: Some(distance), ..Cue::new(Kind::Arrived, side, text) }
    }
}
