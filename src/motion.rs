//! What stages tell about the wearer's motion.

use nalgebra::{Matrix2, Matrix3, Matrix4};

use crate::{
    attitude::about_z,
    sample::{Quat, Vec3},
    time::Stamp,
};

/// How the wearer moves. The numbers are those of `msg/Stride.msg`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mode {
    #[default]
    Stationary = 0,
    Walking = 1,
    Running = 2,
    StairsUp = 3,
    StairsDown = 4,
    LiftUp = 5,
    LiftDown = 6,
}

impl Mode {
    pub const ALL: [Self; 7] = [
        Self::Stationary,
        Self::Walking,
        Self::Running,
        Self::StairsUp,
        Self::StairsDown,
        Self::LiftUp,
        Self::LiftDown,
    ];

    /// A number that is not known counts as walking.
    pub fn from_number(number: u8) -> Self {
        Self::ALL.get(usize::from(number)).copied().unwrap_or(Self::Walking)
    }

    pub fn is_stairs(self) -> bool {
        matches!(self, Self::StairsUp | Self::StairsDown)
    }

    pub fn name(self) -> &'static str {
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

/// One row of a track, in a right-handed frame whose z is up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TrackPoint {
    pub(crate) stamp: Stamp,
    pub(crate) position: Vec3,
    pub(crate) velocity: Vec3,
    pub(crate) attitude: Quat,
    /// rad/s in the sensor's frame, less the bias.
    pub(crate) rate: Vec3,
    pub(crate) position_covariance: Matrix3<f64>,
    /// Unknown where the track was read from elsewhere.
    pub(crate) mode: Option<Mode>,
    pub(crate) floor: Option<i32>,
    /// With a magnetic map, whether the matcher knows the place.
    pub(crate) located: bool,
    pub(crate) stance: bool,
    /// Whether the frame is `map`, and not `odom`.
    pub(crate) in_map: bool,
    /// Latitude and longitude in degrees, and height above the ellipsoid in metres.
    pub(crate) geodetic: Option<[f64; 3]>,
}

impl TrackPoint {
    /// From the parts of a ROS odometry message, whose velocity is in the moving frame. `None`
    /// unless all is finite.
    pub(crate) fn from_odometry(
        stamp: Stamp,
        position: [f64; 3],
        [w, x, y, z]: [f64; 4],
        velocity: [f64; 3],
        position_covariance: Matrix3<f64>,
    ) -> Option<Self> {
        let attitude = Quat::try_new(nalgebra::Quaternion::new(w, x, y, z), 1e-6).unwrap_or_default();
        let (position, velocity) = (Vec3::from(position), attitude * Vec3::from(velocity));
        let finite = (position.norm() + velocity.norm() + position_covariance.norm()).is_finite();
        finite.then_some(Self { stamp, position, velocity, attitude, position_covariance, ..Self::default() })
    }

    pub(crate) fn frame(&self) -> &'static str {
        if self.in_map { "map" } else { "odom" }
    }

    /// The time, on the input's clock.
    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// Position in metres.
    pub fn position(&self) -> [f64; 3] {
        self.position.into()
    }

    /// Velocity in m/s, in the same frame as the position.
    pub fn velocity(&self) -> [f64; 3] {
        self.velocity.into()
    }

    /// The rotation from the sensor's frame to the track's, as w, x, y, z.
    pub fn orientation(&self) -> [f64; 4] {
        [self.attitude.w, self.attitude.i, self.attitude.j, self.attitude.k]
    }

    /// Standard deviation of the position along each axis, in metres.
    pub fn sigma(&self) -> [f64; 3] {
        [0, 1, 2].map(|i| self.position_covariance[(i, i)].max(0.0).sqrt())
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
}

/// What a map matcher says of one stride. `msg/Match.msg` describes the fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Match {
    pub start: Stamp,
    pub end: Stamp,
    /// `None` means lost.
    pub located: Option<Located>,
    /// The likeliest place, while none is proven yet at the start of a walk.
    pub guess: Option<Located>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Located {
    pub position: Vec3,
    pub covariance: Matrix2<f64>,
    pub yaw: f64,
    pub yaw_variance: f64,
    pub displacement: Vec3,
    pub floor: i32,
    pub relocated: bool,
}

impl Located {
    /// The variance of the height, m². It is the route's.
    pub const HEIGHT_VARIANCE: f64 = 0.09;
    /// What a guess adds to the variance along each level axis, m². About one in ten is a corridor's length off.
    pub const GUESS_VARIANCE: f64 = 25.0;
}

/// A wearer who stands gives a stride this often, so that consumers can tell that from silence, s.
pub(crate) const HEARTBEAT: f64 = 1.0;
/// An open stride's progress is told this often, s.
const PROGRESS_INTERVAL: f64 = 0.0999;

/// Numbers a source's strides, and chains them.
#[derive(Clone, Debug)]
pub(crate) struct StrideChain {
    /// At first, a stride of no length that ends at the start.
    pub last: Stride,
    next_sequence: u64,
    told: Stamp,
}

impl StrideChain {
    pub fn new(run_id: u64, stamp: Stamp, position: Vec3, heading: f64) -> Self {
        Self {
            last: Stride { run_id, start: stamp, end: stamp, position, heading, ..Stride::default() },
            next_sequence: 0,
            told: stamp,
        }
    }

    /// Completes a stride of which only its own part is filled in, and adds it.
    pub fn push(&mut self, stride: Stride) -> Stride {
        self.last = self.chained(stride);
        self.next_sequence += 1;
        self.last
    }

    pub fn progress_is_due(&self, now: Stamp) -> bool {
        now - self.told >= PROGRESS_INTERVAL
    }

    /// The open stride, as far as it has come.
    pub fn progress(&mut self, now: Stamp, displacement: Vec3, mode: Mode) -> Stride {
        self.chained(Stride { end: now, displacement, mode, partial: true, ..Stride::default() })
    }

    fn chained(&mut self, stride: Stride) -> Stride {
        let last = &self.last;
        self.told = stride.end;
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
