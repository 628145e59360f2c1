//! Writes the plain CSV formats.

use std::{io::Write, path::Path};

use anyhow::Result;

use super::{
    Output,
    decimal::{push_fixed, push_stamp},
};
use crate::base::{
    sample::{ArraySample, GnssFix, ImuSample},
    time::Stamp,
};

pub(crate) struct PlainWriter {
    output: Output,
    /// How many columns follow the time.
    width: usize,
    row: Vec<u8>,
}

impl PlainWriter {
    pub const IMU: &str = "t,ax,ay,az,gx,gy,gz,mx,my,mz,qw,qx,qy,qz,pressure";
    pub const IMU_WITH_FIELD: &str = "t,ax,ay,az,gx,gy,gz,mx,my,mz";
    pub const ARRAY: &str = "t,m1x,m1y,m1z,m2x,m2y,m2z,m3x,m3y,m3z,m4x,m4y,m4z";
    pub const ARRAY_WITH_IMU: &str = "t,m1x,m1y,m1z,m2x,m2y,m2z,m3x,m3y,m3z,m4x,m4y,m4z,ax,ay,az,gx,gy,gz";
    pub const GNSS: &str = "t,lat,lon,alt,sigma_h,speed,course";
    pub const TRUTH: &str = "t,x,y,z";

    pub fn create(path: &Path, header: &str) -> Result<Self> {
        let mut output = Output::create(path)?;
        writeln!(output, "{header}")?;
        Ok(Self { output, width: header.matches(',').count(), row: Vec::new() })
    }

    pub fn imu(&mut self, sample: &ImuSample) -> Result<()> {
        let mag = sample.mag.map_or([f64::NAN; 3], Into::into);
        let orientation = sample.orientation.map_or([f64::NAN; 4], |q| [q.w, q.i, q.j, q.k]);
        let slow = mag.into_iter().chain(orientation).chain([sample.pressure.unwrap_or(f64::NAN)]);
        self.row(sample.stamp, sample.accel.iter().chain(&sample.gyro).copied().chain(slow))
    }

    pub fn array(&mut self, sample: &ArraySample) -> Result<()> {
        let imu = sample.imu.map_or([[f64::NAN; 3].into(); 2], |imu| [imu.accel, imu.gyro]);
        self.row(sample.stamp, sample.fields.iter().chain(&imu).flatten().copied())
    }

    pub fn fix(&mut self, fix: &GnssFix) -> Result<()> {
        let sigma = fix.variance.map_or(f64::NAN, |[east, north, _]| (east + north).sqrt());
        let motion = fix.velocity.map_or([f64::NAN; 2], |[east, north]| {
            [east.hypot(north), east.atan2(north).to_degrees().rem_euclid(360.0)]
        });
        self.row(fix.stamp, fix.fixed_place().unwrap_or([f64::NAN; 3]).into_iter().chain([sigma]).chain(motion))
    }

    /// NaN leaves a cell empty.
    pub fn row(&mut self, stamp: Stamp, values: impl IntoIterator<Item = f64>) -> Result<()> {
        self.row.clear();
        push_stamp(&mut self.row, stamp, b',');
        for value in values.into_iter().take(self.width) {
            if value.is_nan() { self.row.push(b',') } else { push_fixed::<9>(&mut self.row, value, b',') }
        }
        self.row.pop();
        self.row.push(b'\n');
        Ok(self.output.write_all(&self.row)?)
    }

    pub fn finish(self) -> Result<()> {
        self.output.commit()
    }
}
