//! A building's magnetic field: the Earth's, and a dipole for each piece of steel in its floors and ceilings.

use crate::base::geometry::Vec3;

/// The Earth's field at mid-northern latitudes: east, north and up, µT.
pub(super) const EARTH: Vec3 = Vec3::new(0.0, 20.0, -44.0);
/// Each storey is a grid of square cells of this size, with one dipole in each, m.
const CELL: f64 = 2.5;
/// The height of a storey, m.
const STOREY: f64 = 3.0;
/// The dipoles lie within this depth under the floor, m.
const SLAB: f64 = 0.5;
/// Steel has a size, so a dipole's field levels off within this radius. Stairs pass that close, m.
const CORE: f64 = 0.9;
/// A dipole fades out towards this distance, where it has 1 % of its effect on someone above it, m.
const REACH: f64 = 6.0;
/// The largest moment along an axis, µT m³. Most are far smaller.
const MOMENT: f64 = 40.0;

/// A girder is a row of dipoles this far apart, m, each with this moment across it, µT m³.
const GIRDER_STEP: f64 = 0.5;
const GIRDER_MOMENT: f64 = 7.0;

/// A building has no walls and no end, so any route fits in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Building {
    seed: u64,
    /// The share of the dipoles that have been moved.
    changed: f64,
    /// The ends of a long girder. Unlike that of scattered steel, its field does not average out along a corridor.
    girder: Option<[Vec3; 2]>,
}

/// Three uniform draws from -1 to 1 that depend on the key alone, by SplitMix64's mixer.
fn draws(key: u64) -> Vec3 {
    let bits = mix(key);
    Vec3::from_fn(|i, _| ((bits >> (21 * i)) & 0x1f_ffff) as f64 / f64::from(1 << 20) - 1.0)
}

fn mix(key: u64) -> u64 {
    let key = key.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    key ^ (key >> 31)
}

/// The field at `offset` from a dipole. It is the gradient of a potential, so it has no curl.
fn dipole(moment: &Vec3, offset: Vec3) -> Vec3 {
    let square = offset.norm_squared();
    let (soft, far) = (square.powi(3) + CORE.powi(6), (square / (REACH * REACH)).powi(2));
    if far >= 1.0 {
        return Vec3::zeros();
    }
    let fade = 1.0 - far;
    let steepness = fade * square * (3.0 * fade * square / soft + 8.0 / REACH.powi(4));
    (offset * (moment.dot(&offset) * steepness) - moment * fade * fade) / soft.sqrt()
}

impl Building {
    pub fn new(seed: u64) -> Self {
        Self { seed, changed: 0.0, girder: None }
    }

    /// The same building after this share of its steel has been moved by a metre or so.
    pub fn changed(self, share: f64) -> Self {
        Self { changed: share, ..self }
    }

    #[cfg(test)]
    pub fn with_girder(self, from: Vec3, to: Vec3) -> Self {
        Self { girder: Some([from, to]), ..self }
    }

    /// The field at `position`, µT.
    pub fn field(&self, position: Vec3) -> Vec3 {
        self.fields([position])[0]
    }

    /// The fields at positions that are centimetres apart, and so have the same steel around them.
    pub(super) fn fields<const N: usize>(&self, positions: [Vec3; N]) -> [Vec3; N] {
        let cells = |at: f64, size: f64| ((at - REACH) / size).floor() as i64..=((at + REACH) / size).floor() as i64;
        let (at, mut fields) = (positions[0], [EARTH; N]);
        for storey in cells(at.z + SLAB, STOREY).skip(1) {
            for column in cells(at.x, CELL) {
                let strip = mix(mix(mix(self.seed) ^ storey as u64) ^ column as u64);
                for row in cells(at.y, CELL) {
                    let key = mix(strip ^ row as u64);
                    let [size, luck, _] = ((draws(key).add_scalar(1.0)) / 2.0).into();
                    let within = draws(key ^ if luck < self.changed { 1 } else { 2 }).add_scalar(1.0) / 2.0;
                    let spot = Vec3::new(
                        (column as f64 + within.x) * CELL,
                        (row as f64 + within.y) * CELL,
                        storey as f64 * STOREY - SLAB * within.z,
                    );
                    let moment = draws(key ^ 3) * MOMENT * size * size;
                    for (field, position) in fields.iter_mut().zip(&positions) {
                        *field += dipole(&moment, position - spot);
                    }
                }
            }
        }
        for [from, to] in self.girder.iter() {
            let (along, count) = ((to - from).normalize(), ((to - from).norm() / GIRDER_STEP) as u32);
            let moment = along.cross(&Vec3::z()) * GIRDER_MOMENT;
            for spot in (0..=count).map(|i| from + along * GIRDER_STEP * f64::from(i)) {
                fields.iter_mut().zip(&positions).for_each(|(field, at)| *field += dipole(&moment, at - spot));
            }
        }
        fields
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Matrix3;

    use super::*;

    fn corridor(building: Building) -> Vec<Vec3> {
        (0..2000).map(|i| building.field(Vec3::new(f64::from(i) * 0.25 - 250.0, 0.3, 1.15))).collect()
    }

    fn rms(a: &[Vec3], b: &[Vec3]) -> f64 {
        (a.iter().zip(b).map(|(a, b)| (a - b).norm_squared()).sum::<f64>() / b.len() as f64).sqrt()
    }

    #[test]
    fn a_dipole_is_the_textbooks_between_its_core_and_its_reach() {
        let (moment, along) = (Vec3::new(3.0, -20.0, 11.0), Vec3::new(2.0, 1.0, -2.0) / 3.0);
        let textbook = (3.0 * along * moment.dot(&along) - moment) / 8.0;
        assert!((dipole(&moment, along * 2.0) - textbook).norm() < 0.03 * textbook.norm());
    }

    #[test]
    fn the_field_is_smooth_and_has_no_curl_and_hardly_a_source() {
        let (building, mut sources, mut slopes) = (Building::new(1), 0.0, 0.0);
        for i in -100..100 {
            // Some of these lie on the borders of cells.
            let at = Vec3::new(f64::from(i) * 0.25, 1.0, 1.15);
            let slope = |axis: Vec3| (building.field(at + axis * 1e-4) - building.field(at - axis * 1e-4)) / 2e-4;
            let gradient = Matrix3::from_columns(&[Vec3::x(), Vec3::y(), Vec3::z()].map(slope));
            assert!((gradient - gradient.transpose()).norm() < 1e-3, "{gradient}");
            (sources, slopes) = (sources + gradient.trace().abs(), slopes + gradient.norm());
        }
        assert!(sources < 0.2 * slopes, "{sources} {slopes}");
    }

    #[test]
    fn anomalies_are_several_microtesla_and_belong_to_the_seed() {
        let building = Building::new(0);
        let (fields, other) = (corridor(building), corridor(Building::new(1)));
        let over_two_metres = rms(&fields, &fields[8..]);
        assert!((5.0..15.0).contains(&over_two_metres), "{over_two_metres}");
        let [some, all] = [0.2, 1.0].map(|share| rms(&fields, &corridor(building.changed(share))));
        assert!(1.0 < some && some < 0.7 * all && all < rms(&fields, &other), "{some} {all}");
    }
}
