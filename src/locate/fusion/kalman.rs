//! A Kalman filter of any size, in scalar steps that a smoother can retrace.

use std::io::{self, Read, Seek, SeekFrom, Write};

use nalgebra::{DMatrix, DVector};

/// A linear function of the state, as pairs of index and weight.
pub(super) type Terms = Vec<(usize, f64)>;

#[derive(Clone, Debug)]
pub(super) struct Kalman {
    pub state: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// Records for the smoother, if it is wanted. Each is two vectors and three numbers.
    pub journal: Option<Vec<f64>>,
}

impl Kalman {
    pub fn new(size: usize) -> Self {
        Self { state: DVector::zeros(size), covariance: DMatrix::zeros(size, size), journal: None }
    }

    pub fn widen(&mut self, index: usize, variance: f64) {
        self.covariance[(index, index)] += variance;
    }

    /// The covariance of two linear functions.
    pub fn covariance_of(&self, a: &[(usize, f64)], b: &[(usize, f64)]) -> f64 {
        a.iter().flat_map(|&(i, x)| b.iter().map(move |&(j, y)| x * y * self.covariance[(i, j)])).sum()
    }

    /// The squared residual over its variance.
    pub fn surprise(&self, terms: &[(usize, f64)], residual: f64, noise: f64) -> f64 {
        residual * residual / (self.covariance_of(terms, terms) + noise)
    }

    /// Adds `change` to one state. `terms` are the derivatives of that change.
    pub fn shift(&mut self, index: usize, change: f64, terms: &[(usize, f64)]) {
        let (row, shared) = self.spread(terms);
        for (j, value) in shared.iter().enumerate() {
            self.covariance[(index, j)] += value;
            self.covariance[(j, index)] += value;
        }
        self.covariance[(index, index)] += row.dot(&shared);
        self.state[index] += change;
        self.record(&row, &DVector::from_fn(row.len(), |i, _| -f64::from(i == index)), [0.0; 3]);
    }

    /// Lets a state fade towards zero, and tops its variance up towards `variance`.
    pub fn fade(&mut self, index: usize, kept: f64, variance: f64) {
        self.shift(index, (kept - 1.0) * self.state[index], &[(index, kept - 1.0)]);
        self.widen(index, variance * (1.0 - kept * kept));
    }

    /// Gives a state a new value, unrelated to all before.
    pub fn set(&mut self, index: usize, value: f64, variance: f64) {
        self.fade(index, 0.0, 0.0);
        self.covariance.row_mut(index).fill(0.0);
        self.covariance.column_mut(index).fill(0.0);
        (self.state[index], self.covariance[(index, index)]) = (value, variance);
    }

    /// Takes measurements with independent noise, as terms, residual and variance.
    pub fn update(&mut self, measurements: &[(Terms, f64, f64)]) {
        let before = self.state.clone();
        for (terms, residual, noise) in measurements {
            let (row, shared) = self.spread(terms);
            let (variance, innovation) =
                (row.dot(&shared).max(0.0) + noise, residual - row.dot(&(&self.state - &before)));
            let root = &shared / variance.sqrt();
            self.covariance.ger(-1.0, &root, &root, 1.0);
            self.state += &shared * (innovation / variance);
            self.record(&row, &(shared / variance), [innovation / variance, 1.0 / variance, 0.0]);
        }
    }

    /// Asks the smoother for this state as it is now.
    pub fn mark(&mut self, index: usize) {
        if self.journal.is_some() {
            let shared = self.covariance.column(index).into_owned();
            self.record(&shared, &shared, [self.state[index], shared[index], 1.0]);
        }
    }

    fn spread(&self, terms: &[(usize, f64)]) -> (DVector<f64>, DVector<f64>) {
        let (mut row, mut shared) = (DVector::zeros(self.state.len()), DVector::zeros(self.state.len()));
        for &(index, weight) in terms {
            row[index] += weight;
            shared.axpy(weight, &self.covariance.column(index), 1.0);
        }
        (row, shared)
    }

    fn record(&mut self, row: &DVector<f64>, gain: &DVector<f64>, numbers: [f64; 3]) {
        if let Some(journal) = &mut self.journal {
            journal.extend(row.iter().chain(gain).chain(&numbers));
        }
    }

    /// Moves the journal so far to the end of `spool`.
    pub fn spool(&mut self, spool: &mut impl Write) -> io::Result<()> {
        let bytes: Vec<u8> =
            self.journal.iter_mut().flat_map(|journal| journal.drain(..)).flat_map(f64::to_le_bytes).collect();
        spool.write_all(&bytes)
    }

    /// The value and variance at each mark, given all measurements. Every step moved the errors by
    /// `I - gain rowᵀ`, so going back through them is Bryson and Frazier's smoother.
    pub fn smooth(&self, spool: &mut (impl Read + Seek)) -> io::Result<Vec<(f64, f64)>> {
        let size = self.state.len();
        let (record, mut end) = (8 * (2 * size + 3), spool.seek(SeekFrom::End(0))?);
        let (mut vector, mut matrix, mut marks) = (DVector::zeros(size), DMatrix::zeros(size, size), Vec::new());
        while end > 0 {
            let mut bytes = vec![0; (end as usize).min(1024 * record)];
            end = spool.seek(SeekFrom::Start(end - bytes.len() as u64))?;
            spool.read_exact(&mut bytes)?;
            for bytes in bytes.rchunks(record) {
                let numbers = DVector::from_iterator(
                    2 * size + 3,
                    bytes.as_chunks().0.iter().map(|word| f64::from_le_bytes(*word)),
                );
                let (row, gain, [pull, information, is_mark]) =
                    (numbers.rows(0, size), numbers.rows(size, size), [0, 1, 2].map(|i| numbers[2 * size + i]));
                let (along, shared): (f64, DVector<f64>) = (gain.dot(&vector), &matrix * gain);
                if is_mark > 0.0 {
                    marks.push((pull + along, (information - gain.dot(&shared)).max(0.0)));
                    continue;
                }
                vector += row * (pull - along);
                matrix.ger(-1.0, &row, &shared, 1.0);
                matrix.ger(-1.0, &shared, &row, 1.0);
                matrix.ger(gain.dot(&shared) + information, &row, &row, 1.0);
            }
        }
        marks.reverse();
        Ok(marks)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2, Vector2};

    use super::*;

    /// A point at constant speed, so that the best track is a straight line by least squares.
    #[test]
    fn smoothing_equals_least_squares() {
        let (mut filter, mut spool) = (Kalman { journal: Some(vec![]), ..Kalman::new(2) }, io::Cursor::new(vec![]));
        (0..2).for_each(|i| filter.widen(i, 100.0));
        let (mut information, mut sum) = (Matrix2::identity() / 100.0, Vector2::zeros());
        for (time, measured) in [0.3, 1.9, 4.4, 5.8, 8.1].into_iter().enumerate() {
            filter.update(&[(vec![(0, 1.0)], measured - filter.state[0], 0.25)]);
            filter.mark(0);
            filter.shift(0, filter.state[1], &[(1, 1.0)]);
            let row = Vector2::new(1.0, time as f64);
            (information, sum) = (information + row * row.transpose() / 0.25, sum + row * measured / 0.25);
        }
        filter.spool(&mut spool).unwrap();
        let (covariance, marks) = (information.try_inverse().unwrap(), filter.smooth(&mut spool).unwrap());
        assert_eq!(marks.len(), 5);
        for (time, (value, variance)) in marks.into_iter().enumerate() {
            let row = Vector2::new(1.0, time as f64);
            assert!(
                (value - row.dot(&(covariance * sum))).abs() < 1e-9
                    && (variance - row.dot(&(covariance * row))).abs() < 1e-9
            );
        }
    }
}
