//! WGS 84 and a local east-north-up frame.

use nalgebra::Matrix3;

use crate::base::geometry::Vec3;

const SEMI_MAJOR_AXIS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// East and north are those of the plane that touches the ellipsoid at the datum. Up is the
/// height above the datum's, so that level ground stays level however far one walks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LocalFrame {
    /// Latitude and longitude in degrees, and height in metres.
    datum: [f64; 3],
    centre: Vec3,
    local_from_earth: Matrix3<f64>,
}

fn earth_centred(lat: f64, lon: f64, height: f64) -> Vec3 {
    let ((sin_lat, cos_lat), (sin_lon, cos_lon)) = (lat.to_radians().sin_cos(), lon.to_radians().sin_cos());
    let radius = SEMI_MAJOR_AXIS / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt();
    let across = (radius + height) * cos_lat;
    Vec3::new(across * cos_lon, across * sin_lon, (radius * (1.0 - ECCENTRICITY_SQUARED) + height) * sin_lat)
}

impl LocalFrame {
    /// A height that is NaN is unknown, and so then is every height.
    pub fn new(datum: [f64; 3]) -> Self {
        let [lat, lon, _] = datum;
        let ((sin_lat, cos_lat), (sin_lon, cos_lon)) = (lat.to_radians().sin_cos(), lon.to_radians().sin_cos());
        let (east, up) = (Vec3::new(-sin_lon, cos_lon, 0.0), Vec3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat));
        let mut frame = Self {
            datum,
            centre: Vec3::zeros(),
            local_from_earth: Matrix3::from_columns(&[east, up.cross(&east), up]).transpose(),
        };
        frame.centre = earth_centred(lat, lon, frame.height());
        frame
    }

    /// The same with its x turned counter-clockwise from east by `yaw`, rad.
    pub fn turned(self, yaw: f64) -> Self {
        Self {
            local_from_earth: crate::base::geometry::about_z(-yaw).to_rotation_matrix() * self.local_from_earth,
            ..self
        }
    }

    fn height(&self) -> f64 {
        if self.datum[2].is_finite() { self.datum[2] } else { 0.0 }
    }

    pub fn local(&self, [lat, lon, height]: [f64; 3]) -> Vec3 {
        (self.local_from_earth * (earth_centred(lat, lon, self.height()) - self.centre))
            .xy()
            .push(height - self.datum[2])
    }

    pub fn geodetic(&self, local: &Vec3) -> [f64; 3] {
        // The point of the datum's height that lies below `local` on the plane.
        let (mut drop, mut lat, mut lon) = (0.0, self.datum[0].to_radians(), 0.0);
        for _ in 0..6 {
            let earth = self.centre + self.local_from_earth.transpose() * local.xy().push(-drop);
            let root = (1.0 - ECCENTRICITY_SQUARED * lat.sin().powi(2)).sqrt();
            lat = (earth.z + ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS / root * lat.sin()).atan2(earth.xy().norm());
            lon = earth.y.atan2(earth.x);
            drop += earth.xy().norm() * lat.cos() + earth.z * lat.sin() - SEMI_MAJOR_AXIS * root - self.height();
        }
        [lat.to_degrees(), lon.to_degrees(), local.z + self.datum[2]]
    }
}

#[cfg(test)]
mod tests {
    use geographiclib_rs::{DirectGeodesic, Geodesic};

    use super::*;

    #[test]
    fn agrees_with_geodesics_and_comes_back() {
        for (lat, lon) in [(48.1, 11.5), (-33.45, -70.66), (0.0, 179.999), (89.99, 20.0)] {
            let frame = LocalFrame::new([lat, lon, 0.0]);
            let (far_lat, far_lon): (f64, f64) = Geodesic::wgs84().direct(lat, lon, 30.0, 4000.0);
            let local = frame.local([far_lat, far_lon, 7.0]);
            assert!((local - Vec3::new(2000.0, 2000.0 * 3f64.sqrt(), 7.0)).norm() < 0.001, "{local}");
            let [back_lat, back_lon, height] = frame.geodetic(&local);
            assert!((back_lat - far_lat).abs() < 1e-9 && (back_lon - far_lon).abs() < 1e-7 && height == 7.0);
        }
    }
}
