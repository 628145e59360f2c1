//! Arrival times have outliers, so they are summed up by rank.

/// The value that this share of `values` lies below. There must be some.
pub(super) fn quantile(values: &mut [f64], share: f64) -> f64 {
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}
