//! A pose graph over position, heading, the gyroscope's bias and the steps' scale, with a robust loss on its closures.
//!
//! Gauss-Newton minimises it, with the weights of the loss renewed at each step. docs/slam.md has the method.

mod factors;
mod normal;
#[cfg(test)]
mod tests;

pub(crate) use factors::{Closure, Link, Odometry, Pose, Prior, Wander};
use factors::{Row, STATES, TURN, X, Y, Z};
use nalgebra::Matrix2;
use normal::Normal;

/// The width of Cauchy's loss, in sigmas.
const WIDTH: f64 = 1.5;
/// A closure that misses by more sigmas is taken back: it pulls no more, and costs no more.
pub(crate) const GATE: f64 = 4.0;
/// The loss is narrowed through these multiples of its width, so that the closures that agree can outvote the rest.
const NARROWING: [f64; 4] = [64.0, 16.0, 4.0, 2.0];
/// The most steps for one loss. Far fewer do, unless a closure has just bent the whole walk.
const MOST_STEPS: usize = 12;
/// The search ends once a step gains less, in negative log-likelihood.
const LEAST_GAIN: f64 = 0.02;
/// A step that raises the cost is halved at most this often.
const MOST_HALVINGS: i32 = 5;

#[derive(Clone, Debug, Default)]
pub(crate) struct PoseGraph {
    pub poses: Vec<Pose>,
    pub priors: Vec<Prior>,
    pub links: Vec<Link>,
    pub closures: Vec<Closure>,
}

/// Of one pose, relative to the priors.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Uncertainty {
    pub level: Matrix2<f64>,
    pub height: f64,
    pub turn: f64,
}

/// How a closure's misfit counts.
#[derive(Clone, Copy)]
enum Loss {
    /// In full, as a Gaussian's.
    Plain,
    /// Cauchy's, with this multiple of the usual width.
    Wide(f64),
    /// Cauchy's, up to the gate.
    Gated,
}

impl Loss {
    /// The cost of a misfit, and the weight that it gives its rows.
    fn of(self, misfit: f64) -> (f64, f64) {
        let cauchy = |misfit: f64, width: f64| {
            let excess = 1.0 + (misfit / width).powi(2);
            (width * width / 2.0 * excess.ln(), 1.0 / excess)
        };
        match self {
            Self::Plain => (misfit * misfit / 2.0, 1.0),
            Self::Wide(multiple) => cauchy(misfit, multiple * WIDTH),
            Self::Gated if misfit < GATE => cauchy(misfit, WIDTH),
            Self::Gated => (cauchy(GATE, WIDTH).0, 0.0),
        }
    }
}

/// A graph with its equations. Every walk in it must have a prior, or they have no solution and it stays as it is.
pub(crate) struct Solver {
    pub graph: PoseGraph,
    normal: Normal,
}

impl PoseGraph {
    /// The part of the settled cost that is the first `count` closures' own.
    pub fn cost_of_closures(&self, count: usize) -> f64 {
        let misfit = |closure: &Closure| closure.misfit(&self.poses[closure.from], &self.poses[closure.to]);
        self.closures.iter().take(count).map(|closure| Loss::Gated.of(misfit(closure)).0).sum()
    }
    /// Every row with its weight, and the negative log-likelihood. `loss` is that of each closure, by its index.
    fn evaluate(&self, poses: &[Pose], loss: &impl Fn(usize) -> Loss) -> (Vec<(Row, f64)>, f64) {
        let mut rows = Vec::with_capacity(5 * self.links.len() + 3 * self.closures.len());
        rows.extend(self.priors.iter().flat_map(|prior| prior.rows(poses)).map(|row| (row, 1.0)));
        rows.extend(self.links.iter().flat_map(|link| link.rows(poses)).map(|row| (row, 1.0)));
        let mut cost = rows.iter().map(|(row, _)| row.residual.norm_sqr() / 2.0).sum();
        for (i, closure) in self.closures.iter().enumerate() {
            let own = closure.rows(&poses[closure.from], &poses[closure.to]);
            let (own_cost, weight) = loss(i).of(own.iter().map(|row| row.residual.norm_sqr()).sum::<f64>().sqrt());
            rows.extend(own.map(|row| (row, weight)));
            cost += own_cost;
        }
        (rows, cost)
    }
}

impl Solver {
    pub fn new(graph: PoseGraph) -> Option<Self> {
        let links = graph.links.iter().map(|link| (link.from, link.to));
        let edges = links.chain(graph.closures.iter().map(|closure| (closure.from, closure.to)));
        let (rows, _) = graph.evaluate(&graph.poses, &|_| Loss::Gated);
        Some(Self { normal: Normal::new(graph.poses.len(), edges, &rows)?, graph })
    }

    /// Goes to the nearest minimum, and returns its cost. Closures that are beyond the gate stay out.
    pub fn settle(&mut self) -> f64 {
        self.minimise(|_| Loss::Gated)
    }

    /// Bends the graph to meet some closures, by their indices, and then settles.
    pub fn trust(&mut self, is_trusted: impl Fn(usize) -> bool) -> f64 {
        self.minimise(|i| if is_trusted(i) { Loss::Plain } else { Loss::Wide(1.0) });
        self.settle()
    }

    /// Gives every closure a new hearing, however far off it is, and then settles.
    pub fn reconsider(&mut self) -> f64 {
        for multiple in NARROWING {
            self.minimise(|_| Loss::Wide(multiple));
        }
        self.settle()
    }

    /// Valid once the graph has settled.
    pub fn uncertainty(&self, pose: usize) -> Uncertainty {
        let first = STATES * pose;
        let [x, y, z, turn] = [X, Y, Z, TURN].map(|state| self.normal.covariances_with(first + state));
        let level = Matrix2::new(x[first + X], x[first + Y], x[first + Y], y[first + Y]);
        Uncertainty { level, height: z[first + Z], turn: turn[first + TURN] }
    }

    fn minimise(&mut self, loss: impl Fn(usize) -> Loss) -> f64 {
        let graph = &mut self.graph;
        let (mut rows, mut cost) = graph.evaluate(&graph.poses, &loss);
        for _ in 0..MOST_STEPS {
            let Some(step) = self.normal.step(&rows) else { break };
            let tried = (0..=MOST_HALVINGS).map(|halvings| {
                let stepped = |(pose, step): (&Pose, &[f64])| pose.stepped(step, 0.5f64.powi(halvings));
                let poses = Vec::from_iter(graph.poses.iter().zip(step.chunks(STATES)).map(stepped));
                (graph.evaluate(&poses, &loss), poses)
            });
            let Some(((new_rows, new_cost), poses)) = { tried }.find(|((_, new_cost), _)| *new_cost <= cost) else {
                break;
            };
            let gain = cost - new_cost;
            (rows, cost, graph.poses) = (new_rows, new_cost, poses);
            if gain < LEAST_GAIN {
                break;
            }
        }
        cost
    }
}
