//! Every setting, in one section for each kind of node.

mod nodes;

pub(crate) use nodes::*;

use crate::{
    base::{
        fix::Start,
        geometry::Vec3,
        schema::{Field, settings},
    },
    device::DriverConfig,
    locate::{field::FieldConfig, fusion::FusionConfig, map::Map, matcher::MatcherConfig, slam::SlamConfig},
    strides::{
        body::BodyConfig,
        foot::{InsConfig, StanceConfig},
        pocket::PocketConfig,
    },
};

settings! {
    /// One section for each kind of node, and one that all nodes have.
    struct Sections {
        stance_detector: StanceConfig;
        foot_ins: InsConfig;
        pocket_ins: PocketConfig;
        body_ins: BodyConfig;
        magnetic_field: FieldConfig;
        magnetic_matcher: MatcherConfig;
        slam: SlamConfig;
        fusion: FusionConfig;
        guide: GuideConfig;
        driver: DriverConfig;
        replay: ReplayConfig;
        recorder: RecorderConfig;
        track_writer: TrackWriterConfig;
        view: ViewConfig;
        runtime: RuntimeConfig;
    }
}

/// The section that all nodes have.
pub(crate) const RUNTIME: &str = "runtime";

/// The name of the section that a setting is in.
pub(crate) fn section_of<'a>(field: &'a Field) -> &'a str {
    field.key.split('.').next().unwrap_or_default()
}

/// A setting's key within its section.
pub(crate) fn key_of<'a>(field: &'a Field) -> &'a str {
    field.key.split_once('.').map_or("", |(_, key)| key)
}

impl Sections {
    /// Where the walk starts in `map`, if fusion has been told.
    pub fn start(&self) -> Option<Start> {
        let start = &self.fusion.start;
        start.given.then(|| Start {
            position: Vec3::new(start.x, start.y, start.z),
            yaw: start.yaw_deg.to_radians(),
            lacks_yaw: start.find_yaw,
        })
    }
    /// Takes what a magnetic map settles: where north is, and where `map` is on Earth.
    pub fn adopt(&mut self, map: &Map) {
        self.magnetic_field.north_deg = map.north().to_degrees();
        if let Some(origin) = map.origin {
            let datum = &mut self.fusion.datum;
            ([datum.lat, datum.lon, datum.alt], datum.yaw_deg, datum.given) = (origin.geodetic, origin.yaw_deg, true);
        }
        if self.fusion.use_gnss && !self.fusion.is_on_earth() {
            log::warn!("GNSS is not used, as the map has no origin. Give it one with `pednav map update --origin`");
        }
    }
}
