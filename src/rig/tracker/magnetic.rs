//! The magnetic stages, chained: the field, and then the matcher or a survey.

use crate::{
    base::{
        fix::Match,
        health::{Fault, Tally},
        sample::Reading,
        stride::Stride,
    },
    locate::{
        field::{Field, FieldConfig, FieldPlace, FieldSample},
        map::{Mark, Tracer},
        matcher::Matcher,
    },
};

/// What takes the field and the strides.
pub(crate) enum Purpose {
    Locate(Box<Matcher>),
    Survey(Box<Tracer>, Vec<Mark>),
}

impl Purpose {
    fn push_field(&mut self, sample: &FieldSample) {
        match self {
            Self::Locate(matcher) => matcher.push_field(sample),
            Self::Survey(tracer, _) => tracer.push_field(sample),
        }
    }
}

pub(super) struct Magnetic {
    /// The sensors that give the field and the strides, and whether the latter is the foot.
    field_sensor: usize,
    stride_sensor: (usize, bool),
    field: Field,
    pub purpose: Purpose,
}

impl Magnetic {
    /// `None` unless `places` has a hand or an array.
    pub fn new(config: &FieldConfig, places: &[&str], purpose: Purpose) -> Option<Self> {
        let first = |wanted: &[&str]| wanted.iter().find_map(|name| places.iter().position(|place| place == name));
        let (field_sensor, stride_sensor) = (first(&["array", "hand"])?, first(&["foot", "hand", "array"])?);
        let place = if places[field_sensor] == "array" { FieldPlace::Array } else { FieldPlace::Hand };
        let config = FieldConfig { place, ..config.clone() };
        let stride_sensor = (stride_sensor, places[stride_sensor] == "foot");
        Some(Self { field_sensor, stride_sensor, field: Field::new(&config), purpose })
    }

    /// `None` is the sensor's end.
    pub fn push_reading(&mut self, sensor: usize, reading: Option<&Reading>) -> Result<(), Fault> {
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

    pub fn push_stride(&mut self, sensor: usize, stride: &Stride) {
        if sensor != self.stride_sensor.0 || stride.partial {
            return;
        } else if self.stride_sensor.1 {
            self.field.push_stride(stride, &mut |sample| self.purpose.push_field(sample));
        }
        match &mut self.purpose {
            Purpose::Locate(matcher) => matcher.push_stride(stride),
            Purpose::Survey(tracer, _) => tracer.push_stride(stride),
        }
    }

    /// The next match that is ready, if it locates.
    pub fn pop(&mut self, flush: bool) -> Option<Match> {
        match &mut self.purpose {
            Purpose::Locate(matcher) => matcher.pop(flush),
            Purpose::Survey(tracer, marks) => {
                marks.extend(std::iter::from_fn(|| tracer.pop(flush)).flat_map(|leg| leg.marks));
                None
            }
        }
    }

    pub fn tallies(&self, sensor: usize) -> [&[Tally]; 2] {
        match &self.purpose {
            _ if sensor != self.field_sensor => [&[]; 2],
            Purpose::Locate(matcher) => [self.field.health().tallies(), matcher.health().tallies()],
            Purpose::Survey(..) => [self.field.health().tallies(), &[]],
        }
    }
}
