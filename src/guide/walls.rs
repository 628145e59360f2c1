//! What a walker's answer to the cues says of walls, and so of the error of their place against the route.
//!
//! Walkers who are told to bear towards the route and come no nearer have a wall at their side, so the route is underfoot.
//! Walkers who are told to turn and get no farther have missed the opening, which is then sought to either side.

use std::f64::consts::FRAC_PI_2;

use super::cue::{Cue, Direction, Kind};
use crate::{
    base::geometry::{Vec3, about_z},
    locate::map::Waypoint,
};

/// A walker who is nearer to the route may only have kept to the other side of the corridor, m.
const LEAST_OFFSET: f64 = 1.0;
/// After this way, m, one who bears towards the route is nearer to it by `APPROACH`, m.
const BEARING_WAY: f64 = 4.0;
const APPROACH: f64 = 0.3;
/// One who stops within this way of being told to turn may be blocked, m.
const TURNING_WAY: f64 = 5.0;
/// Openings are sought this far apart, m. It is a door's width, and a cane's reach to each side.
const SEARCH_STEP: f64 = 3.0;
/// The search begins anew once it has covered this much wall, m.
const WIDEST_SEARCH: f64 = 18.0;
/// An opening has been found once the walker is this far through it, m.
const THROUGH: f64 = 4.0;
/// The route's direction is taken between these waypoints ahead, which are 1 and 4 m on.
const AHEAD: [usize; 2] = [4, 16];

#[derive(Clone, Copy, Debug)]
struct Search {
    /// Where the walker was first blocked, without the slip.
    origin: Vec3,
    /// Unit vectors through the opening, and along the wall to the side that is tried next.
    through: Vec3,
    side: Vec3,
    /// How far from `origin` the wall has been tried, on that side and on the other, m.
    tried: [f64; 2],
}

#[derive(Clone, Debug, Default)]
pub(super) struct Walls {
    /// Is added to the walker's position.
    pub slip: Vec3,
    /// The way walked, and the distance from the route, when the walker was told to bear towards it, m.
    steered: Option<(f64, f64)>,
    /// The way walked, and the direction that the walker came from, when last told to turn.
    turned: Option<(f64, Vec3)>,
    search: Option<Search>,
}

fn level(vector: Vec3) -> Vec3 {
    vector.xy().push(0.0)
}

impl Walls {
    pub fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    /// The length of wall that is being tried, m. The walker may seem that much farther from the route.
    pub fn searched(&self) -> f64 {
        self.search.map_or(0.0, |search| search.tried.iter().sum::<f64>() + SEARCH_STEP)
    }

    /// `offset` is from the route to the walker, and `facing` is the walker's direction.
    pub fn hear(&mut self, cue: &Cue, walked: f64, offset: Vec3, facing: Vec3) {
        match cue.kind {
            Kind::Veer => {
                let is_left_of_route = facing.cross(&offset).z > 0.0;
                let is_towards = is_left_of_route == (cue.direction == Direction::SlightRight);
                let distance = level(offset).norm();
                self.steered =
                    self.steered.or(Some((walked, distance))).filter(|_| is_towards && distance > LEAST_OFFSET);
            }
            Kind::Turn | Kind::OffRoute => (self.steered, self.turned) = (None, Some((walked, -facing))),
            _ => {}
        }
    }

    /// Takes the walker's position with the slip.
    pub fn follow(&mut self, position: Vec3, walked: f64, offset: Vec3) {
        let ended = self.search.take_if(|search| (position - self.slip - search.origin).dot(&search.through) > THROUGH);
        let steered = self.steered.take_if(|(then, _)| walked - *then > BEARING_WAY).filter(|_| self.search.is_none());
        if ended.is_some() || steered.is_some_and(|(_, before)| level(offset).norm() > before - APPROACH) {
            self.slip -= level(offset);
        }
    }

    /// The walker makes no headway onto `rest`, the route from its nearest waypoint on. Returns whether the slip changed.
    pub fn stall(&mut self, position: Vec3, facing: Vec3, walked: f64, rest: &[Waypoint]) -> bool {
        let Some((_, behind)) = self.turned.take().filter(|(then, _)| walked - then < TURNING_WAY) else {
            return false;
        };
        let [near, far] = AHEAD.map(|i| rest[i.min(rest.len() - 1)].position);
        let Some(through) = level(far - near).try_normalize(LEAST_OFFSET / 2.0) else { return false };
        let (left, offset) = (about_z(FRAC_PI_2) * through, position - near);
        if self.search.is_none() && facing.dot(&left).abs() > facing.dot(&through) {
            // The walker was being led through a wall to join the route, and is next told to go along it.
            self.turned = Some((walked, behind));
            self.slip -= level(position - rest[0].position);
            return true;
        }
        if self.searched() > WIDEST_SEARCH {
            self.search = None;
        }
        let own = position - self.slip;
        // Most turns that fail were late, so the search begins on the side that the walker came from.
        let side = left * behind.dot(&left).signum();
        let search = self.search.get_or_insert(Search { origin: own, through, side, tried: [0.0; 2] });
        let here = (own - search.origin).dot(&search.side);
        let next = search.tried[0].max(here) + SEARCH_STEP;
        self.slip -= search.side * (offset.dot(&search.side) + next - here);
        (search.side, search.tried) = (-search.side, [search.tried[1].max(-here), next - SEARCH_STEP / 2.0]);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::locate::map::Way;

    /// A route along y from the origin.
    fn route() -> Vec<Waypoint> {
        Vec::from_iter((0..40).map(|i| Waypoint { position: Vec3::y() * 0.25 * f64::from(i), way: Way::Level }))
    }

    #[test]
    fn a_walker_who_cannot_bear_towards_the_route_is_put_on_it() {
        for (then, slip) in [(2.0, -2.0), (1.0, 0.0)] {
            let mut walls = Walls::default();
            walls.hear(&Cue::new(Kind::Veer, Direction::SlightLeft, ""), 0.0, 2.0 * Vec3::x(), Vec3::y());
            walls.follow(Vec3::new(then, 5.0, 0.0), 5.0, then * Vec3::x());
            assert_eq!(walls.slip, slip * Vec3::x());
        }
    }

    #[test]
    fn a_missed_opening_is_sought_first_behind_and_then_ahead() {
        let (mut walls, turn) = (Walls::default(), Cue::new(Kind::Turn, Direction::Left, ""));
        let mut at = Vec3::zeros();
        for opening in [-3.0, 3.0] {
            walls.hear(&turn, 10.0, Vec3::zeros(), Vec3::x());
            assert!(walls.stall(at + walls.slip, Vec3::y(), 11.0, &route()));
            at = -walls.slip;
            assert!((at - opening * Vec3::x()).norm() < 1e-9, "{at}");
        }
        assert!(!walls.stall(Vec3::zeros(), Vec3::y(), 11.0, &route()), "one who has not tried again is resting");
    }

    #[test]
    fn a_walker_who_only_rested_after_a_turn_is_soon_on_the_route_again() {
        let mut walls = Walls::default();
        walls.hear(&Cue::new(Kind::Turn, Direction::Left, ""), 10.0, Vec3::zeros(), Vec3::x());
        assert!(!walls.clone().stall(9.0 * Vec3::y(), Vec3::y(), 19.0, &route()), "far from the turn");
        assert!(walls.stall(Vec3::zeros(), Vec3::y(), 11.0, &route()));
        walls.follow(5.0 * Vec3::y() + walls.slip, 16.0, walls.slip);
        assert!(!walls.is_searching() && walls.slip.norm() < 1e-9);
    }
}
