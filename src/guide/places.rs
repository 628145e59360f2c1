//! Finds a place by its name, and words the cues about it.

use super::{
    corners::bearing,
    cue::{self, Cue, Direction, Kind},
    pose::Walker,
};
use crate::locate::map::Place;

/// A name is suggested if its Jaro-Winkler similarity is over this, of at most 1. It admits a slip of a letter or two.
const MIN_SIMILARITY: f64 = 0.85;
/// A nearer place is "here", m, since its side is lost in the position's error.
const AT_PLACE_DISTANCE: f64 = 0.6;
/// The distance to a place is said if it is over this, m. A nearer one is within a few steps.
const SPOKEN_DISTANCE: f64 = 2.5;

/// A name without its case and spaces, which do not matter.
pub(super) fn folded(name: &str) -> String {
    name.to_lowercase().replace(|c: char| c.is_whitespace() || c.is_control(), "")
}

/// The place with exactly this name, or else one whose name differs only in case and spaces.
pub(super) fn find<'a>(places: &'a [Place], name: &str) -> Option<&'a Place> {
    let wanted = folded(name);
    places.iter().find(|place| place.name == name).or_else(|| places.iter().find(|place| folded(&place.name) == wanted))
}

/// Says that no place has this name, and suggests a similar one.
pub(super) fn unknown_cue(places: &[Place], name: &str) -> Cue {
    let wanted = cue::name(&folded(name));
    let rated = places.iter().map(|place| (strsim::jaro_winkler(&wanted, &folded(&place.name)), place));
    let best = rated.filter(|(similarity, _)| *similarity > MIN_SIMILARITY).max_by(|(a, _), (b, _)| a.total_cmp(b));
    let hint = best.map_or(String::new(), |(_, place)| format!(" Did you mean {}?", cue::name(&place.name)));
    Cue::new(Kind::UnknownPlace, Direction::None, format!("No place is called {}.{hint}", cue::name(name)))
}

/// Says where `goal` is, as seen by the walker at the route's end.
pub(super) fn arrival_cue(goal: &Place, walker: &Walker) -> Cue {
    let offset = goal.position - walker.position;
    let distance = offset.xy().norm();
    let side =
        if distance < AT_PLACE_DISTANCE { Direction::None } else { Direction::of_side(bearing(offset) - walker.yaw) };
    let how_far = if distance > SPOKEN_DISTANCE { format!("{} ", cue::metres(distance)) } else { String::new() };
    let which_way = match side {
        Direction::Left | Direction::Right => format!("to your {}", side.words()),
        Direction::Back => "behind you".into(),
        _ => side.words().into(),
    };
    let text = format!("Arrived. {} is {how_far}{which_way}.", cue::name(&goal.name));
    Cue { distance: Some(distance), ..Cue::new(Kind::Arrived, side, text) }
}
