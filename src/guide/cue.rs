//! What the guide tells the walker: as data, in words, and as pulses.

use crate::base::geometry::wrap;

/// A smaller turn is "ahead", degrees, since walkers do not aim more finely.
const SLIGHT_TURN_DEG: f64 = 25.0;
/// A turn is plainly "left" or "right" from here, degrees: within 30 of a right angle.
const PLAIN_TURN_DEG: f64 = 60.0;
/// A turn is "sharp" from here, degrees: 30 beyond a right angle.
const SHARP_TURN_DEG: f64 = 120.0;
/// A turn is "around" from here, degrees. Its side then hardly matters.
const ABOUT_TURN_DEG: f64 = 150.0;
/// A corner counts as at most this angle, rad. It is under `ABOUT_TURN_DEG`, so that every corner has a side.
const MAX_CORNER: f64 = 2.5;
/// Longer distances are rounded coarsely, m, since nobody paces them out to the metre.
const MAX_EXACT_DISTANCE: f64 = 20.0;
/// The step to which those are rounded, m.
const COARSE_STEP: f64 = 5.0;
/// A name is cut to this many characters, so that it is said within a few seconds.
const MAX_NAME_LENGTH: usize = 80;

/// The numbers are those of `msg/Cue.msg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    SetOff = 0,
    Distance = 1,
    TurnAhead = 2,
    Turn = 3,
    Veer = 4,
    Stairs = 5,
    LiftAhead = 6,
    Lift = 7,
    OffRoute = 8,
    Arrived = 9,
    Unsure = 10,
    NoRoute = 11,
    UnknownPlace = 12,
    Cancelled = 13,
}

/// Relative to where the walker faces. The numbers are those of `msg/Cue.msg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    None = 0,
    Ahead = 1,
    SlightLeft = 2,
    Left = 3,
    SharpLeft = 4,
    SlightRight = 5,
    Right = 6,
    SharpRight = 7,
    Back = 8,
    Up = 9,
    Down = 10,
}

impl Direction {
    /// For an angle to the left, rad.
    pub(super) fn of_turn(angle: f64) -> Self {
        let side = |left, right| if wrap(angle) > 0.0 { left } else { right };
        match wrap(angle).abs().to_degrees() {
            ..SLIGHT_TURN_DEG => Self::Ahead,
            ..PLAIN_TURN_DEG => side(Self::SlightLeft, Self::SlightRight),
            ..SHARP_TURN_DEG => side(Self::Left, Self::Right),
            ..ABOUT_TURN_DEG => side(Self::SharpLeft, Self::SharpRight),
            _ => Self::Back,
        }
    }

    /// A corner always has a side: "turn around" would send the walker back the same way.
    pub(super) fn of_corner(angle: f64) -> Self {
        Self::of_turn(angle.clamp(-MAX_CORNER, MAX_CORNER))
    }

    /// Ahead, left, right or back.
    pub(super) fn of_side(angle: f64) -> Self {
        let quarter = std::f64::consts::FRAC_PI_2;
        Self::of_turn((angle / quarter).round() * quarter)
    }

    pub(super) fn words(self) -> &'static str {
        match self {
            Self::None => "here",
            Self::Ahead => "ahead",
            Self::SlightLeft => "slightly left",
            Self::Left => "left",
            Self::SharpLeft => "sharp left",
            Self::SlightRight => "slightly right",
            Self::Right => "right",
            Self::SharpRight => "sharp right",
            Self::Back => "around",
            Self::Up => "up",
            Self::Down => "down",
        }
    }

    fn pulses(self) -> &'static str {
        match self {
            Self::SlightLeft | Self::Left | Self::SharpLeft => "..",
            Self::SlightRight | Self::Right | Self::SharpRight => "-",
            Self::Back => "--",
            _ => ".",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cue {
    pub kind: Kind,
    pub direction: Direction,
    /// The distance to what the cue announces, or after a turn to the next manoeuvre, m.
    pub distance: Option<f64>,
    /// Where stairs or a lift lead.
    pub floor: Option<i32>,
    pub text: String,
}

impl Cue {
    pub(super) fn new(kind: Kind, direction: Direction, text: impl Into<String>) -> Self {
        Self { kind, direction, distance: None, floor: None, text: text.into() }
    }

    /// The vibration: `.` is a short pulse, `-` a long one, and a space a pause. It is empty if no action is due.
    pub fn pulses(&self) -> String {
        let up = self.direction == Direction::Up;
        match self.kind {
            Kind::SetOff | Kind::Turn => self.direction.pulses().into(),
            Kind::Veer => if self.direction == Direction::SlightLeft { "..." } else { "-." }.into(),
            Kind::OffRoute => format!(".... {}", self.direction.pulses()),
            Kind::Stairs => if up { "..-" } else { "-.." }.into(),
            Kind::Lift => if up { ".--" } else { "--." }.into(),
            Kind::Arrived => "---".into(),
            Kind::Unsure => ".-.-".into(),
            Kind::NoRoute | Kind::UnknownPlace => "-.-".into(),
            Kind::Distance | Kind::TurnAhead | Kind::LiftAhead | Kind::Cancelled => String::new(),
        }
    }

    /// The text without what a synthesiser would obey: SSML's tags, espeak's `[[phonemes]]` and its control codes.
    pub fn speech(&self) -> String {
        self.text.replace(|c: char| c.is_control() || "<>[]".contains(c), " ")
    }
}

/// A distance in words, rounded to what a walker can judge.
pub(super) fn metres(distance: f64) -> String {
    let step = if distance > MAX_EXACT_DISTANCE { COARSE_STEP } else { 1.0 };
    match (distance / step).round() * step {
        ..=1.0 => "1 metre".into(),
        rounded => format!("{rounded} metres"),
    }
}

/// A place's name on one line, and short enough to say.
pub(super) fn name(text: &str) -> String {
    let words = text.split(|c: char| c.is_control() || c.is_whitespace()).filter(|word| !word.is_empty());
    Vec::from_iter(words).join(" ").chars().take(MAX_NAME_LENGTH).collect()
}
