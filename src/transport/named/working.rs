//! A transport problem, rounded to a working format.

use std::sync::Arc;

use rug::Float;

use crate::exact::bits_to_hold;
use crate::gibbs::Domain;
use crate::gibbs::kernel::{Layout, RoundedCosts, RoundedKernel};
use crate::linalg::Side;
use crate::real::{Entrywise, FormatInfo, Precision, Real};
use crate::system::environment::default_floats;
use crate::system::{Error, Matrix, Result, checkpoint};
use crate::transport::problem::{Penalty, Subproblem, Transport};

/// A problem as a method in the format `T` sees it: each input rounded once.
///
/// Unless zeros are kept, it has no empty rows or columns, and cells that are zero in every
/// feasible plan count as forbidden.
#[derive(Debug)]
pub struct Working<T: Real> {
    pub(crate) subproblem: Arc<Subproblem>,
    pub(crate) format: T::Format,
    pub(crate) info: FormatInfo,
    weights: [Vec<T>; 2],
    gamma: T::Bare,
    pub(crate) costs: Arc<RoundedCosts<T>>,
}

impl<T: Real> Working<T> {
    /// Rounds `problem` to `format`. Refused if a matrix of its size would not fit in memory.
    pub fn new(problem: &Transport, format: T::Format, keep_zeros: bool) -> Result<Self> {
        let _floats = default_floats();
        let working = Self::without_reserve(problem, (format, None), keep_zeros, Layout::matrix)?;
        working.costs.reserve(1.0)?;
        Ok(working)
    }

    /// For a method that reserves its own matrices. If the format has a name, that may add `:kernel=F`.
    pub(crate) fn without_reserve(
        problem: &Transport,
        (format, name): (T::Format, Option<&Precision>),
        keep_zeros: bool,
        layout: fn(&Domain) -> Layout,
    ) -> Result<Self> {
        T::check_format(format)?;
        problem.refuse_partial("a named method")?;
        if problem.is_limit() {
            return Err(Error::invalid(
                "only `method = Method::Auto` solves gamma 0; a named method needs a gamma above 0",
            ));
        }
        let info = name.map_or_else(|| T::info(format), Precision::info);
        problem.reserve_lines(info.bits)?;
        let subproblem = Arc::new(Subproblem::whole(problem, keep_zeros));
        let weights = |side: Side| {
            // Counted down from the top, since the cells are counted up.
            let formats = (0..).map(|k| T::for_item(format, !(2 * k + side as u64)));
            subproblem
                .weights(side)
                .zip(formats)
                .map(|(weight, format)| T::from_exact(&weight, format))
                .collect()
        };
        let (weights, gamma) =
            (Side::BOTH.map(weights), T::Bare::from_exact(problem.gamma(), format));
        let mut costs = RoundedCosts::new(&subproblem.domain, layout(&subproblem), format);
        costs.kernel_format = name.and_then(Precision::kernel_format);
        Ok(Self { subproblem, format, info, weights, gamma, costs: Arc::new(costs) })
    }

    /// These costs and weights, at the gamma of a stage.
    pub(crate) fn at_gamma(&self, gamma: T::Bare) -> Self {
        Self {
            subproblem: Arc::clone(&self.subproblem),
            format: self.format,
            info: self.info.clone(),
            weights: self.weights.clone(),
            gamma,
            costs: Arc::clone(&self.costs),
        }
    }

    /// The row sums.
    pub fn mu(&self) -> &[T] {
        &self.weights[0]
    }

    /// The column sums.
    pub fn nu(&self) -> &[T] {
        &self.weights[1]
    }

    /// The regularization.
    pub fn gamma(&self) -> &T::Bare {
        &self.gamma
    }

    /// The penalty of an unbalanced problem, which is not rounded.
    pub fn penalty(&self) -> Option<&Penalty> {
        self.subproblem.problem.penalty()
    }

    /// The costs, infinite where forbidden.
    pub fn cost(&self) -> &Matrix<T::Bare> {
        self.costs.stored()
    }

    /// These numbers, which are not negative, in the type of the costs.
    pub(crate) fn bare(&self, numbers: Vec<T>) -> Vec<T::Bare> {
        let cells: Vec<_> = numbers.into_iter().map(T::into_cell).collect();
        if self.info.logarithmic { cells.exps() } else { cells }
    }

    /// The kernel exp((f_i + g_j - c_ij) / `gamma`).
    pub(crate) fn kernel_around(
        &self,
        [f, g]: [&[T::Bare]; 2],
        gamma: &T::Bare,
    ) -> RoundedKernel<T> {
        let mut kernel = RoundedKernel::blank(&self.costs);
        kernel.rebuild(&self.costs, f, g, gamma);
        kernel
    }

    /// `amount` over the total mass.
    pub(crate) fn share(&self, amount: &T) -> Float {
        Float::with_val(53, amount.to_float()) / &self.subproblem.total
    }

    /// The potentials of the plan u_i exp((f_i + g_j - c_ij) / gamma) v_j, as a Gibbs plan
    /// takes them. `offsets` are f and g, if any. `logarithms` take the place of the scalings of a side
    /// that has them. `None` if a potential is NaN or infinitely large.
    pub(crate) fn potentials(
        &self,
        offsets: Option<[&[T::Bare]; 2]>,
        scalings: [&[T]; 2],
        logarithms: &[Option<Vec<T::Bare>>; 2],
    ) -> Option<[Vec<Float>; 2]> {
        let floats = |side: &[T::Bare]| side.iter().map(Real::to_float).collect();
        let cells = |side: &[T]| side.iter().map(|x| x.clone().into_cell().to_float()).collect();
        let offsets = offsets.map(|sides| sides.map(floats));
        let sides = Side::BOTH
            .map(|side| logarithms[side].as_deref().map_or_else(|| cells(scalings[side]), floats));
        let is_logarithm =
            logarithms.each_ref().map(|side| side.is_some() || self.info.logarithmic);
        combine(&self.subproblem, &self.info, offsets, (sides, is_logarithm))
    }
}

fn combine(
    subproblem: &Subproblem,
    info: &FormatInfo,
    offsets: Option<[Vec<Float>; 2]>,
    (mut sides, is_logarithm): ([Vec<Float>; 2], [bool; 2]),
) -> Option<[Vec<Float>; 2]> {
    // The logarithm of a scaling is below 2^30, and ten more bits keep it from rounding again.
    let bits = info.bits.max(53) + 40;
    let gamma = subproblem.problem.gamma().to_float(bits);
    let sum_bits = bits_to_hold(offsets.iter().flatten().flatten(), &gamma, bits);
    for (side, values) in sides.iter_mut().enumerate() {
        for (k, value) in values.iter_mut().enumerate() {
            checkpoint(bits as usize);
            value.set_prec(bits.max(value.prec()));
            if !is_logarithm[side] {
                value.ln_mut();
            }
            *value *= &gamma;
            if let Some(offsets) = offsets.as_ref().filter(|_| value.is_finite()) {
                *value = Float::with_val(sum_bits, &*value + &offsets[side][k]);
            }
        }
    }
    subproblem.scale_by_total(&mut sides[0], -1, bits);
    sides.iter().flatten().all(|x| *x < f64::INFINITY).then_some(sides)
}
