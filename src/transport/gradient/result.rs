//! What a gradient is asked by, and what it hands out.

use rug::Float;

use crate::exact::rounded_up;
use crate::run::Warning;
use crate::system::environment::default_floats;
use crate::system::{Matrix, simd};

/// What a gradient is taken in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variable {
    /// Each cell of the cost, before any scaling.
    Cost,
    /// The weights of the rows.
    Mu,
    /// The weights of the columns.
    Nu,
    /// The regularization.
    Gamma,
    /// The points of the rows.
    X,
    /// The points of the columns.
    Y,
}

/// One of the values of a [`Solution`](crate::Solution).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// `objective`.
    #[default]
    Objective,
    /// `objective_kl`.
    ObjectiveKl,
    /// `transport_cost`.
    TransportCost,
}

/// What stands behind a gradient, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Assurance {
    /// Nothing. The warnings say why.
    Unchecked,
    /// It takes a linear solve on a proved plan. Its error is estimated, not proved.
    Checked,
    /// It is a closed form in a proved plan and its potentials, so its error is proved too.
    FromProof,
}

crate::system::names::named!(Variable, "variable", {
    Cost => "cost",
    Mu => "mu",
    Nu => "nu",
    Gamma => "gamma",
    X => "x",
    Y => "y",
});
crate::system::names::named!(Value, "value", {
    Objective => "objective",
    ObjectiveKl => "objective_kl",
    TransportCost => "transport_cost",
});
crate::system::names::named!(Assurance, "assurance", {
    Unchecked => "unchecked",
    Checked => "checked",
    FromProof => "from_proof",
});

/// A matrix of derivatives, in the shape of its variable. Weights are one column, and gamma one cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Gradient {
    /// What stands behind it.
    pub assurance: Assurance,
    /// No finite entry is further than this from the true one. It is infinite if nothing says.
    pub error: Float,
    /// Why it may be wrong, or where the value has no derivative.
    pub warnings: Vec<Warning>,
    pub(super) cells: GradientCells,
}

#[derive(Clone, Debug)]
pub(super) enum GradientCells {
    /// A whole plan, which would take eight times the memory in MPFR.
    InF64(Matrix<f64>),
    InMp(Matrix<Float>),
}

impl Gradient {
    /// The size of its largest finite entry.
    pub(super) fn largest(&self) -> Float {
        match &self.cells {
            GradientCells::InF64(cells) => {
                Float::with_val(53, simd::max_of(cells.cells(), f64::abs))
            }
            GradientCells::InMp(cells) => largest_of(cells.cells()),
        }
    }

    /// `error` in decimal, rounded up.
    pub fn error_decimal(&self) -> String {
        rounded_up(&self.error)
    }

    /// The derivatives at the precision of the result that they are of.
    pub fn to_floats(&self) -> Matrix<Float> {
        let _floats = default_floats();
        match &self.cells {
            GradientCells::InF64(cells) => cells.map(|x| Float::with_val(f64::MANTISSA_DIGITS, x)),
            GradientCells::InMp(cells) => cells.clone(),
        }
    }

    /// The derivatives, rounded to `f64`.
    pub fn to_f64(&self) -> Matrix<f64> {
        let _floats = default_floats();
        match &self.cells {
            GradientCells::InF64(cells) => cells.clone(),
            GradientCells::InMp(cells) => cells.map(Float::to_f64),
        }
    }
}

/// The size of the largest finite number.
pub(super) fn largest_of(numbers: &[Float]) -> Float {
    let finite = numbers.iter().filter(|x| x.is_finite());
    finite.fold(Float::new(53), |most, x| most.max(&x.as_abs()))
}
