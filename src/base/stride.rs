//! Strides: what every worn sensor ends in.

use nalgebra::Matrix4;

use crate::base::{
    geometry::{Vec3, about_z},
    time::Stamp,
};

/// How the wearer moves. The numbers are those of `msg/Stride.msg`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Standing or sitting.
    #[default]
    Stationary = 0,
    /// Walking on the level or on a ramp.
    Walking = 1,
    /// Running.
    Running = 2,
    /// Going up stairs.
    StairsUp = 3,
    /// Going down stairs.
    StairsDown = 4,
    /// Riding up in a lift.
    LiftUp = 5,
    /// Riding down in a lift.
    LiftDown = 6,
}

impl Mode {
    pub(crate) const ALL: [Self; 7] = [
        Self::Stationary,
        Self::Walking,
        Self::Running,
        Self::StairsUp,
        Self::StairsDown,
        Self::LiftUp,
        Self::LiftDown,
    ];

    /// A number that is not known counts as walking.
    pub(crate) fn from_number(number: u8) -> Self {
        Self::ALL.get(usize::from(number)).copied().unwrap_or(Self::Walking)
    }

    pub(crate) fn is_stairs(self) -> bool {
        matches!(self, Self::StairsUp | Self::StairsDown)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Stationary => "stationary",
            Self::Walking => "walking",
            Self::Running => "running",
            Self::StairsUp => "stairs_up",
            Self::StairsDown => "stairs_down",
            Self::LiftUp => "lift_up",
            Self::LiftDown => "lift_down",
        }
    }
}

/// A displacement and a turn since the last stride. `msg/Stride.msg` describes the fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Stride {
    pub run_id: u64,
    pub sequence: u64,
    pub start: Stamp,
    pub end: Stamp,
    pub displacement: Vec3,
    pub turn: f64,
    pub covariance: Matrix4<f64>,
    pub position: Vec3,
    pub heading: f64,
    pub distance: f64,
    pub mode: Mode,
    pub degraded: bool,
    pub partial: bool,
    pub rate_residual: f64,
    /// How far the source now believes the wearer to be from `position`, in the same frame, m. It is what the source
    /// has learnt too late for its earlier strides, such as a bias. `msg/Stride.msg` does not carry it.
    pub hindsight: Vec3,
}

impl Stride {
    /// The cumulative position at its start.
    pub fn start_position(&self) -> Vec3 {
        self.position - about_z(self.heading - self.turn) * self.displacement
    }
}

/// A wearer who stands gives a stride this often, so that consumers can tell that from silence, s.
pub(crate) const HEARTBEAT: f64 = 1.0;
/// The progress of an open stride is reported this often, s: ten times a second, less a margin for rounding.
const PROGRESS_INTERVAL: f64 = 0.0999;

/// Numbers a source's strides, and chains them.
#[derive(Clone, Debug)]
pub(crate) struct StrideChain {
    /// At first, a stride of no length that ends at the start.
    pub last: Stride,
    next_sequence: u64,
    /// The end of the last stride or progress.
    reported: Stamp,
}

impl StrideChain {
    pub fn new(run_id: u64, stamp: Stamp, position: Vec3, heading: f64) -> Self {
        Self {
            last: Stride { run_id, start: stamp, end: stamp, position, heading, ..Stride::default() },
            next_sequence: 0,
            reported: stamp,
        }
    }

    /// Completes a stride of which only its own part is filled in, and adds it.
    pub fn push(&mut self, stride: Stride) -> Stride {
        self.last = self.chained(stride);
        self.next_sequence += 1;
        self.last
    }

    pub fn progress_is_due(&self, now: Stamp) -> bool {
        now - self.reported >= PROGRESS_INTERVAL
    }

    /// The open stride, as far as it has come.
    pub fn progress(&mut self, now: Stamp, displacement: Vec3, mode: Mode) -> Stride {
        self.chained(Stride { end: now, displacement, mode, partial: true, ..Stride::default() })
    }

    fn chained(&mut self, stride: Stride) -> Stride {
        let last = &self.last;
        self.reported = stride.end;
        Stride {
            run_id: last.run_id,
            sequence: self.next_sequence,
            start: last.end,
            position: last.position + about_z(last.heading) * stride.displacement,
            heading: last.heading + stride.turn,
            distance: last.distance
                + if stride.mode == Mode::Stationary { 0.0 } else { stride.displacement.xy().norm() },
            ..stride
        }
    }
}
