//! Follows the walker along one section of a route, and picks the moment for each cue.

use super::{
    config::CueConfig,
    corners::bearing,
    cue::{Cue, Direction, Kind, metres},
    pose::Walker,
    section::{Event, Manoeuvre, RouteSection},
};
use crate::base::{
    geometry::{Vec3, wrap},
    time::Stamp,
};

/// A position this far above or below is on another floor, m. It is less than any storey's height.
pub(super) const OTHER_FLOOR: f64 = 2.0;
/// The walker is off the route only beyond this many sigmas of the position, so that its error does not reroute.
const OFF_ROUTE_SIGMAS: f64 = 2.0;
/// Being off the route or off course for less time is noise, s.
const PATIENCE: f64 = 0.8;
/// A slower walker is standing, m/s.
const STANDING_SPEED: f64 = 0.25;
/// Cues are timed for at least this speed, m/s, so that one who creeps or stands still gets them before the spot.
const MIN_PACE: f64 = 0.5;

/// No cue follows another sooner, s, so that the first words are heard before it cuts in.
const MIN_CUE_GAP: f64 = 1.0;
/// The time that it takes to say a whole cue, s.
const CUE_DURATION: f64 = 2.5;
/// An announcement needs this long since the last cue, s, so that the walker is not talked at without a break.
const QUIET_BEFORE_ANNOUNCING: f64 = 2.0 * CUE_DURATION;
/// An announcement must start this long before the cue that it announces, s, to be over by then.
const ANNOUNCEMENT_TIME: f64 = 2.0;
/// A nearer manoeuvre is not announced, m, as the position's error could bring its own cue at once.
const MIN_ANNOUNCEMENT_DISTANCE: f64 = 3.0;
/// However slow the walker, a manoeuvre counts as near from this distance, m. It leaves room to announce it.
const MIN_WARNING_DISTANCE: f64 = 4.0;
/// A nearer manoeuvre is "here", m, since distances are said in whole metres.
const HERE_DISTANCE: f64 = 1.0;
/// The remaining distance is said only while the manoeuvre is this many warning times away, to keep the cues apart.
const REMINDER_WARNING_TIMES: f64 = 2.0;

/// A turn is called only if the walker heads within this angle of the way into it, degrees. Otherwise it has begun.
const MAX_APPROACH_DEG: f64 = 50.0;
/// Within this angle of the way in, a turn keeps the words of its announcement, degrees. It allows for the yaw's error.
const STRAIGHT_APPROACH_DEG: f64 = 20.0;
/// A walker this far past a corner has turned unprompted, m.
const PAST_CORNER: f64 = 0.5;

/// The time that a walker takes to turn, s. The heading is not judged meanwhile.
const TURN_DURATION: f64 = 2.5;
/// The walker is steered towards the spot this far ahead, m. A nearer one would make for a zigzag.
const AIM_DISTANCE: f64 = 7.0;
/// The heading is judged only if that spot is this much farther than the walker goes in the lead time, m. The bearing
/// of a nearer one says more of the position's error than of the walker's.
const MIN_AIM_DISTANCE: f64 = 3.0;
/// A spot this far off is always far enough, m, so that a fast walker is steered too.
const SUFFICIENT_AIM_DISTANCE: f64 = AIM_DISTANCE - 1.0;
/// A smaller error of heading is not corrected, degrees, since gait and the yaw's error cause that much.
const MIN_VEER_DEG: f64 = 28.0;
/// With a larger error of heading the walker is leaving the route, degrees, and "bear left" would not mend it.
const MAX_VEER_DEG: f64 = 70.0;

pub(super) enum Outcome {
    Say(Cue),
    /// The walker has reached the section's last event.
    Reached(Event),
    OffRoute,
}

#[derive(Clone, Debug)]
pub(super) struct Follower {
    pub section: RouteSection,
    /// The farthest that the walker has been along the section, m.
    reached: f64,
    /// The index of the first manoeuvre that is still to come.
    next: usize,
    next_is_announced: bool,
    last_cue_time: Stamp,
    /// How far along the section the last cue was given, m.
    last_cue_along: f64,
    /// When the walker was last told to turn or to bear to one side.
    last_steered: Stamp,
    last_on_route: Stamp,
    /// When the walker last headed along the section, or could not be judged.
    last_on_course: Stamp,
}

impl Follower {
    /// Also returns the cue that sets the walker off.
    pub fn start(section: RouteSection, walker: &Walker) -> (Self, Cue) {
        let now = walker.stamp;
        let follower = Self {
            section,
            reached: 0.0,
            next: 0,
            next_is_announced: false,
            last_cue_time: now,
            last_cue_along: 0.0,
            last_steered: now,
            last_on_route: now,
            last_on_course: now,
        };
        let direction = Direction::of_turn(bearing(follower.aim(0.0) - follower.section.at(0.0)) - walker.yaw);
        let cue = follower.turn_cue(Kind::SetOff, direction, 0.0);
        (follower, cue)
    }

    /// From the section's nearest spot to the walker.
    pub fn offset(&self, position: Vec3) -> Vec3 {
        position - self.section.at(self.section.locate(position, self.reached))
    }

    /// The spot to head for. It is never beyond a turn that has not been called yet.
    fn aim(&self, along: f64) -> Vec3 {
        let coming = &self.section.manoeuvres[self.next..];
        let turn = coming.iter().find(|manoeuvre| matches!(manoeuvre.event, Event::Turn { .. }));
        self.section.at(turn.map_or(f64::MAX, |turn| turn.along).min(along + AIM_DISTANCE))
    }

    fn turn_cue(&self, kind: Kind, direction: Direction, along: f64) -> Cue {
        let next = &self.section.manoeuvres[self.next];
        let text = match direction {
            Direction::Ahead => format!("Straight ahead, {}.", next.outlook(along)),
            _ => format!("Turn {}, then {}.", direction.words(), next.outlook(along)),
        };
        Cue { distance: Some(next.along - along), ..Cue::new(kind, direction, text) }
    }

    pub fn step(&mut self, walker: &Walker, speed: f64, config: &CueConfig) -> Option<Outcome> {
        let now = walker.stamp;
        let along = self.section.locate(walker.position, self.reached);
        self.reached = self.reached.max(along);
        let offset = walker.position - self.section.at(along);
        if offset.xy().norm() > config.off_route.max(OFF_ROUTE_SIGMAS * walker.sigma) || offset.z.abs() > OTHER_FLOOR {
            return (now - self.last_on_route > PATIENCE).then_some(Outcome::OffRoute);
        }
        self.last_on_route = now;
        if now - self.last_cue_time < MIN_CUE_GAP {
            return None;
        }
        let outcome =
            self.cue_manoeuvre(walker, along, speed, config).or_else(|| self.steer(walker, along, speed, config))?;
        self.last_cue_time = now;
        self.last_cue_along = along;
        Some(outcome)
    }

    fn pass_manoeuvre(&mut self) {
        self.next += 1;
        self.next_is_announced = false;
    }

    /// The cue that the next manoeuvre needs now, if any.
    fn cue_manoeuvre(&mut self, walker: &Walker, along: f64, speed: f64, config: &CueConfig) -> Option<Outcome> {
        let Manoeuvre { along: spot, event } = self.section.manoeuvres[self.next];
        let remaining = spot - along;
        let pace = speed.max(MIN_PACE);
        let quiet_time = walker.stamp - self.last_cue_time;
        let is_due = remaining <= pace * config.lead_time;
        let is_near = remaining <= (pace * config.warning_time).max(MIN_WARNING_DISTANCE);
        let has_time = quiet_time > QUIET_BEFORE_ANNOUNCING
            && remaining > (pace * (config.lead_time + ANNOUNCEMENT_TIME)).max(MIN_ANNOUNCEMENT_DISTANCE);
        let may_announce = is_near && has_time && !self.next_is_announced && speed > STANDING_SPEED;
        let is_distance_due = along - self.last_cue_along >= config.distance_interval
            && remaining > REMINDER_WARNING_TIMES * pace * config.warning_time;
        let degrees_from = |bearing: f64| wrap(walker.yaw - bearing).abs().to_degrees();
        let warning = |kind, direction, floor| {
            let text = if remaining < HERE_DISTANCE {
                format!("Here, {}.", event.words())
            } else {
                format!("In {}, {}.", metres(remaining), event.words())
            };
            Some(Outcome::Say(Cue { distance: Some(remaining.max(0.0)), floor, ..Cue::new(kind, direction, text) }))
        };
        match event {
            Event::Turn { from, to } if is_due && degrees_from(from) < MAX_APPROACH_DEG => {
                self.pass_manoeuvre();
                self.last_steered = walker.stamp;
                let facing = if degrees_from(from) < STRAIGHT_APPROACH_DEG { from } else { walker.yaw };
                let angle = wrap(to - from) + wrap(from - facing);
                Some(Outcome::Say(self.turn_cue(Kind::Turn, Direction::of_corner(angle), spot)))
            }
            Event::Turn { .. } if remaining < -PAST_CORNER => {
                self.pass_manoeuvre();
                None
            }
            Event::Turn { from, to } if may_announce => {
                self.next_is_announced = true;
                warning(Kind::TurnAhead, Direction::of_corner(wrap(to - from)), None)
            }
            Event::Stairs { direction, floor } if is_due || (is_near && quiet_time > CUE_DURATION) => {
                self.pass_manoeuvre();
                warning(Kind::Stairs, direction, floor)
            }
            Event::Lift { .. } | Event::End if is_due => Some(Outcome::Reached(event)),
            Event::Lift { direction, floor, .. } if may_announce => {
                self.next_is_announced = true;
                warning(Kind::LiftAhead, direction, Some(floor))
            }
            _ if is_distance_due => {
                let cue = Cue::new(Kind::Distance, Direction::Ahead, format!("Keep going for {}.", metres(remaining)));
                Some(Outcome::Say(Cue { distance: Some(remaining), ..cue }))
            }
            _ => None,
        }
    }

    /// Corrects a walker who drifts, or who misses a bend too gentle to be a turn.
    fn steer(&mut self, walker: &Walker, along: f64, speed: f64, config: &CueConfig) -> Option<Outcome> {
        let now = walker.stamp;
        let to_aim = self.aim(along) - walker.position;
        let error_deg = wrap(bearing(to_aim) - walker.yaw).to_degrees();
        let can_judge = to_aim.xy().norm() > (MIN_AIM_DISTANCE + speed * config.lead_time).min(SUFFICIENT_AIM_DISTANCE)
            && speed > STANDING_SPEED
            && now - self.last_steered > config.lead_time + TURN_DURATION;
        if !can_judge || error_deg.abs() < MIN_VEER_DEG {
            self.last_on_course = now;
        }
        if now - self.last_on_course <= PATIENCE {
            return None;
        }
        self.last_steered = now;
        Some(if (0.0..MAX_VEER_DEG).contains(&error_deg) {
            Outcome::Say(Cue::new(Kind::Veer, Direction::SlightLeft, "Bear left."))
        } else if (-MAX_VEER_DEG..0.0).contains(&error_deg) {
            Outcome::Say(Cue::new(Kind::Veer, Direction::SlightRight, "Bear right."))
        } else {
            Outcome::OffRoute
        })
    }
}
