//! A transport plan, derived on demand where potentials determine it.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rug::Float;

use super::least_cost::LeastCost;
use super::potentials::{Potentials, fragile_link};
use super::problem::Transport;
use super::subproblem::Subproblem;
use crate::exact::{Exact, bits_to_hold, brief};
use crate::gibbs::{Accuracy, Cells, GibbsPlan, PlanSums};
use crate::linalg::Side;
use crate::run::{HeldPlan, HeldRows};
use crate::system::{Error, Matrix, Result, scope};

/// How much mass goes from each row to each column, both counted from 0.
///
/// A plan is computed a row at a time, from its potentials or from the kernel and the scalings that a
/// named method held. Write its entries with [`decimal`](crate::real::decimal): that text is what a certificate speaks of.
#[derive(Clone)]
pub struct Plan {
    pub(crate) subproblem: Arc<Subproblem>,
    /// The method's potentials. They are the plan, unless it has `entries`.
    pub(crate) gibbs: Option<Arc<GibbsPlan>>,
    pub(crate) entries: Option<Cells>,
    /// The rows of `entries`, if there is a quick way to them.
    pub(super) entries_in_f64: Option<HeldRows>,
    /// Whether `entries` is a method's, and so is zero on forbidden cells. A user's may not be.
    pub(super) is_held: bool,
    pub(crate) accuracy: Accuracy,
    /// How `auto` left the links. Other plans promise nothing of them.
    pub(crate) settling: Option<Settling>,
    /// At gamma 0 the rest describes the plan of greatest entropy on the cells that optimal plans may use.
    pub(crate) limit: Option<Arc<LeastCost>>,
    /// Shared among clones, so that the links are settled once.
    pub(super) handed_out: Arc<OnceLock<Settled>>,
}

/// The potentials that are handed out, and their plan. An unbalanced one has a mass of its own.
#[derive(Clone)]
pub(super) struct Settled {
    pub subproblem: Arc<Subproblem>,
    pub gibbs: Arc<GibbsPlan>,
    pub potentials: Potentials,
}

/// Whether the faint links of a plan are right, on which its potentials hang.
#[derive(Clone)]
pub(crate) enum Settling {
    /// Nothing more will be tried. `accuracy` is what was asked for.
    Done { is_settled: bool, accuracy: Exact },
    /// Gives the same plan with its links settled, or what hindered that. It goes on from these blocks.
    Later(Arc<dyn Fn() -> Result<Plan, String> + Send + Sync>, Arc<[PausedBlock]>),
}

/// A block as `auto` left it, with its potentials and their bits.
pub(crate) type PausedBlock = (Arc<Subproblem>, [Vec<Float>; 2], u32);

impl Plan {
    /// The plan of these entries, which must be finite and not negative.
    pub fn from_matrix(problem: &Transport, cells: Matrix<Float>) -> Result<Self> {
        check_shape(problem, "the plan is", cells.rows(), cells.columns())?;
        if let Some(k) = cells.cells().iter().position(|cell| !cell.is_finite() || *cell < 0) {
            let (i, j) = (k / cells.columns(), k % cells.columns());
            return Err(Error::invalid(format!(
                "the plan's entry in row {}, column {} is {}; it must be finite and not negative",
                problem.cost().label(Side::Rows, i),
                problem.cost().label(Side::Columns, j),
                brief(&cells[(i, j)])
            )));
        }
        let accuracy = Accuracy::mp(cells.cells().iter().map(Float::prec).max().unwrap_or(0));
        let entries: Cells = Arc::new(move |i, j| cells[(i, j)].clone());
        Ok(Self::new(Arc::new(Subproblem::whole(problem, true)), None, Some(entries), accuracy))
    }

    /// The plan exp((f_i + g_j - c_ij) / gamma), on the cells that are not zero in every feasible
    /// plan, times the reference of an unbalanced problem. Each potential must be finite, or minus infinity.
    pub fn from_potentials(problem: &Transport, f: &[Float], g: &[Float]) -> Result<Self> {
        check_shape(problem, "the potentials are for", f.len(), g.len())?;
        if problem.is_limit() {
            return Err(Error::invalid(
                "at gamma 0 potentials do not determine a plan; give its entries",
            ));
        }
        let accuracy = Accuracy::mp(f.iter().chain(g).map(Float::prec).max().unwrap_or(0));
        let subproblem = Arc::new(Subproblem::whole(problem, false));
        let pick = |all: &[Float], at: &[usize]| at.iter().map(|&k| all[k].clone()).collect();
        let chosen: [Vec<Float>; 2] = [pick(f, &subproblem.rows), pick(g, &subproblem.columns)];
        if f.iter().chain(g).any(Float::is_nan)
            || chosen.iter().flatten().any(|x| *x == f64::INFINITY)
        {
            return Err(Error::invalid("a potential must be finite, or minus infinity"));
        }
        let chosen = subproblem.potentials_for_shares(chosen, accuracy.bits);
        Ok(Self::implied(&subproblem, Some(chosen), accuracy))
    }

    /// The plan of potentials for the shares of `subproblem`. If that is unbalanced, it has its own targets.
    pub(crate) fn implied(
        subproblem: &Arc<Subproblem>,
        mut potentials: Option<[Vec<Float>; 2]>,
        accuracy: Accuracy,
    ) -> Self {
        let own =
            potentials.as_mut().map(|potentials| subproblem.implied_by(potentials, accuracy.bits));
        Self::new(own.unwrap_or_else(|| Arc::clone(subproblem)), potentials, None, accuracy)
    }

    /// `potentials` are for the shares of the total, as in [`GibbsPlan`].
    pub(crate) fn new(
        subproblem: Arc<Subproblem>,
        potentials: Option<[Vec<Float>; 2]>,
        entries: Option<Cells>,
        accuracy: Accuracy,
    ) -> Self {
        let gibbs =
            potentials.map(|potentials| Arc::new(subproblem.gibbs(potentials, accuracy.bits)));
        let handed_out = Arc::default();
        Self {
            subproblem,
            gibbs,
            entries,
            entries_in_f64: None,
            is_held: false,
            accuracy,
            settling: None,
            limit: None,
            handed_out,
        }
    }

    /// The same potentials, with the entries that a method held.
    pub(crate) fn holding(self, held: HeldPlan) -> Self {
        Self { entries: Some(held.cells), entries_in_f64: held.in_f64, is_held: true, ..self }
    }

    pub(crate) fn with_settling(self, settling: Option<Settling>) -> Self {
        Self { settling, ..self }
    }

    /// The problem that it is a plan for.
    pub(crate) fn problem(&self) -> &Transport {
        self.limit.as_ref().map_or(&self.subproblem.problem, |least| &least.problem)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.subproblem.cost().rows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.subproblem.cost().columns()
    }

    /// The dual variables, if the method has them. At gamma 0 they are an optimal solution of the dual.
    ///
    /// They can hang on cells far below the tolerance, so the first call after a plain solve by `auto`
    /// settles those, under the limits of that solve. See [`Potentials::warnings`].
    pub fn potentials(&self) -> Option<&Potentials> {
        match &self.limit {
            Some(least) => Some(&least.potentials),
            None => self.settled().map(|settled| &settled.potentials),
        }
    }

    /// The plan of [`Plan::potentials`], if those are settled on demand.
    pub(super) fn with_links_settled(&self) -> Self {
        match (&self.settling, self.settled()) {
            (Some(Settling::Later(..)), Some(Settled { subproblem, gibbs, .. })) => {
                let potentials = Some(gibbs.potentials.clone());
                Self::new(Arc::clone(subproblem), potentials, None, self.accuracy)
            }
            _ => self.clone(),
        }
    }

    pub(super) fn settled(&self) -> Option<&Settled> {
        let gibbs = self.gibbs.as_ref()?;
        if let Some(known) = self.handed_out.get() {
            return Some(known);
        }
        // Worked out before the lock is taken, since the pool's threads must not wait on it.
        let with_warnings = |warnings| Settled {
            subproblem: Arc::clone(&self.subproblem),
            gibbs: Arc::new(self.for_logarithms(gibbs)),
            potentials: Potentials { warnings, ..Potentials::new(&self.subproblem, gibbs) },
        };
        let unsettled = |reason: &str| {
            with_warnings(vec![format!(
                "the potentials are not settled, and may be far off: {reason}"
            )])
        };
        let found = match &self.settling {
            None => with_warnings(Vec::new()),
            Some(Settling::Done { is_settled: false, .. }) => unsettled("the run did not converge"),
            Some(Settling::Done { accuracy, .. }) => {
                with_warnings(fragile_link(&self.subproblem, gibbs, accuracy).into_iter().collect())
            }
            Some(Settling::Later(settle, _)) => match settle() {
                Ok(plan) => plan.settled()?.clone(),
                Err(reason) => {
                    // A caller who gave up waiting may try again.
                    scope::cancel_if_interrupted();
                    unsettled(&reason)
                }
            },
        };
        Some(self.handed_out.get_or_init(|| found))
    }

    /// In MPFR a logarithm has as many bits after the point as its entry has in all.
    fn for_logarithms(&self, gibbs: &GibbsPlan) -> GibbsPlan {
        let largest = self.subproblem.cost().bounds().largest();
        // The 16 are for the sum of three such terms, and for the logarithm of the total.
        let bits = bits_to_hold(
            gibbs.potentials.iter().flatten().chain([&largest]),
            &gibbs.gamma,
            gibbs.bits + 16,
        );
        gibbs.with_bits(
            self.subproblem.problem.gamma(),
            if self.accuracy.is_f64() { gibbs.bits } else { bits },
        )
    }

    /// The plan as written, in any of its forms, is within this times (T + its own mass) of the
    /// exact plan of its potentials or cells, in l1.
    pub(crate) fn writing_error(&self) -> Float {
        // In f64 an exponent is off by its noise, on each of its two sides of zero, and also in
        // proportion to itself. Its mean size is the entropy, which is under ln(2^92) = 64.
        let noise = 2.0 * self.accuracy.noise + 64.0 * self.subproblem.cost().bounds().relative;
        let noise = if self.entries.is_none() && self.accuracy.is_f64() { noise } else { 0.0 };
        // In units of 2^-bits: the cells left out, the exponent's error, the exponential, the product
        // with the total and the printing take under 8. In f64 the exponent itself is rounded four
        // times, which takes 4 x 64. The factor of 2^14 leaves the system's `exp` a wide margin.
        (Float::with_val(53, 1) << 14 >> self.accuracy.bits) + noise
    }

    /// The sums over the plan's shares of the total.
    pub(crate) fn sums(&self) -> PlanSums {
        let Subproblem { domain, total, .. } = &*self.subproblem;
        match (&self.entries, &self.gibbs) {
            (Some(cells), _) => self
                .entries_in_f64
                .as_ref()
                .and_then(|rows| {
                    PlanSums::of_f64_rows(domain, &**rows, total.to_f64(), self.accuracy)
                })
                .unwrap_or_else(|| {
                    PlanSums::of_cells(
                        domain,
                        (cells, &|i| self.listed_columns(i)),
                        total,
                        self.accuracy,
                    )
                }),
            (None, Some(gibbs)) => PlanSums::of_gibbs(gibbs, self.accuracy),
            (None, None) => unreachable!("a plan is made from cells or from potentials"),
        }
    }

    /// Where `entries` may have mass in row `i`.
    pub(super) fn listed_columns(&self, i: usize) -> Vec<usize> {
        if self.is_held {
            self.subproblem.listed_columns(i)
        } else {
            (0..self.subproblem.columns.len()).collect()
        }
    }
}

fn check_shape(problem: &Transport, subject: &str, rows: usize, columns: usize) -> Result<()> {
    let (height, width) = (problem.cost().rows(), problem.cost().columns());
    if (rows, columns) == (height, width) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{subject} {rows} x {columns}, but the problem is {height} x {width}"
    )))
}

impl fmt::Debug for Plan {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Plan({} x {}, {} bits)", self.rows(), self.columns(), self.accuracy.bits)
    }
}
