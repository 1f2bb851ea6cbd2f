//! The paper's problems, and the starting point that its accuracy is relative to.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::curves::Reading;
use super::design::{Case, QUICK_SHRINK, Trial, Weights};
use super::setup::Reproduction;
use crate::cost::{Cost, CostScale};
use crate::exact::{Exact, Table, weights};
use crate::linalg::Side;
use crate::run::Options;
use crate::system::{Error, Result};
use crate::transport::named::pdastm::milestones::Milestone;
use crate::transport::{Subproblem, Transport};

/// A trial's problem.
pub(super) struct Instance(Transport);

/// The sizes at lambda = 0 that tolerances are fractions of. They are those of the problem with its
/// zeros, so that dropping the zeros leaves the targets as they were.
pub(super) struct Start {
    /// |A x(0) - b|, Euclidean.
    residual: f64,
    /// f(x(0)).
    objective: f64,
    optimum: f64,
}

impl Instance {
    /// One for each trial. Neighbours share a cost, whose mean is then summed once.
    pub fn all(trials: &[Trial], images: &[Table], setup: &Reproduction) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for group in trials.chunk_by(|a, b| a.case == b.case) {
            let case = group[0].case;
            let cost = Cost::grids(case.grid, case.grid, case.metric)?.scaled(CostScale::Mean)?;
            for trial in group {
                let side = |side: usize| match case.weights {
                    Weights::Random | Weights::RandomImages => {
                        random(case, side, setup.seed, trial.repeat)
                    }
                    _ => pixels(images, 2 * trial.repeat + side, case, setup.quick),
                };
                all.push(Self(Transport::new(cost.clone(), side(0)?, side(1)?, 1.into())?));
            }
        }
        Ok(all)
    }

    pub fn at(&self, gamma: Exact) -> Result<(Transport, Start)> {
        let problem = self.0.with_gamma(gamma)?;
        let options = Options { tolerance: Some("1e-6".parse()?), ..Options::default() };
        let optimum = crate::solve(&problem, &options)?.objective;
        let optimum = optimum.ok_or_else(|| Error::invalid("no optimum was found"))?.to_f64();

        let (subproblem, bounds) = (Subproblem::whole(&problem, true), problem.cost().bounds());
        let (gamma, unit) = (problem.gamma().to_f64(), bounds.unit.to_f64());
        let mut sums = Side::BOTH.map(|side| vec![0.0; subproblem.lines(side).len()]);
        // Relative to the least cost, so that the largest cell is 1.
        let (mut buffer, least) = (sums[1].clone(), problem.cost().extremes(53)[0].to_f64());
        for i in 0..subproblem.rows.len() {
            for (j, cost) in subproblem.cost_row(i, &mut buffer).iter().enumerate() {
                let cell = ((least - cost * unit) / gamma).exp();
                sums[0][i] += cell;
                sums[1][j] += cell;
            }
        }
        let total: f64 = sums[0].iter().sum();
        let lines = sums.iter().flatten().zip(subproblem.ln_masses.iter().flatten());
        let residual =
            lines.map(|(sum, ln_share)| (sum / total - ln_share.exp()).powi(2)).sum::<f64>().sqrt();
        let objective = least - gamma * total.ln();
        Ok((problem, Start { residual, objective, optimum }))
    }
}

impl Start {
    pub fn milestone(&self, accuracy: f64, reading: Reading) -> Milestone {
        let gap = match reading {
            Reading::Feasibility => f64::INFINITY,
            Reading::FirstObjective => self.objective.abs(),
            Reading::FirstError => (self.objective - self.optimum).abs(),
        };
        Milestone { residual: accuracy * self.residual, gap: accuracy * gap }
    }
}

/// Random weights that are alike for every gamma, cost and experiment.
fn random(case: Case, side: usize, seed: u64, repeat: usize) -> Result<Vec<Exact>> {
    let (mut generator, points) = (ChaCha8Rng::seed_from_u64(seed), case.points());
    generator.set_stream(((points << 8) + 2 * repeat + side) as u64);
    let is_empty =
        |k: usize| case.weights == Weights::RandomImages && (k < points / 2) == (side == 1);
    let draw = |k| Exact::try_from(if is_empty(k) { 0.0 } else { generator.random::<f64>() });
    weights::scaled_to(&(0..points).map(draw).collect::<Result<Vec<_>>>()?, &1.into())
}

fn pixels(images: &[Table], index: usize, case: Case, quick: bool) -> Result<Vec<Exact>> {
    let (image, shrink) = (&images[index], if quick { QUICK_SHRINK } else { 1 });
    let place = format!("image {index}");
    if (image.rows(), image.columns()) != (images[0].rows(), images[0].columns()) {
        return Err(Error::invalid("it differs in size from the first").at(place));
    }
    let mut patches = vec![Vec::new(); case.points()];
    for (k, pixel) in image.cells().enumerate() {
        let (row, column) = (k / image.columns() / shrink, k % image.columns() / shrink);
        patches[row * case.grid.1 + column].push(pixel);
    }
    let sums = patches.iter().map(|patch| weights::total(patch)).collect::<Result<Vec<_>>>();
    sums.and_then(|sums| weights::scaled_to(&sums, &1.into())).map_err(|error| error.at(place))
}
