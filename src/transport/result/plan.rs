//! A transport plan, derived on demand where potentials determine it.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rug::Float;

use super::least_cost::LeastCost;
use super::potentials::Potentials;
use crate::exact::{bits_to_hold, brief};
use crate::gibbs::{Accuracy, Cells, F64_EXPONENTS, GibbsPlan, PlanSums};
use crate::linalg::Side;
use crate::run::{HeldPlan, HeldRows};
use crate::system::environment::default_floats;
use crate::system::{Error, Matrix, Result};
use crate::transport::problem::{Subproblem, Transport};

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
    /// Whether even its faintest entries mean something, and so are written.
    pub(crate) has_proved_entries: bool,
    /// At gamma 0 the rest describes the plan of greatest entropy on the cells that optimal plans may use.
    pub(crate) limit: Option<Arc<LeastCost>>,
    /// Worked out when first read, and shared among clones.
    pub(super) potentials: Arc<OnceLock<Potentials>>,
    pub(super) for_logarithms: Arc<OnceLock<GibbsPlan>>,
}

impl Plan {
    /// The plan of these entries, which must be finite and not negative.
    pub fn from_matrix(problem: &Transport, cells: Matrix<Float>) -> Result<Self> {
        let _floats = default_floats();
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
        let _floats = default_floats();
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
        Self {
            subproblem,
            gibbs,
            entries,
            entries_in_f64: None,
            is_held: false,
            accuracy,
            has_proved_entries: false,
            limit: None,
            potentials: Arc::default(),
            for_logarithms: Arc::default(),
        }
    }

    /// This plan's potentials, with the entries that a method held.
    pub(crate) fn holding(self, held: HeldPlan) -> Self {
        Self { entries: Some(held.cells), entries_in_f64: held.in_f64, is_held: true, ..self }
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
    /// They can hang on cells far below the tolerance, so only the certificate says how right they are.
    pub fn potentials(&self) -> Option<&Potentials> {
        let _floats = default_floats();
        if let Some(least) = &self.limit {
            return Some(&least.potentials);
        }
        let gibbs = self.gibbs.as_ref()?;
        Some(once(&self.potentials, || Potentials::new(&self.subproblem, gibbs)))
    }

    /// The plan of the potentials, in which a logarithm is as right after the point as its entry is in all.
    pub(super) fn for_logarithms(&self) -> Option<&GibbsPlan> {
        let gibbs = self.gibbs.as_deref()?;
        Some(once(&self.for_logarithms, || {
            let largest = self.subproblem.cost().bounds().largest();
            let terms = gibbs.potentials.iter().flatten().chain([&largest]);
            // The 16 are for the sum of three such terms, and for the logarithm of the total.
            let bits = bits_to_hold(terms, &gibbs.gamma, gibbs.bits + 16);
            // An entry in f64 is no closer than the rounding of an exponent of this size.
            let is_held = f64::from(bits - gibbs.bits - 16).exp2() <= F64_EXPONENTS / 2.0;
            let bits = if self.accuracy.is_f64() && is_held { gibbs.bits } else { bits };
            gibbs.with_bits(self.subproblem.problem.gamma(), bits)
        }))
    }

    /// The plan as written, in any of its forms, is within this times (T + its own mass) of the
    /// exact plan of its potentials or cells, in l1. If that mass is near T, this times T serves.
    pub(crate) fn writing_error(&self) -> Float {
        // The mean size of an exponent is the entropy.
        self.error_at(self.subproblem.cells().ln() + 2.0)
    }

    /// Bounds |ln(x / y)| for each entry x that is written, and its exact y.
    pub(crate) fn entry_writing_error(&self) -> Float {
        // None is written that is 2^16 below its lines, or past MPFR's range. There an exponent is off by
        // 2^-15 of its last bit, in proportion to itself.
        let deepest = (65_536.0 - self.subproblem.ln_lightest()).min(2f64.powi(30));
        let in_f64 = 2.0 * F64_EXPONENTS + 50.0;
        self.error_at(in_f64) + (Float::with_val(53, deepest) >> (self.accuracy.bits + 15))
    }

    /// The relative error of a written entry whose exponent in f64 has this `size`.
    fn error_at(&self, size: f64) -> Float {
        let roundoff = Float::with_val(53, 1) >> self.accuracy.bits;
        match self.gibbs.as_ref().filter(|_| self.entries.is_none() && self.accuracy.is_f64()) {
            // An exponent is off by its noise, on each of its two sides of zero, and in proportion to itself. The
            // cells left out, the exponential, the products with the total and the printing take under 16 roundings.
            Some(gibbs) => {
                let noise = gibbs.scaled.noise().min(self.accuracy.noise);
                roundoff * 16u32 + 2.0 * (noise + gibbs.scaled.relative * size)
            }
            // Those take under 8, and a method's own entries a few more. This leaves them a wide margin.
            None => roundoff << 14,
        }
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

/// The value is worked out before the lock is taken, since the pool's threads must not wait on it.
fn once<T>(cell: &OnceLock<T>, work: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = work();
        cell.get_or_init(|| value)
    })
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
