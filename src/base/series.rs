//! Values that hold from their stamps on, to be looked up in the order of another stream.

use std::collections::VecDeque;

use super::time::Stamp;

/// The most values that wait. It bounds the memory while none is asked for.
const MAX_WAITING: usize = 1 << 15;

/// Both streams may jump back in time together, as those of a looped replay do.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series<T> {
    /// Each value has its lap, which is how often the stamps had gone back before it.
    values: VecDeque<((u64, Stamp), T)>,
    asked: Option<(u64, Stamp)>,
}

impl<T: Copy> Series<T> {
    pub fn push(&mut self, stamp: Stamp, value: T) {
        let key = following(self.values.back().map(|&(key, _)| key), stamp);
        self.values.drain(..(self.values.len() + 1).saturating_sub(MAX_WAITING));
        self.values.push_back((key, value));
    }

    /// The last value that is not after `stamp`, or else the first, with its own stamp. Earlier ones are forgotten.
    pub fn at(&mut self, stamp: Stamp) -> Option<(Stamp, T)> {
        let asked = following(self.asked, stamp);
        self.asked = Some(asked);
        self.values.drain(..self.values.partition_point(|&(key, _)| key <= asked).saturating_sub(1));
        self.values.front().map(|&((_, stamp), value)| (stamp, value))
    }
}

fn following(last: Option<(u64, Stamp)>, stamp: Stamp) -> (u64, Stamp) {
    (last.map_or(0, |(lap, last)| lap + u64::from(stamp < last)), stamp)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lap_gets_its_own_values() {
        let mut series = Series::default();
        for (second, value) in [(1.0, 'a'), (3.0, 'b'), (1.0, 'c'), (2.0, 'd')] {
            series.push(Stamp::from_secs(second), value);
        }
        let found = [0.0, 2.0, 3.0, 9.0, 1.0, 5.0].map(|second| series.at(Stamp::from_secs(second)).unwrap().1);
        assert_eq!(String::from_iter(found), "aabbcd");
    }
}
