//! A text log as GNSS fixes.

use std::io::Read;

use anyhow::Result;

use super::{
    Hints,
    table::{Table, Wanted},
};
use crate::{
    base::{sample::GnssFix, units::Quantity},
    recording::{Remarks, Source},
};

pub(crate) struct TextGnss(Table<6>);

impl TextGnss {
    pub fn open(input: Box<dyn Read>, hints: &Hints) -> Result<Self> {
        let roles = ["lat", "lon", "alt", "sigma_h", "speed", "course"];
        Table::open(input, &Wanted { roles, required: 2, dense: false, headless: None }, hints).map(Self)
    }
}

impl Source<GnssFix> for TextGnss {
    fn next(&mut self) -> Result<Option<GnssFix>> {
        let Some(row) = self.0.next()? else { return Ok(None) };
        let [lat, lon, alt, sigma, speed, course] = row.values;
        if lat.abs() > 90.0 || lon.abs() > 360.0 {
            self.0
                .remarks
                .skipped
                .count(|| format!("line {}: {lat}, {lon} is no latitude and longitude in degrees", row.line));
        }
        let factor = |place, quantity| self.0.named_factor(place, quantity).unwrap_or(1.0);
        let alt = alt * factor(2, Quantity::Length);
        let sigma = sigma * factor(3, Quantity::Length);
        let speed = speed * factor(4, Quantity::Speed);
        let (east, north) = course.to_radians().sin_cos();
        // `sigma_h` covers both level axes. A negative one gives a negative variance.
        let variance = sigma * sigma.abs() / 2.0;
        Ok(Some(
            GnssFix::new(row.stamp, [lat, lon, alt], [variance, variance, 0.0])
                .with_velocity([speed * east, speed * north]),
        ))
    }

    fn mark(&self) -> u64 {
        self.0.mark()
    }

    fn remarks(&self) -> &Remarks {
        &self.0.remarks
    }
}
