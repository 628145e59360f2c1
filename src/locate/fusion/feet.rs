//! Which sources are the two feet, and which of them to suspect if they part.

use super::increment::Increment;

/// The feet have parted if the gap is this many sigmas wide. One of them is then wrong, and does not know it.
const PARTING_GATE: f64 = 3.0;
/// Each radian that both feet have just turned widens that gate by this, as a corner swings the gap round.
const GATE_PER_RADIAN: f64 = 2.0;
/// The feet part within this time of the fault that caused it, s.
const FAULT_TIME: f64 = 5.0;

/// What one foot has done of late. Both fade over `FAULT_TIME`.
#[derive(Clone, Copy, Debug, Default)]
struct Conduct {
    /// The count of its degraded epochs.
    faults: f64,
    /// The sum of its turns, rad.
    turned: f64,
}

impl Conduct {
    /// A degraded stride counts as much as a turn by one radian. Walkers mostly go straight on, so if neither foot
    /// reports a fault, the one that has turned is wrong.
    fn suspicion(self) -> f64 {
        self.faults + self.turned.abs()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Feet {
    pub sources: [usize; 2],
    conduct: [Conduct; 2],
    /// The first of three states: from the first foot to the second, in the odometry frame, m.
    pub gap: usize,
    /// Whether the gap has been followed up to the last epoch.
    pub are_together: bool,
}

impl Feet {
    pub fn new(sources: [usize; 2], gap: usize) -> Self {
        Self { sources, conduct: Default::default(), gap, are_together: false }
    }

    /// Takes each foot's increment over an epoch, if it has one.
    pub fn watch(&mut self, increments: [Option<&Increment>; 2], dt: f64) {
        let kept = (-dt / FAULT_TIME).exp();
        for (conduct, increment) in self.conduct.iter_mut().zip(increments) {
            let Increment { degraded, turn, .. } = increment.copied().unwrap_or_default();
            *conduct =
                Conduct { faults: kept * conduct.faults + f64::from(degraded), turned: kept * conduct.turned + turn };
        }
    }

    /// Whether these sources are the two feet.
    pub fn are(&self, one: usize, other: usize) -> bool {
        self.sources == [one, other] || self.sources == [other, one]
    }

    /// Whether this source is a foot, and the other is beside it.
    pub fn is_accompanied(&self, source: usize) -> bool {
        self.are_together && self.sources.contains(&source)
    }

    /// How many sigmas wide the gap may be at present.
    pub fn gate(&self) -> f64 {
        let [first, second] = self.conduct.map(|conduct| conduct.turned.abs());
        PARTING_GATE + GATE_PER_RADIAN * first.min(second)
    }

    /// 1 if this source is the first foot, and -1 if it is the second.
    pub fn sign(&self, source: usize) -> f64 {
        if source == self.sources[0] { 1.0 } else { -1.0 }
    }

    pub fn suspicion(&self, source: usize) -> f64 {
        self.conduct[usize::from(source == self.sources[1])].suspicion()
    }
}
