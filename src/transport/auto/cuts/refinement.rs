//! Iterative refinement beyond f64, of a plan whose every link is settled.
//!
//! The kernel is formed once, and only scalings change. The residuals of the cuts are taken on limbs or in MPFR, and
//! each correction comes from Newton's equations in f64, for about a dozen digits.

use rug::{Assign, Float};

use super::newton::Settled;
use super::target::CutTarget;
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::MpKernel;
use crate::gibbs::tree::{Boundaries, CutSystem, Cuts, SpanningTree, change_of_links};
use crate::linalg::Side;
use crate::real::Mp;
use crate::run::{Correctable, Driver, Ending, Residuals, bits_of, correct};
use crate::system::{checkpoint, parallel};
use crate::transport::marginals::{Balance, Marginals, MovingTargets};

/// The kernel has these bits fewer than the scalings, which leaves it as many as the proof works in.
const FEWER_IN_KERNEL: u32 = 16;

/// The most that f64 can gain in one linear solve.
const LEAST_FORCING: f64 = 1e-13;

/// Refines `plan`, which is that of `settled`.
pub(crate) fn refine(
    plan: &mut GibbsPlan,
    settled: &Settled,
    marginals: &Marginals,
    target: &CutTarget,
    driver: &mut Driver,
) -> Ending {
    let mut target = target.clone();
    let share = marginals.share_of_a_link();
    target.link *= &share;
    target.least *= &share;
    let gamma = marginals.problem().gamma();
    let (bits, depth) = (target.bits(), target.depth(&plan.domain));
    let anchor = plan.with_bits(gamma, bits + marginals.problem().softness_bits(&plan.gamma)[1]);
    let targets = MovingTargets::new(marginals, &anchor, bits);
    let mut anchor = targets.as_masses(anchor);
    anchor.shorten(depth);
    let system = CutSystem::new(&settled.graph, &settled.cuts);
    // The same links in the same order give the same cuts in both arithmetics.
    let (links, ln_ties) = (settled.cuts.ends_of_links(&settled.graph), targets.ln_ties());
    let tied = settled.graph.ground.map(|ground| (ground, &ln_ties[..]));
    let tree = SpanningTree::in_order(&anchor, gamma, links, tied);
    let inverse_links = tree.exponents.iter().map(|ln| Float::with_val(53, -ln).exp()).collect();
    let mut equations = CutEquations {
        kernel: MpKernel::new(&anchor, depth, bits - FEWER_IN_KERNEL),
        boundaries: Boundaries::new(tree, bits_of(&target.least) + 8),
        demands: None,
        targets,
        inverse_links,
        settled,
        system,
        target,
    };
    let ending = correct(&mut equations, driver);
    *plan = anchor.scaled_by(&equations.targets.for_unit_mass(equations.kernel.scalings));
    ending
}

struct CutEquations<'a> {
    kernel: MpKernel,
    boundaries: Boundaries,
    settled: &'a Settled,
    system: CutSystem<'a>,
    targets: MovingTargets<'a>,
    /// What must flow out across each faint cut, over its link, unless the targets have moved since that was found.
    demands: Option<Vec<Float>>,
    inverse_links: Vec<Float>,
    target: CutTarget,
}

impl CutEquations<'_> {
    /// The marginal error, and what each cut lacks over its link.
    fn lacks(&mut self) -> (Float, Vec<Float>) {
        let (Boundaries { tree, cuts, crossings }, [u, v]) =
            (&self.boundaries, &self.kernel.scalings);
        let Cuts { dendrogram, faint, .. } = cuts;
        let lack =
            |(target, sum): (&Float, Float)| Balance::residual(&Mp(target.clone()), Mp(sum)).0;
        let mut nodes: Vec<Float> =
            self.targets.shares().iter().zip(self.kernel.sums()).map(lack).collect();
        let error = nodes.iter().fold(Float::new(53), |sum, lack| sum + &*lack.as_abs());
        nodes[u.len()..].iter_mut().for_each(|lack| *lack *= -1);
        nodes.resize(dendrogram.order.len(), Float::new(2));
        dendrogram.accumulate(&mut nodes, |_, sum, part| *sum += part);
        let merges = dendrogram.merges.iter().zip(&self.inverse_links);
        let mut lacks: Vec<Float> = merges
            .map(|(merge, inverse)| Float::with_val(53, &nodes[merge.head] * inverse))
            .collect();
        let demands =
            self.demands.get_or_insert_with(|| self.targets.over_links(cuts, &tree.exponents));
        let across = parallel::map(faint.len(), 64, &|place| {
            let (mut lack, mut term) = (demands[place].clone(), u[0].clone());
            for ([i, j], flow) in &crossings[place] {
                checkpoint(term.prec() as usize);
                term.assign(flow * &u[*i]);
                term *= &v[j - u.len()];
                lack -= &term;
            }
            lack
        });
        faint.iter().zip(across).for_each(|(&k, lack)| lacks[k] = lack);
        (error, lacks)
    }

    /// What the proof of every entry will make of these residuals, for each line.
    fn mean_change(&self, lacks: &[Float]) -> Float {
        let lns = &self.system.ln_links;
        let ratio = |k: usize| Float::with_val(53, (lns[k + 1] - lns[k]).exp());
        let total = change_of_links(lacks.iter().map(|lack| lack.clone().abs()), ratio);
        total.unwrap_or(Float::new(53)) / self.settled.graph.nodes()
    }
}

impl Correctable for CutEquations<'_> {
    fn residuals(&mut self) -> Residuals {
        let (error, values) = self.lacks();
        let CutTarget { marginal, link, change, .. } = &self.target;
        let excesses = [
            error.clone() / marginal,
            Residuals::largest(&values) / link,
            self.mean_change(&values) / change,
        ];
        Residuals { excess: Residuals::largest(&excesses), values, error }
    }

    fn correct(&mut self, residuals: &[f64], power: i32, excess: f64) -> u64 {
        // GMRES measures the step, which the largest residual over its link may exceed a thousand times.
        let forcing = (1e-3 / excess).max(LEAST_FORCING);
        let (rises, products) = self.system.solve(&self.settled.preconditioner, residuals, forcing);
        let [rows, columns] = Side::BOTH.map(|side| &rises[self.settled.graph.lines(side)]);
        let steps = [rows.to_vec(), columns.iter().map(|rise| -rise).collect()];
        // 1 + d for e^d is as good as Newton's own model.
        self.kernel.rescale(&steps, self.targets.softness.powers.map(|own| power - own));
        if self.targets.follow(&self.kernel.scalings) {
            self.demands = None;
        }
        products
    }
}
