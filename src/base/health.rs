//! Counted warnings. Stages count; each front end decides how to tell the user.

use std::fmt;

use crate::base::time::Stamp;

/// Something that a stage met and carried on through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    Unusable,
    RepeatedStamp,
    BackwardStamp,
    TimeJumpedBack,
    StrayStamp,
    ClockSet,
    Gap,
    LowRate,
    TooSlowForSteps,
    GyroClipped,
    AccelClipped,
    StartInMotion,
    NoMagnetometer,
    MissedStance,
    BadStride,
    NoStance,
    SourceDegraded,
    SourcesDisagree,
    SourceRestarted,
    StridesLost,
    OdometryLost,
    Late,
    TooLate,
    TooEarly,
    WrongFrame,
    NoStatus,
    FixRefused,
    Relocated,
    Lost,
    MapFull,
    NoField,
    FieldTooWeak,
    FieldTooStrong,
    ArrayMismatched,
    ArrayNotOriented,
    PacketsLost,
    Noise,
    DeviceRestarted,
    Unplugged,
}

impl Notice {
    /// The key on `/diagnostics`, what is counted (nothing, if it is a state), and what it means.
    fn describe(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Unusable => {
                ("unusable_samples", "sample", "dropped as empty, NaN, infinite or beyond any sensor's range")
            }
            Self::RepeatedStamp => ("repeated_stamps", "sample", "dropped for a repeated stamp"),
            Self::BackwardStamp => ("backward_stamps", "sample", "dropped for a stamp that goes backward"),
            Self::TimeJumpedBack => ("resets", "reset", "after time jumped back"),
            Self::StrayStamp => ("stray_stamps", "message", "dropped for a stamp far from those before and after it"),
            Self::ClockSet => {
                ("clock_steps", "step", "of the clock while messages kept arriving, which is no gap: the track goes on")
            }
            Self::Gap => ("gaps", "gap", "in the samples, which widens the sigmas"),
            Self::LowRate => (
                "low_rate",
                "",
                "the sample rate is under 90 Hz, which limits accuracy: use 100 Hz or more, and 200 Hz for running",
            ),
            Self::TooSlowForSteps => (
                "too_slow_for_steps",
                "",
                "the sample rate is under 25 Hz: lifts are followed, but steps are rough, and stairs need a barometer",
            ),
            Self::GyroClipped => (
                "gyroscope_clipped",
                "sample",
                "with the gyroscope at the end of its range, which limits accuracy and widens the sigmas. Set its range to 2000 deg/s",
            ),
            Self::AccelClipped => (
                "accelerometer_clipped",
                "sample",
                "with the accelerometer at the end of its range, which limits accuracy and widens the sigmas. Set its range to 16 g",
            ),
            Self::StartInMotion => (
                "start_in_motion",
                "",
                "the start was in motion: aligned roughly, with wide sigmas. Stand for a second to do better",
            ),
            Self::NoMagnetometer => (
                "no_magnetometer",
                "",
                "heading from the magnetometer was asked for, but no field came at the start; used start.yaw_deg",
            ),
            Self::MissedStance => {
                ("missed_stances", "stance", "missed or at odds with the velocity; sigmas were widened")
            }
            Self::BadStride => (
                "bad_strides",
                "stride",
                "measured badly, as after a hard impact, clipping or a gap; bounded by the one before, with wider sigmas",
            ),
            Self::SourceDegraded => (
                "source_degraded",
                "stride",
                "of a source that is degraded by clipping, gaps or missed stances; leaning on the others",
            ),
            Self::SourcesDisagree => (
                "sources_disagree",
                "stride",
                "in which a source kept disagreeing with the rest; it was left out, and is calibrated anew",
            ),
            Self::SourceRestarted => ("source_restarts", "restart", "of a source, which was joined to the track anew"),
            Self::MapFull => (
                "map_full",
                "",
                "SLAM has mapped `slam.max_length` metres; it still closes loops on those, and remembers no new ways",
            ),
            Self::StridesLost => ("strides_lost", "break", "in a source's strides, bridged by their chain"),
            Self::OdometryLost => {
                ("odometry_lost", "pose", "on odom_in left out for being null, or for a huge variance")
            }
            Self::Late => ("late_strides", "message", "later than max_delay; the poses before it stand"),
            Self::TooLate => {
                ("fixes_too_late", "fix", "left out for being over a minute old. Are the sensors on one clock?")
            }
            Self::TooEarly => {
                ("fixes_too_early", "fix", "left out for being far ahead of the strides. Are the sensors on one clock?")
            }
            Self::WrongFrame => ("fixes_in_other_frames", "fix", "left out for not being in the frame `map`"),
            Self::NoStatus => {
                ("fixes_without_status", "fix", "taken although the status is -2, unknown. The driver should set it")
            }
            Self::FixRefused => ("fixes_refused", "fix", "refused for being far from the track, as multipath is"),
            Self::Relocated => ("relocations", "relocation", "to fixes that were far from the track"),
            Self::NoField => (
                "no_field",
                "",
                "the magnetometer gave no readings, or only the same one, for two seconds. Record its mx, my and mz, or publish its topic",
            ),
            Self::FieldTooWeak => (
                "field_too_weak",
                "",
                "the magnetic field is under 10 µT, and the Earth's is 25 to 65. Set magnetic_field.scale: to 100 for gauss, to 1000000 for tesla, or to the local strength in µT for arbitrary units",
            ),
            Self::FieldTooStrong => (
                "field_too_strong",
                "",
                "the magnetic field is over 200 µT, and the Earth's is 25 to 65. If a driver does not publish tesla, set magnetic_field.scale: to 0.0001 for gauss, to 0.000001 for µT, or to about 0.00005 for Xsens's arbitrary units. Otherwise calibrate the sensor, away from magnets",
            ),
            Self::ArrayMismatched => (
                "array_mismatched",
                "",
                "the array's two pairs disagree by over 1 µT, which swamps the gradient. Calibrate its sensors against each other, and check magnetic_field.array.order",
            ),
            Self::ArrayNotOriented => (
                "array_not_oriented",
                "",
                "readings of the array were left out, as neither its own IMU nor a foot's strides told how it was turned. Give one of them, on the same clock",
            ),
            Self::PacketsLost => ("packets_lost", "packet", "that the device sent never came whole"),
            Self::Noise => ("noise", "stretch", "of damaged bytes skipped. Check the cable and the baud rate"),
            Self::DeviceRestarted => ("device_restarts", "restart", "of the device's clock, which was followed anew"),
            Self::Unplugged => ("unpluggings", "unplugging", "of the device, which is opened again when it is back"),
            Self::Lost => ("lost", "stretch", "with the place on the map lost; the strides alone carried on"),
            Self::NoStance => (
                "no_stance",
                "stretch",
                "with no stance for too long: the position was held and its sigmas grew. Is the sensor on the foot?",
            ),
        }
    }

    pub fn key(self) -> &'static str {
        let (key, ..) = self.describe();
        key
    }
}

/// How often one notice came up, and when first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tally {
    pub notice: Notice,
    pub count: u64,
    pub first: Stamp,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, noun, meaning) = self.notice.describe();
        let plural = if noun.ends_with(['h', 'x']) { "es" } else { "s" };
        match (noun, self.count) {
            ("", _) => write!(f, "{meaning}"),
            (_, 1) => write!(f, "1 {noun} (at {}) {meaning}", self.first),
            (_, count) => write!(f, "{count} {noun}{plural} (first at {}) {meaning}", self.first),
        }
    }
}

/// The tallies of one stage.
#[derive(Clone, Debug, Default)]
pub(crate) struct Health(Vec<Tally>);

impl Health {
    pub fn note(&mut self, notice: Notice, at: Stamp) {
        self.note_many(notice, 1, at);
    }

    pub fn note_many(&mut self, notice: Notice, count: u64, at: Stamp) {
        match self.0.iter_mut().find(|tally| tally.notice == notice) {
            Some(tally) => tally.count += count,
            None => self.0.extend((count > 0).then_some(Tally { notice, count, first: at })),
        }
    }

    pub fn tallies(&self) -> &[Tally] {
        &self.0
    }
}

/// Why a stage cannot track with the input that it is given.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The acceleration at rest, in m/s², is near zero.
    #[error(
        "the acceleration at rest is {0:.2} m/s², not 9.8: gravity has been removed. Record the sensor's plain acceleration"
    )]
    GravityFree(f64),
    /// The acceleration at rest, in m/s², is far from gravity.
    #[error("the acceleration at rest is {0:.2}, not 9.8: it is {unit}, and must be in m/s². For a file, give --accel-unit; for a driver, text.accel_unit", unit = if (.0 - 1.0).abs() < 0.25 { "in g" } else { "wrongly scaled" })]
    AccelScale(f64),
    /// The angular rate, in rad/s, is more than a person can turn.
    #[error(
        "the angular rate reaches {0:.0}, too fast for rad/s: it is probably in deg/s or raw counts. For a file, give --gyro-unit; for a driver, text.gyro_unit"
    )]
    GyroScale(f64),
}
