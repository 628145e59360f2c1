//! Keeps a track's positions and sigmas in a temporary file, to go through them again.

use std::{
    fs::File,
    io::{BufRead, BufReader, BufWriter, Read, Seek, Write},
};

use anyhow::{Context, Result, ensure};
use nalgebra::Matrix3;

use super::Input;
use crate::base::{geometry::Vec3, time::Stamp, track::TrackPoint};

const CAUSE: &str = "cannot keep the track in a temporary file; set TMPDIR";

pub(crate) struct Spool(BufWriter<File>);

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self(BufWriter::new(tempfile::tempfile().context(CAUSE)?)))
    }

    /// All of `input`, whose time must not go back.
    pub fn of(input: &mut Input<TrackPoint>) -> Result<Self> {
        let (mut spool, mut last) = (Self::new()?, None);
        while let Some(point) = input.next()? {
            ensure!(last.replace(point.stamp) <= Some(point.stamp), "{}: time goes back", input.place());
            spool.push(&point)?;
        }
        ensure!(last.is_some(), "{}: no usable rows", input.warnings().first().unwrap_or(&input.name));
        Ok(spool)
    }

    pub fn push(&mut self, point: &TrackPoint) -> Result<()> {
        let ([x, y, z], covariance) = (point.position(), &point.position_covariance);
        let [x, y, z, xx, yy, zz, xy] =
            [x, y, z, covariance.m11, covariance.m22, covariance.m33, covariance.m12].map(f64::to_le_bytes);
        self.0.write_all([point.stamp.nanos().to_le_bytes(), x, y, z, xx, yy, zz, xy].as_flattened()).context(CAUSE)
    }

    /// Gives the points from the first on. Nothing may be pushed after this.
    pub fn read(&mut self) -> Result<impl FnMut() -> Result<Option<TrackPoint>>> {
        self.0.rewind().context(CAUSE)?;
        let mut reader = BufReader::new(self.0.get_ref());
        Ok(move || {
            if reader.fill_buf()?.is_empty() {
                return Ok(None);
            }
            let mut words = [[0; 8]; 8];
            reader.read_exact(words.as_flattened_mut())?;
            let [_, x, y, z, xx, yy, zz, xy] = words.map(f64::from_le_bytes);
            Ok(Some(TrackPoint {
                stamp: Stamp::from_nanos(i64::from_le_bytes(words[0])),
                position: Vec3::new(x, y, z),
                position_covariance: Matrix3::new(xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, zz),
                ..TrackPoint::default()
            }))
        })
    }
}
