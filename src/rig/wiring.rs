//! The rig, and the wiring that follows from it. Nothing else decides which stage takes what.

use anyhow::{anyhow, ensure};

use super::{
    error::Error, files::Map, sections::Sections, settings::Settings, sources::source, stage::Stage, topic::Topic,
};
use crate::{
    base::{geometry::wrap, sensor::Sensor},
    device::calibration::Calibration,
    locate::field::FieldPlace,
    recording::{self, TrackKind},
};

/// How long fusion waits for a lagging input where nobody waits for its poses, s. It covers the field's delay,
/// and a fast replay's hiccups.
pub(super) const PATIENT_DELAY: f64 = 2.5;

/// What becomes of the magnetic field.
#[derive(Clone, Debug)]
pub(super) enum FieldUse {
    Unused,
    Locate(Map),
    /// It goes to the matcher's node or to SLAM's. Each node reads any map for itself.
    LocateInNodes,
    /// It is traced along the strides, to make a map of.
    Survey,
}

/// What a walker wears, and what is known: the sensors, the settings, a start and a map.
///
/// The stages follow from it. One IMU on the foot gives a point for each sample. Any other rig fuses its sensors'
/// strides and fixes into ten poses a second.
#[derive(Clone, Debug)]
pub struct Rig {
    /// In the order of their enum, with none twice.
    pub(super) sensors: Vec<Sensor>,
    pub(crate) settings: Settings,
    pub(crate) calibration: Calibration,
    pub(super) field_use: FieldUse,
    pub(super) takes_position_fixes: bool,
    /// Whether SLAM takes the field, in place of the matcher or a survey.
    pub(super) closes_loops: bool,
}

impl Rig {
    /// A rig of these sensors, of which at least one must be an IMU or the array. It reads the file that the setting
    /// `calibration` names, if any.
    pub fn new(sensors: &[Sensor], settings: &Settings) -> Result<Self, Error> {
        if !sensors.iter().any(|sensor| sensor.is_inertial()) {
            let needed = Sensor::list(Sensor::all().filter(|sensor| sensor.is_inertial()), "or");
            return Err(Error(anyhow!("a rig needs a sensor that gives strides: {needed}")));
        }
        let calibration = recording::calibration::read(settings.sections.runtime.calibration.as_ref());
        Ok(Self::of(sensors.iter().copied(), settings.clone(), calibration.map_err(Error)?))
    }

    /// Locates the walker on this map. That needs [`Sensor::Hand`] with a magnetometer, or [`Sensor::Array`].
    pub fn with_map(mut self, map: &Map) -> Result<Self, Error> {
        self.field_use = FieldUse::Locate(map.clone());
        if self.field_sensor().is_none() {
            return Err(Error(anyhow!("{}: a map needs a magnetometer, in the hand or as the array", map.name)));
        }
        Ok(self)
    }

    /// Closes loops on the walk's own past, by the field of the array, the hand, or else the foot, the waist or the pocket.
    ///
    /// With a map, give that first: SLAM then locates the walker on it. GNSS needs such a map, with an origin.
    pub fn with_slam(self) -> Result<Self, Error> {
        let rig = Self { closes_loops: true, ..self };
        if rig.field_sensor().is_none() {
            return Err(Error(anyhow!("SLAM needs a magnetometer; give the foot that has one as the first foot")));
        } else if rig.wears(Sensor::Gnss) && rig.map().is_none_or(|map| map.contents.origin.is_none()) {
            return Err(Error(anyhow!(
                "SLAM's own map is not tied to the Earth, so GNSS needs a known map with an origin beside it"
            )));
        }
        Ok(rig)
    }

    /// Starts the track at this position in metres. `yaw` is the direction of the first stride, in radians
    /// counter-clockwise from x; for a foot alone, it is that of the sensor's x axis.
    pub fn with_start(mut self, [x, y, z]: [f64; 3], yaw: f64) -> Result<Self, Error> {
        let yaw_deg = wrap(yaw).to_degrees();
        // Which of the two gives the track may still change.
        for stage in [Stage::Ins(Sensor::Foot), Stage::Fusion] {
            self.set_start(stage, &[x, y, z, yaw_deg].map(|value| value.to_string()))?;
        }
        Ok(self)
    }

    /// Lets the tracker take [position fixes](crate::Tracker::push_position_fix). Only a foot alone needs this, as
    /// it otherwise skips fusion.
    #[must_use]
    pub fn with_position_fixes(self) -> Self {
        Self { takes_position_fixes: true, ..self }
    }

    pub(crate) fn of(sensors: impl IntoIterator<Item = Sensor>, settings: Settings, calibration: Calibration) -> Self {
        let mut sensors = Vec::from_iter(sensors);
        sensors.sort();
        sensors.dedup();
        Self {
            sensors,
            settings,
            calibration,
            field_use: FieldUse::Unused,
            takes_position_fixes: false,
            closes_loops: false,
        }
    }

    /// The same rig, to survey with.
    pub(crate) fn surveying(self) -> Self {
        Self { field_use: FieldUse::Survey, ..self }
    }

    /// Takes `X,Y[,Z[,YAW_DEG]]`, once the rig is whole. With no yaw, the matcher finds it, and elsewhere it is 0.
    pub(crate) fn start_at(&mut self, text: &str) -> anyhow::Result<()> {
        let values = Vec::from_iter(text.split(','));
        ensure!((2..=4).contains(&values.len()), "`{text}` is not X,Y[,Z[,YAW_DEG]]");
        self.set_start(self.track_stage(), &values)?;
        let has_matcher = self.field_sensor().is_some() && !self.closes_loops;
        self.settings.sections.fusion.start.find_yaw |= has_matcher && values.len() < 4;
        Ok(())
    }

    /// Gives a stage the first of x, y, z and the yaw in degrees.
    fn set_start(&mut self, stage: Stage, values: &[impl AsRef<str>]) -> Result<(), Error> {
        for (key, value) in ["x", "y", "z", "yaw_deg"].into_iter().zip(values) {
            self.settings.set(&format!("{}.start.{key}", stage.program()), value.as_ref()).map_err(Error::new)?;
        }
        self.settings.sections.fusion.start.given = true;
        Ok(())
    }

    pub(super) fn wears(&self, sensor: Sensor) -> bool {
        self.sensors.contains(&sensor)
    }

    fn first_worn(&self, preferred: &[Sensor]) -> Option<Sensor> {
        preferred.iter().copied().find(|&sensor| self.wears(sensor))
    }

    /// The sensors that give strides, in the order that fusion has them.
    pub(super) fn sources(&self) -> impl Iterator<Item = Sensor> {
        let gives_strides = |sensor: &Sensor| source(*sensor).is_some_and(|it| self.first_worn(it.yields_to).is_none());
        self.sensors.iter().copied().filter(gives_strides)
    }

    /// The sensor that would measure the field for a map.
    pub(crate) fn magnetometer(&self) -> Option<Sensor> {
        let on_body = || self.first_worn(&[Sensor::Foot, Sensor::Waist, Sensor::Pocket]).filter(|_| self.closes_loops);
        self.first_worn(&[Sensor::Array, Sensor::Hand]).or_else(on_body)
    }

    /// The magnetometer, if the field is used.
    pub(super) fn field_sensor(&self) -> Option<Sensor> {
        self.magnetometer().filter(|_| self.closes_loops || !matches!(self.field_use, FieldUse::Unused))
    }

    /// The one source whose strides go with the field. The foot's are the most accurate.
    pub(super) fn field_strides(&self) -> Option<Sensor> {
        self.field_sensor().map(|own| self.first_worn(&[Sensor::Foot, Sensor::Hand]).unwrap_or(own))
    }

    /// The stage whose output is the track. A foot alone has nothing to fuse, and its own track is finer.
    pub(crate) fn track_stage(&self) -> Stage {
        match self.sensors[..] {
            [foot, Sensor::Gnss] if self.feet_take_gnss() && !self.takes_position_fixes => Stage::Ins(foot),
            [foot] if foot.is_foot() && !self.takes_position_fixes && !self.closes_loops => Stage::Ins(foot),
            _ => Stage::Fusion,
        }
    }

    /// Whether Chen's EKF takes the fixes, so that fusion must not.
    pub(super) fn feet_take_gnss(&self) -> bool {
        let has_foot = self.sensors.iter().any(|sensor| sensor.is_foot());
        self.settings.sections.foot_ins.chen_ekf.enabled && has_foot && self.wears(Sensor::Gnss)
    }

    /// The stages that give fusion its strides and matches.
    pub(super) fn stages_before_fusion(&self) -> impl Iterator<Item = Stage> {
        let stances = self.sources().filter(|sensor| sensor.is_foot()).map(Stage::StanceDetector);
        let magnetic =
            self.field_sensor().map(|_| [Stage::Field, if self.closes_loops { Stage::Slam } else { Stage::Matcher }]);
        stances.chain(self.sources().map(Stage::Ins)).chain(magnetic.into_iter().flatten())
    }

    /// The sensor whose samples a stage takes.
    pub(super) fn sensor_of(&self, stage: Stage) -> Option<Sensor> {
        match stage {
            Stage::StanceDetector(sensor) | Stage::Ins(sensor) => Some(sensor),
            Stage::Field => self.field_sensor(),
            _ => None,
        }
    }

    /// The rig's settings, with every stage's inputs filled in.
    pub(super) fn wired_settings(&self) -> Sections {
        let mut settings = self.settings.sections.clone();
        let published_as = |sensor| source(sensor).map_or(sensor, |source| source.published_as);
        let topic = |sensor| Topic::Revised(published_as(sensor));
        settings.fusion.sources = Vec::from_iter(self.sources().map(|sensor| topic(sensor).to_string())).join(" ");
        (settings.fusion.use_slam, settings.guide.use_slam) = (self.closes_loops, self.closes_loops);
        settings.fusion.use_gnss = self.wears(Sensor::Gnss) && !self.feet_take_gnss();
        settings.fusion.map = self.map().map(|map| map.name.clone()).unwrap_or_default();
        if let (Some(field), Some(strides)) = (self.field_sensor(), self.field_strides()) {
            settings.magnetic_field.place = match field {
                Sensor::Array => FieldPlace::Array,
                Sensor::Foot => FieldPlace::Foot,
                Sensor::Waist => FieldPlace::Waist,
                Sensor::Pocket => FieldPlace::Pocket,
                _ => FieldPlace::Hand,
            };
            settings.slam.strides = topic(strides).to_string();
            settings.magnetic_matcher.strides = Topic::Stride(published_as(strides)).to_string();
        }
        if self.field_sensor().is_some() && !matches!(self.field_use, FieldUse::LocateInNodes) {
            // In one process the field's delay is the only lag, and a match must not come too late for it.
            settings.fusion.max_delay = settings.fusion.max_delay.max(PATIENT_DELAY);
        }
        if let Some(map) = self.map() {
            settings.adopt(&map.contents);
        }
        settings
    }

    pub(crate) fn map(&self) -> Option<&Map> {
        if let FieldUse::Locate(map) = &self.field_use { Some(map) } else { None }
    }

    /// What a file of its track holds.
    pub(crate) fn track_kind(&self) -> TrackKind {
        let fusion = &self.settings.sections.fusion;
        TrackKind {
            body: if self.track_stage() == Stage::Fusion { "base_link" } else { "foot_imu" },
            floors: fusion.floors.height > 0.0 || self.map().is_some(),
            matched: self.map().is_some() || self.closes_loops,
            geodetic: self
                .map()
                .map_or(self.wears(Sensor::Gnss), |map| map.contents.origin.is_some() || fusion.datum.given),
        }
    }
}
