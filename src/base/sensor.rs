//! The sensors that a walker may wear.

use std::fmt;

/// What a sensor gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Imu,
    Array,
    Gnss,
}

macro_rules! sensors {
    ($(#[doc = $description:literal] $variant:ident = $name:literal, $kind:ident;)*) => {
        /// A sensor, and where it is worn.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Sensor {
            $(#[doc = $description] $variant,)*
        }

        impl Sensor {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in topics, settings and files.
            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub(crate) fn kind(self) -> Kind {
                match self { $(Self::$variant => Kind::$kind,)* }
            }

            pub(crate) fn description(self) -> &'static str {
                match self { $(Self::$variant => $description.trim(),)* }
            }
        }
    };
}

sensors! {
    /// An IMU on the foot.
    Foot = "foot", Imu;
    /// An IMU on the other foot. It does not matter which is left and which is right.
    OtherFoot = "other_foot", Imu;
    /// An IMU in a trouser pocket, or on the thigh.
    Pocket = "pocket", Imu;
    /// An IMU at the waist.
    Waist = "waist", Imu;
    /// An IMU in the hand, held in front.
    Hand = "hand", Imu;
    /// A hand-held array of four magnetometers. One without its own IMU needs the foot's.
    Array = "array", Array;
    /// A GNSS receiver.
    Gnss = "gnss", Gnss;
}

impl Sensor {
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::all().find(|sensor| sensor.name() == name)
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied()
    }

    /// Whether it measures its wearer's own motion, as all do but a GNSS receiver.
    pub(crate) fn is_inertial(self) -> bool {
        self.kind() != Kind::Gnss
    }

    pub(crate) fn is_foot(self) -> bool {
        matches!(self, Self::Foot | Self::OtherFoot)
    }

    /// Its name as the command's flags spell it.
    pub(crate) fn flag(self) -> &'static str {
        if self == Self::OtherFoot { "other-foot" } else { self.name() }
    }

    /// The names as a list in a sentence, with `conjunction` before the last.
    pub(crate) fn list(sensors: impl Iterator<Item = Self>, conjunction: &str) -> String {
        match &Vec::from_iter(sensors.map(Self::name))[..] {
            [before @ .., last] if !before.is_empty() => format!("{} {conjunction} {last}", before.join(", ")),
            names => names.concat(),
        }
    }
}

impl fmt::Display for Sensor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One wearer's sensor, by what its topics start with: `foot`, or `ann/foot` where a radio serves several wearers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SensorName {
    pub text: String,
    pub sensor: Sensor,
}

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is none of {names}", names = Sensor::list(Sensor::all().filter(|sensor| sensor.is_inertial()), "and"))]
pub(crate) struct UnknownSensor(String);

impl SensorName {
    /// The name of an IMU or the array.
    pub fn inertial(text: &str) -> Result<Self, UnknownSensor> {
        let sensor = text.rsplit('/').next().and_then(Sensor::named).filter(|sensor| sensor.is_inertial());
        Ok(Self { text: text.into(), sensor: sensor.ok_or_else(|| UnknownSensor(text.into()))? })
    }
}

impl From<Sensor> for SensorName {
    fn from(sensor: Sensor) -> Self {
        Self { text: sensor.name().into(), sensor }
    }
}

impl fmt::Display for SensorName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
