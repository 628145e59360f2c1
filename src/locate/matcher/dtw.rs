//! Subsequence dynamic time warping.

/// How many stretches of the series are computed side by side. They fill two AVX2 registers.
const LANES: usize = 16;
/// The most points in one stretch. A block of `LANES` stretches then fits in the L1 cache.
const STRETCH: usize = 64;

type Lanes = [f32; LANES];

/// The lesser of two. It is faster than `f32::min`, which must check for NaN.
#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// Moves each lane's value into the next lane, and puts `first` into the first.
#[inline(always)]
fn shifted(first: f32, lanes: &Lanes) -> Lanes {
    let mut all = [first; LANES];
    all[1..].copy_from_slice(&lanes[..LANES - 1]);
    all
}

/// For each point of `series`, the least cost of a warping of all of `query` that ends there and starts
/// anywhere. Both are given as `D` columns. A pair costs its squared distance, and a step that stays on
/// a point of either costs `penalty` more.
///
/// A row of the matrix is cut into stretches, one for each lane of a vector register, as in Farrar's striped
/// sequence alignment. Paths that cross into the next stretch are added afterward, until none lowers a cost.
/// Wider registers change the speed, and no digit of the result.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn subsequence_costs<const D: usize>(query: [&[f32]; D], series: [&[f32]; D], penalty: f32) -> Vec<f32> {
    let rows = query[0].len();
    let length = if rows == 0 { 0 } else { series[0].len() };
    let mut costs = Vec::with_capacity(length);
    // The last column of the block before.
    let mut edge = vec![f32::INFINITY; rows];
    let mut points = [[[0.0; LANES]; D]; STRETCH];
    let mut distances = [[0.0; LANES]; STRETCH];
    for start in (0..length).step_by(LANES * STRETCH) {
        let count = (length - start).min(LANES * STRETCH);
        let stretch = count.div_ceil(LANES);
        for (d, column) in series.iter().enumerate() {
            for (lane, values) in column[start..][..count].chunks(stretch).enumerate() {
                points.iter_mut().zip(values).for_each(|(point, value)| point[d][lane] = *value);
            }
        }
        // The row before the first costs nothing, so that a match may start anywhere.
        let mut row = [[0.0; LANES]; STRETCH];
        let mut edge_above = 0.0;
        let row = &mut row[..stretch];
        for (i, edge) in edge.iter_mut().enumerate() {
            let ours = query.map(|column| column[i]);
            let mut corner = shifted(edge_above, &row[stretch - 1]);
            let mut left = shifted(*edge, &[f32::INFINITY; LANES]);
            for ((cell, point), kept) in row.iter_mut().zip(&points).zip(&mut distances) {
                let above = *cell;
                let mut distance = [0.0; LANES];
                for d in 0..D {
                    for lane in 0..LANES {
                        distance[lane] += (ours[d] - point[d][lane]) * (ours[d] - point[d][lane]);
                    }
                }
                for lane in 0..LANES {
                    left[lane] = distance[lane] + least(corner[lane], penalty + least(left[lane], above[lane]));
                }
                *cell = left;
                *kept = distance;
                corner = above;
            }
            'flow: loop {
                left = shifted(f32::INFINITY, &row[stretch - 1]);
                for (cell, distance) in row.iter_mut().zip(&distances) {
                    let mut improves = false;
                    for lane in 0..LANES {
                        let by_left = distance[lane] + (penalty + left[lane]);
                        improves |= by_left < cell[lane];
                        left[lane] = least(by_left, cell[lane]);
                    }
                    if !improves {
                        break 'flow;
                    }
                    *cell = left;
                }
            }
            edge_above = std::mem::replace(edge, row[stretch - 1][LANES - 1]);
        }
        (0..LANES).for_each(|lane| costs.extend(row.iter().map(|cell| cell[lane])));
        costs.truncate(start + count);
    }
    costs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::sim::Dice;

    #[test]
    fn equals_the_whole_matrix() {
        let mut dice = Dice::new(1, 0);
        for (rows, length) in [(1, 1), (1, 9), (7, 3), (8, 8), (33, 200), (40, 1024), (40, 2500)] {
            let mut column = |count| Vec::from_iter((0..count).map(|_| dice.normal() as f32));
            let (query, series) = ([column(rows), column(rows)], [column(length), column(length)]);
            let mut matrix = vec![vec![f32::INFINITY; length + 1]; rows + 1];
            matrix[0].fill(0.0);
            for i in 0..rows {
                for j in 0..length {
                    let cost = (query[0][i] - series[0][j]).powi(2) + (query[1][i] - series[1][j]).powi(2);
                    matrix[i + 1][j + 1] = cost + matrix[i][j].min(matrix[i][j + 1].min(matrix[i + 1][j]) + 0.3);
                }
            }
            assert_eq!(subsequence_costs([&query[0], &query[1]], [&series[0], &series[1]], 0.3), matrix[rows][1..]);
        }
    }
}
