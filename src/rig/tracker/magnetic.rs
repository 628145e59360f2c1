//! The magnetic stages, chained: the field, and then the matcher, SLAM or a survey.

use crate::{
    base::{
        fix::Match,
        health::{Fault, Tally},
        sample::Reading,
        sensor::Sensor,
        stride::Stride,
    },
    locate::{
        field::{Field, FieldSample},
        map::{Mark, Tracer},
        matcher::Matcher,
        slam::Slam,
    },
    rig::{sections::Sections, wiring::Rig},
};

/// What takes the field and the strides.
pub(crate) enum Purpose {
    Locate(Box<Matcher>),
    CloseLoops(Box<Slam>),
    Survey(Box<Tracer>, Vec<Mark>),
}

impl Purpose {
    fn push_field(&mut self, sample: &FieldSample) {
        match self {
            Self::Locate(matcher) => matcher.push_field(sample),
            Self::CloseLoops(slam) => slam.push_field(sample),
            Self::Survey(tracer, _) => tracer.push_field(sample),
        }
    }
}

pub(super) struct Magnetic {
    field_sensor: Sensor,
    stride_sensor: Sensor,
    field: Field,
    pub purpose: Purpose,
}

impl Magnetic {
    /// `None` unless the rig uses the field.
    pub fn new(rig: &Rig, settings: &Sections) -> Option<Self> {
        let (field_sensor, stride_sensor) = (rig.field_sensor()?, rig.field_strides()?);
        let purpose = match rig.map() {
            known if rig.closes_loops => Purpose::CloseLoops(Box::new(Slam::new(
                &settings.slam,
                known.map(|map| &*map.contents),
                settings.start(),
            ))),
            Some(map) => Purpose::Locate(Box::new(
                Matcher::new(&map.contents, &settings.magnetic_matcher).starting(settings.start()),
            )),
            None => Purpose::Survey(Box::default(), Vec::new()),
        };
        Some(Self { field_sensor, stride_sensor, field: Field::new(&settings.magnetic_field), purpose })
    }

    pub fn slam(&mut self) -> Option<&mut Slam> {
        if let Purpose::CloseLoops(slam) = &mut self.purpose { Some(slam) } else { None }
    }

    /// `None` is the sensor's end.
    pub fn push_reading(&mut self, sensor: Sensor, reading: Option<&Reading>) -> Result<(), Fault> {
        let emit = &mut |sample: &FieldSample| self.purpose.push_field(sample);
        match reading {
            _ if sensor != self.field_sensor => {}
            Some(Reading::Imu(sample)) => self.field.push_imu(sample, emit),
            Some(Reading::Array(sample)) => self.field.push_array(sample, emit),
            Some(Reading::Fix(_)) => {}
            None => self.field.flush(emit),
        }
        self.field.fault().filter(|_| sensor == self.field_sensor).map_or(Ok(()), Err)
    }

    pub fn push_stride(&mut self, sensor: Sensor, stride: &Stride) {
        if sensor != self.stride_sensor || stride.partial {
            return;
        } else if sensor == Sensor::Foot {
            // An array with no IMU of its own is oriented by these.
            self.field.push_stride(stride, &mut |sample| self.purpose.push_field(sample));
        }
        match &mut self.purpose {
            Purpose::Locate(matcher) => matcher.push_stride(stride),
            Purpose::CloseLoops(slam) => slam.push_stride(stride),
            Purpose::Survey(tracer, _) => tracer.push_stride(stride),
        }
    }

    /// The next match that is ready, if it locates.
    pub fn pop(&mut self, flush: bool) -> Option<Match> {
        match &mut self.purpose {
            Purpose::Locate(matcher) => matcher.pop(flush),
            Purpose::CloseLoops(slam) => slam.pop(flush),
            Purpose::Survey(tracer, marks) => {
                marks.extend(std::iter::from_fn(|| tracer.pop(flush)).flat_map(|traced| traced.marks));
                None
            }
        }
    }

    pub fn tallies(&self, sensor: Sensor) -> [&[Tally]; 2] {
        match &self.purpose {
            _ if sensor != self.field_sensor => [&[]; 2],
            Purpose::Locate(matcher) => [self.field.health().tallies(), matcher.health().tallies()],
            Purpose::CloseLoops(slam) => [self.field.health().tallies(), slam.health().tallies()],
            Purpose::Survey(..) => [self.field.health().tallies(), &[]],
        }
    }
}
