//! A Kalman filter's mean and covariance, with a journal of their changes and the smoother that retraces it.

use std::io::{self, Read, Seek, SeekFrom, Write};

use nalgebra::{DMatrix, DVector};

use crate::estimate::kalman::{Measurement, Refusal, Step, Term, Update};

/// The smoother reads this many records at a time, which bounds its memory.
const RECORDS_PER_READ: usize = 1024;

/// What a journal record holds after its two vectors, which are a row `h` and a gain `k`.
#[derive(Clone, Copy, Debug)]
enum Entry {
    /// The errors were multiplied by `I - k hᵀ`. For a measurement, the numbers are its innovation over its variance,
    /// and the inverse of that variance. For a prediction they are zero.
    Change { weighted_innovation: f64, information: f64 },
    /// One state, whose smoothed value is wanted. Both vectors are its column of the covariance.
    Checkpoint(Estimate),
}

impl Entry {
    /// How many numbers it is stored as.
    const SIZE: usize = 3;

    fn to_numbers(self) -> [f64; Self::SIZE] {
        match self {
            Self::Change { weighted_innovation, information } => [weighted_innovation, information, 0.0],
            Self::Checkpoint(Estimate { value, variance }) => [value, variance, 1.0],
        }
    }

    fn from_numbers([first, second, is_checkpoint]: [f64; Self::SIZE]) -> Self {
        if is_checkpoint > 0.0 {
            Self::Checkpoint(Estimate { value: first, variance: second })
        } else {
            Self::Change { weighted_innovation: first, information: second }
        }
    }
}

/// What is known of one state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub value: f64,
    pub variance: f64,
}

#[derive(Clone, Debug)]
pub(super) struct JournaledState {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// The records that are not spooled yet. `None` if there is no smoother.
    journal: Option<Vec<f64>>,
}

impl JournaledState {
    pub fn new(size: usize) -> Self {
        Self { mean: DVector::zeros(size), covariance: DMatrix::zeros(size, size), journal: None }
    }

    /// Returns the index of the first. They are zero, with no variance. The journal must not have begun.
    pub fn add_states(&mut self, count: usize) -> usize {
        let first = self.mean.len();
        self.mean.resize_vertically_mut(first + count, 0.0);
        self.covariance.resize_mut(first + count, first + count, 0.0);
        first
    }

    pub fn start_journal(&mut self) {
        self.journal = Some(Vec::new());
    }

    pub fn variance(&self, index: usize) -> f64 {
        self.covariance[(index, index)]
    }

    /// The covariance of two linear functions of the state.
    pub fn covariance_of(&self, a: &[Term], b: &[Term]) -> f64 {
        a.iter().flat_map(|&(i, x)| b.iter().map(move |&(j, y)| x * y * self.covariance[(i, j)])).sum()
    }

    /// Adds process noise to one state.
    pub fn widen(&mut self, index: usize, variance: f64) {
        self.covariance[(index, index)] += variance;
    }

    /// Adds `change` to one state. `derivatives` are those of the change with respect to the states.
    pub fn shift(&mut self, index: usize, change: f64, derivatives: &[Term]) {
        let size = self.mean.len();
        let row = dense_row(derivatives, size);
        let mut cross = DVector::zeros(size);
        for &(column, weight) in derivatives {
            cross.axpy(weight, &self.covariance.column(column), 1.0);
        }
        for (j, value) in cross.iter().enumerate() {
            self.covariance[(index, j)] += value;
            self.covariance[(j, index)] += value;
        }
        self.covariance[(index, index)] += row.dot(&cross);
        self.mean[index] += change;
        if let Some(journal) = &mut self.journal {
            let gain = DVector::from_fn(size, |i, _| -f64::from(i == index));
            record(journal, &row, gain.as_slice(), Entry::Change { weighted_innovation: 0.0, information: 0.0 });
        }
    }

    /// One step of a Gauss-Markov process: the state keeps the share `kept`, and its variance tends to `variance`.
    pub fn fade(&mut self, index: usize, kept: f64, variance: f64) {
        self.shift(index, (kept - 1.0) * self.mean[index], &[(index, kept - 1.0)]);
        self.widen(index, variance * (1.0 - kept * kept));
    }

    /// Gives a state a new value that is uncorrelated with everything before.
    pub fn set(&mut self, index: usize, value: f64, variance: f64) {
        self.fade(index, 0.0, 0.0);
        self.covariance.row_mut(index).fill(0.0);
        self.covariance.column_mut(index).fill(0.0);
        self.covariance[(index, index)] = variance;
        self.mean[index] = value;
    }

    /// Applies measurements with independent noise, unless they are `gate` sigmas away or more.
    pub fn correct(&mut self, measurements: &[Measurement], gate: Option<f64>) -> Result<(), Refusal> {
        let mut record_step = |step: Step<Vec<Term>>| {
            if let Some(journal) = &mut self.journal {
                let weighted_innovation = step.innovation / step.variance;
                let entry = Entry::Change { weighted_innovation, information: 1.0 / step.variance };
                record(journal, &dense_row(&step.measurement.terms, step.gain.len()), step.gain, entry);
            }
        };
        let mut update = Update::new(measurements).observe(&mut record_step);
        if let Some(sigmas) = gate {
            update = update.gate(sigmas);
        }
        self.mean += update.apply(&mut self.covariance)?;
        Ok(())
    }

    /// Asks the smoother for this state at the present time.
    pub fn checkpoint(&mut self, index: usize) {
        if let Some(journal) = &mut self.journal {
            let column = self.covariance.column(index).into_owned();
            let estimate = Estimate { value: self.mean[index], variance: column[index] };
            record(journal, &column, column.as_slice(), Entry::Checkpoint(estimate));
        }
    }

    /// Moves the journal so far to the end of `spool`.
    pub fn spool(&mut self, spool: &mut impl Write) -> io::Result<()> {
        let bytes: Vec<u8> =
            self.journal.iter_mut().flat_map(|journal| journal.drain(..)).flat_map(f64::to_le_bytes).collect();
        spool.write_all(&bytes)
    }

    /// The state at each checkpoint, given all measurements. This is the Bryson-Frazier smoother: it goes back through
    /// the journal, and gathers what the later measurements say in an adjoint vector and its information matrix.
    pub fn smooth(&self, spool: &mut (impl Read + Seek)) -> io::Result<Vec<Estimate>> {
        let size = self.mean.len();
        let record_length = 2 * size + Entry::SIZE;
        let record_bytes = size_of::<f64>() * record_length;
        let mut adjoint = DVector::zeros(size);
        let mut adjoint_information = DMatrix::zeros(size, size);
        let mut smoothed = Vec::new();
        let mut end = spool.seek(SeekFrom::End(0))?;
        while end > 0 {
            let mut bytes = vec![0; (end as usize).min(RECORDS_PER_READ * record_bytes)];
            end = spool.seek(SeekFrom::Start(end - bytes.len() as u64))?;
            spool.read_exact(&mut bytes)?;
            for bytes in bytes.rchunks(record_bytes) {
                let (words, _) = bytes.as_chunks();
                let numbers = DVector::from_iterator(record_length, words.iter().map(|word| f64::from_le_bytes(*word)));
                let (row, gain) = (numbers.rows(0, size), numbers.rows(size, size));
                let along_gain: f64 = gain.dot(&adjoint);
                let cross: DVector<f64> = &adjoint_information * gain;
                match Entry::from_numbers(std::array::from_fn(|i| numbers[2 * size + i])) {
                    Entry::Checkpoint(filtered) => smoothed.push(Estimate {
                        value: filtered.value + along_gain,
                        variance: (filtered.variance - gain.dot(&cross)).max(0.0),
                    }),
                    Entry::Change { weighted_innovation, information } => {
                        adjoint += row * (weighted_innovation - along_gain);
                        adjoint_information.ger(-1.0, &row, &cross, 1.0);
                        adjoint_information.ger(-1.0, &cross, &row, 1.0);
                        adjoint_information.ger(gain.dot(&cross) + information, &row, &row, 1.0);
                    }
                }
            }
        }
        smoothed.reverse();
        Ok(smoothed)
    }
}

fn dense_row(terms: &[Term], size: usize) -> DVector<f64> {
    let mut row = DVector::zeros(size);
    for &(index, weight) in terms {
        row[index] += weight;
    }
    row
}

fn record(journal: &mut Vec<f64>, row: &DVector<f64>, gain: &[f64], entry: Entry) {
    journal.extend(row.iter().chain(gain).chain(&entry.to_numbers()));
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2, Vector2};

    use super::*;

    /// A point at constant speed, so that the best track is a straight line by least squares.
    #[test]
    fn smoothing_equals_least_squares() {
        let (mut state, mut spool) = (JournaledState::new(2), io::Cursor::new(vec![]));
        state.start_journal();
        (0..2).for_each(|i| state.widen(i, 100.0));
        let (mut information, mut sum) = (Matrix2::identity() / 100.0, Vector2::zeros());
        for (time, measured) in [0.3, 1.9, 4.4, 5.8, 8.1].into_iter().enumerate() {
            let position = Measurement { terms: vec![(0, 1.0)], residual: measured - state.mean[0], noise: 0.25 };
            state.correct(&[position], None).unwrap();
            state.checkpoint(0);
            state.shift(0, state.mean[1], &[(1, 1.0)]);
            let row = Vector2::new(1.0, time as f64);
            (information, sum) = (information + row * row.transpose() / 0.25, sum + row * measured / 0.25);
        }
        state.spool(&mut spool).unwrap();
        let (covariance, smoothed) = (information.try_inverse().unwrap(), state.smooth(&mut spool).unwrap());
        assert_eq!(smoothed.len(), 5);
        for (time, Estimate { value, variance }) in smoothed.into_iter().enumerate() {
            let row = Vector2::new(1.0, time as f64);
            assert!(
                (value - row.dot(&(covariance * sum))).abs() < 1e-9
                    && (variance - row.dot(&(covariance * row))).abs() < 1e-9
            );
        }
    }
}
