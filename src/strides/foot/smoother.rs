//! The best track given the whole recording.
//!
//! This is the modified Bryson-Frazier smoother: it gives Rauch-Tung-Striebel's answer, and inverts
//! no covariance. Keeping every step of the filter would take kilobytes a sample. Instead it keeps the
//! samples in a spool and a checkpoint of the filter for each block of them, and replays each block.

use std::{
    array::from_fn,
    io::{self, Read, Seek, SeekFrom, Write},
    iter,
};

use nalgebra::Matrix3;

use super::{
    Estimate, Judged,
    ekf::{
        ANCHORED, Anchored, Event,
        measurements::Terms,
        state::{ErrorVector, STATES, State},
        transition::{MOVING, Rows},
    },
    navigator::Navigator,
    seams::Seams,
};
use crate::{
    base::{health::Health, sample::ImuSample, time::Stamp, track::TrackPoint},
    strides::screen::Clipped,
};

/// The samples in a block. Longer blocks need fewer checkpoints, and more memory to replay.
const BLOCK: usize = 4096;
/// The bytes of one sample in the spool: its stamp, six readings, the pressure and flags.
const RECORD: usize = 65;

pub(crate) struct Smoother<S> {
    spool: S,
    /// The samples of the last block, which are not in the spool yet.
    pending: Vec<u8>,
    /// The filter just after the first sample of each block.
    checkpoints: Vec<Navigator>,
    count: usize,
}

impl<S: Read + Write + Seek> Smoother<S> {
    /// `spool` is empty storage, which grows by 65 bytes a sample.
    pub fn new(spool: S) -> Self {
        Self { spool, pending: Vec::new(), checkpoints: Vec::new(), count: 0 }
    }

    /// Takes each estimate of one run of the Kalman filter.
    pub fn push(&mut self, estimate: &Estimate) -> io::Result<()> {
        if self.count.is_multiple_of(BLOCK) {
            self.spool.write_all(&self.pending)?;
            self.pending.clear();
            self.checkpoints.push(estimate.navigator.clone());
        }
        self.count += 1;
        encode(estimate.judged, &mut self.pending);
        Ok(())
    }

    /// Emits the smoothed points in order. `progress` is told the share that is done.
    pub fn finish<E: From<io::Error>>(
        mut self,
        mut progress: impl FnMut(f64),
        mut emit: impl FnMut(&TrackPoint) -> Result<(), E>,
    ) -> Result<(), E> {
        self.spool.write_all(&self.pending)?;
        let blocks = self.checkpoints.len();
        let mut replay = Replay::default();
        // The first pass runs backwards, and finds the adjoint at the end of each block.
        let mut ends = vec![Adjoint::default()];
        for block in (1..blocks).rev() {
            self.replay(block, &mut replay)?;
            ends.push(replay.smooth(ends[ends.len() - 1].clone()));
            progress((blocks - block) as f64 / (2 * blocks) as f64);
        }
        // The second pass smooths the blocks in order.
        let mut seams = Seams::default();
        for (block, end) in (0..blocks).zip(ends.into_iter().rev()) {
            self.replay(block, &mut replay)?;
            replay.smooth(end);
            for snapshot in replay.snapshots.iter().take(BLOCK) {
                seams.push(&snapshot.point);
                iter::from_fn(|| seams.pop(false)).try_for_each(|point| emit(&point))?;
            }
            progress((blocks + block) as f64 / (2 * blocks) as f64);
        }
        iter::from_fn(|| seams.pop(true)).try_for_each(|point| emit(&point))
    }

    /// Runs the filter from a checkpoint up to and including the next.
    fn replay(&mut self, block: usize, replay: &mut Replay) -> io::Result<()> {
        let first = block * BLOCK + 1;
        self.pending.resize((self.count - first).min(BLOCK) * RECORD, 0);
        self.spool.seek(SeekFrom::Start(first as u64 * RECORD as u64))?;
        self.spool.read_exact(&mut self.pending)?;
        let mut navigator = self.checkpoints[block].clone();
        replay.events.clear();
        navigator.ekf.journal = Some(std::mem::take(&mut replay.events));
        replay.snapshots.clear();
        replay.snapshots.push(Snapshot::of(&navigator));
        for record in self.pending.as_chunks().0 {
            navigator.step(&decode(record), &mut Health::default());
            replay.snapshots.push(Snapshot::of(&navigator));
        }
        replay.events = navigator.ekf.journal.unwrap_or_default();
        Ok(())
    }
}

fn encode(judged: &Judged, out: &mut Vec<u8>) {
    out.extend(judged.sample.stamp.nanos().to_le_bytes());
    judged.sample.accel.iter().chain(&judged.sample.gyro).for_each(|value| out.extend(value.to_le_bytes()));
    out.extend(judged.sample.pressure.unwrap_or(f64::NAN).to_le_bytes());
    let flags = [judged.stance, judged.still, judged.clipped.accel, judged.clipped.gyro];
    out.push(flags.into_iter().rev().fold(0, |bits, flag| bits << 1 | u8::from(flag)));
}

fn decode(record: &[u8; RECORD]) -> Judged {
    let words = record.as_chunks().0;
    let vector = |at: usize| from_fn(|i| f64::from_le_bytes(words[at + i]));
    let [stance, still, accel, gyro] = from_fn(|bit| record[RECORD - 1] >> bit & 1 == 1);
    let sample = ImuSample::new(Stamp::from_nanos(i64::from_le_bytes(words[0])), vector(1), vector(4))
        .with_pressure(f64::from_le_bytes(words[7]));
    Judged { sample, stance, still, clipped: Clipped { accel, gyro } }
}

/// The filter after one sample.
struct Snapshot {
    point: TrackPoint,
    /// The covariance's rows of the position, velocity and attitude.
    covariance: [ErrorVector; MOVING],
    /// How many events came before.
    events: usize,
}

impl Snapshot {
    fn of(navigator: &Navigator) -> Self {
        let ekf = &navigator.ekf;
        Self {
            point: navigator.point(),
            covariance: from_fn(|i| ekf.covariance[i]),
            events: ekf.journal.as_ref().map_or(0, Vec::len),
        }
    }

    fn smooth(&mut self, adjoint: &Adjoint) {
        let (point, rows) = (&mut self.point, &self.covariance);
        let mut state =
            State { position: point.position, velocity: point.velocity, attitude: point.attitude, ..State::default() };
        state.correct(&from_fn(|i| rows.get(i).map_or(0.0, |row| dot(row, &adjoint.vector))));
        (point.position, point.velocity, point.attitude) = (state.position, state.velocity, state.attitude);
        let weighted: [ErrorVector; 3] = from_fn(|i| adjoint.times(&rows[i]));
        point.position_covariance -= Matrix3::from_fn(|i, j| dot(&rows[i], &weighted[j]));
    }
}

#[derive(Default)]
struct Replay {
    snapshots: Vec<Snapshot>,
    events: Vec<Event>,
}

impl Replay {
    /// Smooths the snapshots, given the adjoint at the last. Returns that at the first.
    fn smooth(&mut self, mut adjoint: Adjoint) -> Adjoint {
        let mut undone = self.events.len();
        for snapshot in self.snapshots.iter_mut().rev() {
            self.events[snapshot.events..undone].iter().rev().for_each(|event| adjoint.undo(event));
            undone = snapshot.events;
            snapshot.smooth(&adjoint);
        }
        adjoint
    }
}

/// The information in all later measurements. With the filter's covariance P, the smoothed error is
/// `P vector`, and its covariance `P - P matrix P`.
#[derive(Clone, Default)]
struct Adjoint {
    vector: ErrorVector,
    matrix: Rows<STATES>,
}

fn dot(a: &ErrorVector, b: &ErrorVector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Adjoint {
    fn times(&self, vector: &ErrorVector) -> ErrorVector {
        let mut product = [0.0; STATES];
        for (row, weight) in self.matrix.iter().zip(vector) {
            product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += weight * entry);
        }
        product
    }

    /// Carries the adjoint back to just before `event`.
    fn undo(&mut self, event: &Event) {
        match event {
            Event::Update { terms, innovation, variance, gain } => {
                self.undo_update(terms, *innovation, *variance, gain)
            }
            _ => self.undo_transition(event),
        }
    }

    /// With the event's matrix F, the vector becomes `Fᵀ vector`, and the matrix `Fᵀ matrix F`.
    fn undo_transition(&mut self, event: &Event) {
        let mut column = self.vector.map(|value| [value]);
        transposed(event, &mut column);
        self.vector = column.map(|[value]| value);
        transposed(event, &mut self.matrix);
        self.matrix = from_fn(|i| from_fn(|j| self.matrix[j][i]));
        transposed(event, &mut self.matrix);
    }

    fn undo_update(&mut self, terms: &Terms, innovation: f64, variance: f64, gain: &ErrorVector) {
        let pull = innovation / variance - dot(gain, &self.vector);
        let shared = self.times(gain);
        let information = dot(gain, &shared) + 1.0 / variance;
        for &(i, weight) in terms {
            self.vector[i] += weight * pull;
            for (j, shared) in shared.iter().enumerate() {
                self.matrix[i][j] -= weight * shared;
                self.matrix[j][i] -= weight * shared;
            }
            terms.iter().for_each(|&(j, other)| self.matrix[i][j] += weight * other * information);
        }
    }
}

/// Multiplies by the transpose of the matrix by which `event` moved the errors.
fn transposed<const W: usize>(event: &Event, rows: &mut Rows<W>) {
    match event {
        Event::Predict(transition) => transition.apply_transposed(rows),
        Event::Forget(range) => rows[range.clone()].fill([0.0; W]),
        Event::Anchor => {
            for Anchored { current, anchor } in ANCHORED {
                rows[current] = from_fn(|i| rows[current][i] + rows[anchor][i]);
                rows[anchor] = [0.0; W];
            }
        }
        Event::Update { .. } => {}
    }
}
