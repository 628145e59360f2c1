//! A floor plan: where people can walk on one floor, as square cells.

use anyhow::{Result, ensure};

use crate::base::geometry::{Plane, Vec3, plane};

/// The side of a cell, m. A door is then at least two cells wide.
pub(crate) const CELL: f64 = 0.25;
/// The most cells of one plan, which is over a square kilometre.
const MOST_CELLS: f64 = 2e7;
/// A plan is for positions within this of its height, m. Stairs soon leave that.
const HEADROOM: f64 = 1.0;
/// Distances from walls are kept in these steps, m, up to 127 of them.
const STEP: f64 = CELL / 5.0;

/// Whether each cell is walkable, row by row from the least y.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Raster {
    /// The corner with the least x and y.
    pub corner: Plane,
    pub width: usize,
    pub cells: Vec<bool>,
}

impl Raster {
    /// With nothing walkable, and a margin round the points.
    pub fn around(points: impl Iterator<Item = Plane> + Clone) -> Result<Self> {
        let bound = |part: fn(Plane) -> f64| {
            points.clone().map(part).fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let [(left, right), (bottom, top)] = [bound(|at| at.re), bound(|at| at.im)];
        let corner = Plane::new((left / CELL).floor() - 2.0, (bottom / CELL).floor() - 2.0) * CELL;
        let [width, height] = [right - corner.re, top - corner.im].map(|size| (size / CELL).ceil() + 2.0);
        ensure!(
            width * height <= MOST_CELLS && corner.norm() < 1e8,
            "it spans {:.0} by {:.0}, which as metres is more than a square kilometre. Is it in other units?",
            right - left,
            top - bottom
        );
        Ok(Self { corner, width: width as usize, cells: vec![false; (width * height) as usize] })
    }

    /// From the lengths of its runs of cells, of which the first is not walkable.
    pub fn from_runs(corner: Plane, width: usize, runs: &[u32]) -> Result<Self> {
        let count: u64 = runs.iter().map(|&run| u64::from(run)).sum();
        ensure!(count as f64 <= MOST_CELLS && count > 0 && count.is_multiple_of(width as u64), "its size is wrong");
        let cells = runs.iter().enumerate().flat_map(|(i, &run)| std::iter::repeat_n(i % 2 == 1, run as usize));
        Ok(Self { corner, width, cells: cells.collect() })
    }

    pub fn runs(&self) -> Vec<u32> {
        let empty = (self.cells.first() == Some(&true)).then_some(0);
        empty.into_iter().chain(self.cells.chunk_by(bool::eq).map(|run| run.len() as u32)).collect()
    }

    pub fn height(&self) -> usize {
        self.cells.len() / self.width.max(1)
    }

    /// The corner with the greatest x and y.
    pub fn far_corner(&self) -> Plane {
        self.corner + Plane::new(self.width as f64, self.height() as f64) * CELL
    }

    pub fn index(&self, at: Plane) -> Option<usize> {
        let Plane { re: x, im: y } = (at - self.corner) / CELL;
        let is_within = (0.0..self.width as f64).contains(&x) && (0.0..self.height() as f64).contains(&y);
        is_within.then(|| y as usize * self.width + x as usize)
    }

    pub fn centre(&self, index: usize) -> Plane {
        self.corner + Plane::new((index % self.width) as f64 + 0.5, (index / self.width) as f64 + 0.5) * CELL
    }

    /// Sets the cells within a polygon, whose first ring is its outline and the rest its holes.
    pub fn fill(&mut self, rings: &[Vec<Plane>], is_walkable: bool) {
        let mut crossings = Vec::new();
        for ring in rings {
            for (a, b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                let [a, b] = [a, b].map(|end| (end - self.corner) / CELL);
                let rows = (a.im.min(b.im) - 0.5).ceil() as usize..(a.im.max(b.im) - 0.5).ceil() as usize;
                let across = |row: usize| a.re + (row as f64 + 0.5 - a.im) / (b.im - a.im) * (b.re - a.re);
                crossings.extend(rows.map(|row| (row, (across(row).round() as usize).min(self.width))));
            }
        }
        crossings.sort_unstable();
        for &[(row, from), (_, to)] in crossings.as_chunks().0 {
            let cells = self.cells.get_mut(row * self.width + from..row * self.width + to);
            cells.into_iter().for_each(|cells| cells.fill(is_walkable));
        }
    }

    /// Blocks the cells along a line, so that a wall thinner than a cell is kept.
    pub fn block(&mut self, line: &[Plane]) {
        for at in line.windows(2).flat_map(|pair| along(pair[0], pair[1])) {
            self.index(at).into_iter().for_each(|index| self.cells[index] = false);
        }
    }
}

/// Points from one end of a line to the other, a quarter of a cell apart.
fn along(from: Plane, to: Plane) -> impl Iterator<Item = Plane> {
    let count = (4.0 * (to - from).norm() / CELL).ceil().max(1.0);
    (0..=count as u32).map(move |i| from + (to - from) * (f64::from(i) / count))
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Plan {
    pub name: String,
    /// The floor's height, m.
    pub z: f64,
    pub raster: Raster,
    /// Each cell's distance from the nearest of the other kind, in `STEP`s.
    distances: Vec<i8>,
}

impl Plan {
    pub fn new(name: String, z: f64, raster: Raster) -> Self {
        let (cells, width) = (&raster.cells, raster.width as isize);
        let mut distances = vec![i8::MAX; cells.len()];
        // Two passes of a chamfer of 5 and 7 give the distance to within a tenth.
        for sign in [1, -1] {
            for step in 0..cells.len() {
                let i = if sign == 1 { step } else { cells.len() - 1 - step };
                for (back, cost) in [(1, 5), (width - 1, 7), (width, 5), (width + 1, 7)] {
                    let Some(j) = i.checked_add_signed(-sign * back).filter(|&j| j < cells.len()) else { continue };
                    let beyond = if cells[j] == cells[i] { distances[j] } else { 0 };
                    distances[i] = distances[i].min(beyond.saturating_add(cost));
                }
            }
        }
        Self { name, z, raster, distances }
    }

    /// The one of these that is for a position's floor.
    pub fn at<'a>(plans: &'a [Self], position: &Vec3) -> Option<&'a Self> {
        plans.iter().find(|plan| plan.is_for(position.z))
    }

    pub fn is_for(&self, z: f64) -> bool {
        (self.z - z).abs() < HEADROOM
    }

    /// The distance to the nearest wall, m, up to about six. It is negative where nobody can walk.
    pub fn clearance(&self, at: Plane) -> f64 {
        let Some(index) = self.raster.index(at) else { return -STEP * f64::from(i8::MAX) };
        (STEP * f64::from(self.distances[index]) - CELL / 2.0) * if self.raster.cells[index] { 1.0 } else { -1.0 }
    }

    /// The least clearance on the way between two positions.
    pub fn clearance_between(&self, from: &Vec3, to: &Vec3) -> f64 {
        along(plane(from), plane(to)).map(|at| self.clearance(at)).fold(f64::MAX, f64::min)
    }

    /// Square metres.
    pub fn area(&self) -> f64 {
        self.raster.cells.iter().filter(|&&cell| cell).count() as f64 * CELL * CELL
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn rectangle([left, bottom, right, top]: [f64; 4]) -> Vec<Plane> {
        [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
            .map(|(x, y)| Plane::new(x, y))
            .into()
    }

    /// A hall of 30 by 20 m. A thin wall at x = 15 parts it, with a door of 0.9 m at y = 16.
    pub fn hall() -> Plan {
        let outline = rectangle([0.0, 0.0, 30.0, 20.0]);
        let mut raster = Raster::around(outline.iter().copied()).unwrap();
        raster.fill(&[outline, rectangle([4.0, 4.0, 8.0, 8.0])], true);
        raster.block(&[Plane::new(15.05, 0.0), Plane::new(15.05, 15.55)]);
        raster.block(&[Plane::new(15.05, 16.45), Plane::new(15.05, 20.0)]);
        Plan::new("hall".into(), 0.0, raster)
    }

    #[test]
    fn areas_and_distances_are_those_of_the_polygons() {
        let plan = hall();
        assert!((plan.area() - (600.0 - 16.0 - 0.25 * 19.5)).abs() < 0.3, "{}", plan.area());
        for (x, y, clearance) in [(22.1, 3.1, 3.1), (6.1, 5.1, -1.1), (9.6, 9.6, 2.26), (-0.4, 9.0, -0.4)] {
            assert!((plan.clearance(Plane::new(x, y)) - clearance).abs() < 0.2, "{x} {y}");
        }
        let Raster { corner, width, .. } = plan.raster;
        assert_eq!(Raster::from_runs(corner, width, &plan.raster.runs()).unwrap(), plan.raster);
    }
}
