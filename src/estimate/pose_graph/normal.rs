//! The normal equations of a graph, solved by faer's sparse Cholesky factorisation.
//!
//! It is the simplicial kind, since a graph of corridors has almost no dense blocks.

use faer::{
    Conj, MatMut, Par,
    dyn_stack::{MemBuffer, MemStack},
    sparse::{
        Argsort, Pair, SparseColMat, SymbolicSparseColMat,
        linalg::{
            amd,
            cholesky::simplicial::{self, SimplicialLltRef, SymbolicSimplicialCholesky},
        },
    },
};

use super::factors::{Row, STATES};

/// Each pair of a row's terms gives one entry of the upper triangle.
fn pairs<T>(terms: &[T]) -> impl Iterator<Item = (&T, &T)> {
    terms.iter().enumerate().flat_map(|(i, first)| terms[i..].iter().map(move |second| (first, second)))
}

/// For each pose, its place in an order of elimination that keeps the factor sparse.
fn elimination_places(poses: usize, edges: impl Iterator<Item = (usize, usize)>) -> Option<Vec<usize>> {
    let edges = Vec::from_iter(edges.map(|(a, b)| Pair::new(a.min(b), a.max(b))));
    let (pattern, _) = SymbolicSparseColMat::<usize>::try_new_from_indices(poses, poses, &edges).ok()?;
    let (mut order, mut places) = (vec![0; poses], vec![0; poses]);
    let mut memory = MemBuffer::new(amd::order_scratch::<usize>(poses, edges.len()));
    amd::order(&mut order, &mut places, pattern.as_ref(), amd::Control::default(), MemStack::new(&mut memory)).ok()?;
    Some(places)
}

/// The structure is analysed once, and serves any rows with the same terms in the same order.
pub(super) struct Normal {
    places: Vec<usize>,
    pattern: SymbolicSparseColMat<usize>,
    sorting: Argsort<usize>,
    symbolic: SymbolicSimplicialCholesky<usize>,
    factor: Vec<f64>,
}

impl Normal {
    pub fn new(poses: usize, edges: impl Iterator<Item = (usize, usize)>, rows: &[(Row, f64)]) -> Option<Self> {
        let (places, size) = (elimination_places(poses, edges)?, STATES * poses);
        let entry = |(a, b): (&(usize, _), &(usize, _))| {
            let [a, b] = [a.0, b.0].map(|state| placed(&places, state));
            Pair::new(a.min(b), a.max(b))
        };
        let entries = Vec::from_iter(rows.iter().flat_map(|(row, _)| pairs(row.terms())).map(entry));
        let (pattern, sorting) = SymbolicSparseColMat::try_new_from_indices(size, size, &entries).ok()?;

        let (mut tree, mut counts) = (vec![0; size], vec![0; size]);
        let mut memory = MemBuffer::new(
            simplicial::prefactorize_symbolic_cholesky_scratch::<usize>(size, entries.len())
                .or(simplicial::factorize_simplicial_symbolic_cholesky_scratch::<usize>(size)),
        );
        let stack = MemStack::new(&mut memory);
        let tree = simplicial::prefactorize_symbolic_cholesky(&mut tree, &mut counts, pattern.as_ref(), stack);
        let symbolic =
            simplicial::factorize_simplicial_symbolic_cholesky(pattern.as_ref(), tree, &counts, stack).ok()?;
        Some(Self { places, factor: vec![0.0; symbolic.len_val()], pattern, sorting, symbolic })
    }

    /// The Gauss-Newton step for these rows, each with its weight. `None` if the numbers have broken down.
    pub fn step(&mut self, rows: &[(Row, f64)]) -> Option<Vec<f64>> {
        let (mut values, mut descent) = (Vec::new(), vec![0.0; self.pattern.nrows()]);
        for (row, weight) in rows {
            values.extend(pairs(row.terms()).map(|(a, b)| weight * (a.1.conj() * b.1).re));
            row.terms().iter().for_each(|(state, slope)| descent[*state] -= weight * (slope.conj() * row.residual).re);
        }
        let matrix = SparseColMat::new_from_argsort(self.pattern.clone(), &self.sorting, &values).ok()?;
        let mut memory =
            MemBuffer::new(simplicial::factorize_simplicial_numeric_llt_scratch::<usize, f64>(descent.len()));
        let stack = MemStack::new(&mut memory);
        simplicial::factorize_simplicial_numeric_llt(
            &mut self.factor,
            matrix.as_ref(),
            Default::default(),
            &self.symbolic,
            stack,
        )
        .ok()?;
        Some(self.solve(&descent)).filter(|step| step.iter().sum::<f64>().is_finite())
    }

    /// The covariance of all states with one of them, as of the last `step`.
    pub fn covariances_with(&self, state: usize) -> Vec<f64> {
        self.solve(&Vec::from_iter((0..self.pattern.nrows()).map(|other| f64::from(other == state))))
    }

    fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut ordered = vec![0.0; right.len()];
        right.iter().enumerate().for_each(|(state, value)| ordered[placed(&self.places, state)] = *value);
        let mut memory = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1));
        let column = MatMut::from_column_major_slice_mut(&mut ordered, right.len(), 1);
        SimplicialLltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(&mut memory),
        );
        (0..right.len()).map(|state| ordered[placed(&self.places, state)]).collect()
    }
}

fn placed(places: &[usize], state: usize) -> usize {
    STATES * places[state / STATES] + state % STATES
}
