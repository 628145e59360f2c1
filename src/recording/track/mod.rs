//! Writes tracks.

use std::{io::Write, path::Path};

use anyhow::Result;

use super::{
    Output,
    decimal::{push_fixed, push_stamp},
};
use crate::motion::TrackPoint;

pub(crate) struct TrackWriter {
    output: Output,
    row: Vec<u8>,
}

impl TrackWriter {
    pub fn create(path: &Path) -> Result<Self> {
        let mut output = Output::create(path)?;
        output.write_all(b"t,x,y,z,qw,qx,qy,qz,vx,vy,vz,sigma_x,sigma_y,sigma_z,mode,frame\n")?;
        Ok(Self { output, row: Vec::new() })
    }

    pub fn write(&mut self, point: &TrackPoint) -> Result<()> {
        let row = &mut self.row;
        row.clear();
        push_stamp(row, point.stamp, b',');
        point.position().into_iter().for_each(|value| push_fixed::<4>(row, value, b','));
        point.orientation().into_iter().for_each(|value| push_fixed::<6>(row, value, b','));
        point.velocity().into_iter().chain(point.sigma()).for_each(|value| push_fixed::<4>(row, value, b','));
        row.extend_from_slice(point.mode.map_or("", |mode| mode.name()).as_bytes());
        row.extend_from_slice(b",odom\n");
        Ok(self.output.write_all(row)?)
    }

    /// Replaces the file. Until then, it is as it was.
    pub fn finish(self) -> Result<()> {
        self.output.commit()
    }
}
