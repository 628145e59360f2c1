//! Follows the walker along one leg, and picks the moment for each cue.

use super::{
    CueConfig, Walker,
    cue::{Cue, Direction, Kind, metres},
    leg::{Event, Leg, Mark, bearing},
};
use crate::base::{
    geometry::{Vec3, wrap},
    time::Stamp,
};

/// The first words of a cue are heard before the next cuts in, s.
const HEARD: f64 = 1.0;
/// A whole cue has been said, s.
const SAID: f64 = 2.5;
/// Turning takes no longer, once begun, s.
const TURNING: f64 = 2.5;
/// Being astray for less is noise, s.
const PATIENCE: f64 = 0.8;
/// The walker is steered towards the spot so far ahead, m.
const AIM: f64 = 7.0;
/// A walker who is slower stands, m/s.
const STANDING: f64 = 0.25;
/// Farther above or below the leg is another floor, m.
pub(super) const OTHER_FLOOR: f64 = 2.0;

pub(super) enum Outcome {
    Say(Cue),
    /// The leg's last event is here.
    Reached(Event),
    OffRoute,
}

#[derive(Clone, Debug)]
pub(super) struct Follower {
    pub leg: Leg,
    reached: f64,
    /// The first mark that is not dealt with, and whether it has been announced.
    next: usize,
    announced: bool,
    /// When and how far along the last cue was.
    told: (Stamp, f64),
    /// When the walker was last told to turn.
    steered: Stamp,
    /// When the walker was last on the leg, and last headed along it.
    on_leg: Stamp,
    on_course: Stamp,
}

impl Follower {
    /// With the cue that sets the walker off.
    pub fn start(leg: Leg, walker: &Walker) -> (Self, Cue) {
        let now = walker.stamp;
        let this = Self {
            leg,
            reached: 0.0,
            next: 0,
            announced: false,
            told: (now, 0.0),
            steered: now,
            on_leg: now,
            on_course: now,
        };
        let direction = Direction::of_turn(bearing(this.aim(0.0) - this.leg.at(0.0)) - walker.yaw);
        let cue = this.turn(Kind::SetOff, direction, 0.0);
        (this, cue)
    }

    /// The spot to head for: never round a corner of which the walker has not been told.
    fn aim(&self, along: f64) -> Vec3 {
        let turn = self.leg.marks[self.next..].iter().find(|mark| matches!(mark.event, Event::Turn { .. }));
        self.leg.at(turn.map_or(f64::MAX, |mark| mark.along).min(along + AIM))
    }

    fn turn(&self, kind: Kind, direction: Direction, along: f64) -> Cue {
        let next = &self.leg.marks[self.next];
        let text = match direction {
            Direction::Ahead => format!("Straight ahead, {}.", next.outlook(along)),
            _ => format!("Turn {}, then {}.", direction.words(), next.outlook(along)),
        };
        Cue { distance: Some(next.along - along), ..Cue::new(kind, direction, text) }
    }

    pub fn step(&mut self, walker: &Walker, speed: f64, config: &CueConfig) -> Option<Outcome> {
        let (now, along) = (walker.stamp, self.leg.locate(walker.position, self.reached));
        self.reached = self.reached.max(along);
        let aside = walker.position - self.leg.at(along);
        if aside.xy().norm() > config.off_route.max(2.0 * walker.sigma) || aside.z.abs() > OTHER_FLOOR {
            return (now - self.on_leg > PATIENCE).then_some(Outcome::OffRoute);
        }
        self.on_leg = now;
        if now - self.told.0 < HEARD {
            return None;
        }
        let outcome = self.mark(walker, along, speed, config).or_else(|| self.steer(walker, along, speed, config));
        outcome.inspect(|_| self.told = (now, along))
    }

    fn pass(&mut self) {
        (self.next, self.announced) = (self.next + 1, false);
    }

    /// The cue that the next mark needs now, if any.
    fn mark(&mut self, walker: &Walker, along: f64, speed: f64, config: &CueConfig) -> Option<Outcome> {
        let Mark { along: at, event } = self.leg.marks[self.next];
        let (left, pace, quiet) = (at - along, speed.max(0.5), walker.stamp - self.told.0);
        let (is_due, is_near) = (left <= pace * config.lead_time, left <= (pace * config.warning_time).max(4.0));
        let warning = |kind, direction, floor| {
            let text = if left < 1.0 {
                format!("Here, {}.", event.words())
            } else {
                format!("In {}, {}.", metres(left), event.words())
            };
            Some(Outcome::Say(Cue { distance: Some(left.max(0.0)), floor, ..Cue::new(kind, direction, text) }))
        };
        // An announcement must be over before the cue that it announces.
        let has_time = quiet > 2.0 * SAID && left > (pace * (config.lead_time + 2.0)).max(3.0);
        let may_announce = is_near && has_time && !self.announced && speed > STANDING;
        match event {
            Event::Turn { from, to } if is_due && wrap(walker.yaw - from).abs().to_degrees() < 50.0 => {
                self.pass();
                self.steered = walker.stamp;
                // The words of the announcement stand, unless the walker comes in askew.
                let facing = if wrap(walker.yaw - from).abs().to_degrees() < 20.0 { from } else { walker.yaw };
                let angle = wrap(to - from) + wrap(from - facing);
                Some(Outcome::Say(self.turn(Kind::Turn, Direction::of_corner(angle), at)))
            }
            // The walker took it unprompted.
            Event::Turn { .. } if left < -0.5 => {
                self.pass();
                None
            }
            Event::Turn { from, to } if may_announce => {
                self.announced = true;
                warning(Kind::TurnAhead, Direction::of_corner(wrap(to - from)), None)
            }
            Event::Stairs { direction, floor } if is_due || (is_near && quiet > SAID) => {
                self.pass();
                warning(Kind::Stairs, direction, floor)
            }
            Event::Lift { .. } | Event::End if is_due => Some(Outcome::Reached(event)),
            Event::Lift { direction, floor, .. } if may_announce => {
                self.announced = true;
                warning(Kind::LiftAhead, direction, Some(floor))
            }
            _ if along - self.told.1 >= config.distance_interval && left > 2.0 * pace * config.warning_time => {
                let cue = Cue::new(Kind::Distance, Direction::Ahead, format!("Keep going for {}.", metres(left)));
                Some(Outcome::Say(Cue { distance: Some(left), ..cue }))
            }
            _ => None,
        }
    }

    /// Corrects a walker who drifts, or who follows a bend too gentle to be a turn.
    fn steer(&mut self, walker: &Walker, along: f64, speed: f64, config: &CueConfig) -> Option<Outcome> {
        let (now, way) = (walker.stamp, self.aim(along) - walker.position);
        let error = wrap(bearing(way) - walker.yaw).to_degrees();
        // The bearing of a spot that is near says more of the position's error than of the walker's.
        let can_judge = way.xy().norm() > (3.0 + speed * config.lead_time).min(AIM - 1.0)
            && speed > STANDING
            && now - self.steered > config.lead_time + TURNING;
        if !can_judge || error.abs() < 28.0 {
            self.on_course = now;
        }
        if now - self.on_course <= PATIENCE {
            return None;
        }
        self.steered = now;
        Some(match error {
            0.0..70.0 => Outcome::Say(Cue::new(Kind::Veer, Direction::SlightLeft, "Bear left.")),
            -70.0..0.0 => Outcome::Say(Cue::new(Kind::Veer, Direction::SlightRight, "Bear right.")),
            _ => Outcome::OffRoute,
        })
    }
}
