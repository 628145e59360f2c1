//! The forms in which filters keep their covariance.

use nalgebra::{DMatrix, DVector, SMatrix, SVector};

/// A symmetric matrix in one block of memory. One of fixed size is updated without allocating.
pub(crate) trait Storage {
    type Vector: Vector;

    /// A vector of its size.
    fn zeros(&self) -> Self::Vector;
    fn column_at(&self, index: usize) -> &[f64];
    fn entries_mut(&mut self) -> &mut [f64];
}

pub(crate) trait Vector {
    fn as_mut_slice(&mut self) -> &mut [f64];
}

impl<const N: usize> Storage for [[f64; N]; N] {
    type Vector = [f64; N];

    fn zeros(&self) -> [f64; N] {
        [0.0; N]
    }

    fn column_at(&self, index: usize) -> &[f64] {
        &self[index]
    }

    fn entries_mut(&mut self) -> &mut [f64] {
        self.as_flattened_mut()
    }
}

impl<const N: usize> Vector for [f64; N] {
    fn as_mut_slice(&mut self) -> &mut [f64] {
        self
    }
}

impl<const N: usize> Storage for SMatrix<f64, N, N> {
    type Vector = SVector<f64, N>;

    fn zeros(&self) -> Self::Vector {
        SVector::zeros()
    }

    fn column_at(&self, index: usize) -> &[f64] {
        &self.data.0[index]
    }

    fn entries_mut(&mut self) -> &mut [f64] {
        self.data.0.as_flattened_mut()
    }
}

impl<const N: usize> Vector for SVector<f64, N> {
    fn as_mut_slice(&mut self) -> &mut [f64] {
        self.data.0.as_flattened_mut()
    }
}

impl Storage for DMatrix<f64> {
    type Vector = DVector<f64>;

    fn zeros(&self) -> Self::Vector {
        DVector::zeros(self.nrows())
    }

    fn column_at(&self, index: usize) -> &[f64] {
        &self.as_slice()[index * self.nrows()..][..self.nrows()]
    }

    fn entries_mut(&mut self) -> &mut [f64] {
        self.as_mut_slice()
    }
}

impl Vector for DVector<f64> {
    fn as_mut_slice(&mut self) -> &mut [f64] {
        DVector::as_mut_slice(self)
    }
}
