//! Seeded random draws.

use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardNormal};

use crate::base::geometry::Vec3;

/// Each part of a walk draws from its own stream, so that adding a sensor leaves the others as they were.
#[derive(Clone, Copy, Debug)]
pub(super) enum DiceStream {
    Route = 0,
    FootImu = 1,
    PocketImu = 2,
    Gnss = 3,
    PocketMounting = 4,
    WaistImu = 5,
    WaistBarometer = 6,
    Grip = 7,
    HandImu = 8,
    HandFieldAndPressure = 9,
    ArrayImu = 10,
    ArrayFields = 11,
    OtherFootImu = 12,
    Person = 13,
}

impl DiceStream {
    pub fn dice(self, seed: u64) -> Dice {
        Dice::new(seed, self as u64)
    }
}

/// One stream of random numbers.
pub(crate) struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(generator)
    }

    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    /// A whole number from 0 up to, but not including, `bound`.
    #[cfg(test)]
    pub fn below(&mut self, bound: usize) -> usize {
        rand_distr::Uniform::new(0, bound).unwrap().sample(&mut self.0)
    }

    /// Three phases, spread over so many turns that they are as good as uniform, rad.
    pub fn phases(&mut self) -> Vec3 {
        self.vector(10.0)
    }

    pub fn vector(&mut self, sigma: f64) -> Vec3 {
        Vec3::from_fn(|_, _| sigma * self.normal())
    }
}
