//! Subsequence dynamic time warping.

/// For each point of `series`, the least cost of a warping of all of `query` that ends there and starts
/// anywhere. Both are given as `D` columns. A pair costs its squared distance, and a step that stays on
/// a point of either costs `penalty` more.
///
/// The cells of an anti-diagonal do not depend on each other, so they are done in vector registers.
/// Only three such diagonals are kept. Wider registers change the speed, and no digit of the result.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn subsequence_costs<const D: usize>(query: [&[f32]; D], series: [&[f32]; D], penalty: f32) -> Vec<f32> {
    let (rows, length) = (query[0].len(), series[0].len());
    // With the query backward, a diagonal runs forward through both. Its slot 0 is the last row.
    let query = query.map(|column| Vec::from_iter(column.iter().rev().copied()));
    // The slot after the first row is the free start.
    let mut diagonals = [(); 3].map(|()| Vec::from_iter(std::iter::repeat_n(f32::INFINITY, rows).chain([0.0])));
    let [new, last, older] = &mut diagonals;
    let (mut new, mut last, mut older) = (&mut new[..], &mut last[..], &mut older[..]);
    let mut costs = Vec::with_capacity(length);
    for diagonal in 0..if rows == 0 { 0 } else { length + rows - 1 } {
        let low = (rows - 1).saturating_sub(diagonal);
        let count = (length + rows - 1 - diagonal).min(rows) - low;
        let first = diagonal + low + 1 - rows;
        let ours: [&[f32]; D] = std::array::from_fn(|d| &query[d][low..][..count]);
        let theirs: [&[f32]; D] = std::array::from_fn(|d| &series[d][first..][..count]);
        let (out, left, above, corner) =
            (&mut new[low..][..count], &last[low..][..count], &last[low + 1..][..count], &older[low + 1..][..count]);
        for i in 0..count {
            let mut cost = 0.0;
            for d in 0..D {
                cost += (ours[d][i] - theirs[d][i]) * (ours[d][i] - theirs[d][i]);
            }
            // `min` would have to look for NaN.
            let stay = penalty + if left[i] < above[i] { left[i] } else { above[i] };
            out[i] = cost + if corner[i] < stay { corner[i] } else { stay };
        }
        if low == 0 {
            costs.push(new[0]);
        }
        (new, last, older) = (older, new, last);
    }
    costs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::Dice;

    #[test]
    fn equals_the_whole_matrix() {
        let mut dice = Dice::new(1, 0);
        for (rows, length) in [(1, 1), (1, 9), (7, 3), (8, 8), (33, 200)] {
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
