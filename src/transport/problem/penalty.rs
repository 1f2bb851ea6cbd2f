//! What makes a transport problem unbalanced.

use std::fmt;
use std::str::FromStr;

use crate::exact::Exact;
use crate::exact::weights::amount;
use crate::linalg::Side;
use crate::system::{Error, Result};

/// The price of missing the weights, in a problem from [`Transport::unbalanced`](crate::Transport::unbalanced).
///
/// As text it is `R` for both sides, or `R1,R2`.
///
/// ```
/// use unsink::problem::{Penalty, Reference};
///
/// let exact_rows = "inf,0.5".parse::<Penalty>()?.with_reference(Reference::Uniform);
/// assert!(!exact_rows.rho()[0].is_finite());
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Penalty {
    rho: [Exact; 2],
    reference: Reference,
}

/// The plan P from which an unbalanced problem measures entropy. It is 0 on forbidden cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reference {
    /// mu nu'.
    #[default]
    Product,
    /// All ones.
    Uniform,
}

crate::system::names::named!(Reference, "reference", { Product => "product", Uniform => "uniform", });

impl Penalty {
    /// Each rho is above 0. An infinite one keeps its side exact.
    pub fn new(of_rows: Exact, of_columns: Exact) -> Result<Self> {
        let rho = [of_rows, of_columns];
        match rho.iter().find(|rho| rho.sign().is_le()) {
            Some(rho) => Err(Error::invalid(format!(
                "`rho` is {}; it must be above 0, or inf to keep a side exact",
                amount(rho)
            ))),
            None => Ok(Self { rho, reference: Reference::default() }),
        }
    }

    /// This penalty with another reference than the product.
    #[must_use]
    pub fn with_reference(self, reference: Reference) -> Self {
        Self { reference, ..self }
    }

    /// The rho of the rows, and that of the columns.
    pub fn rho(&self) -> &[Exact; 2] {
        &self.rho
    }

    /// The reference.
    pub fn reference(&self) -> Reference {
        self.reference
    }

    /// The rho of a side, unless that side is exact.
    pub(crate) fn of(&self, side: Side) -> Option<&Exact> {
        Some(&self.rho[side]).filter(|rho| rho.is_finite())
    }
}

impl FromStr for Penalty {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split(',').collect::<Vec<_>>()[..] {
            [both] => Self::new(both.parse()?, both.parse()?),
            [of_rows, of_columns] => Self::new(of_rows.parse()?, of_columns.parse()?),
            _ => Err(Error::invalid("`rho` is one number, or two: for the rows and the columns")),
        }
    }
}

impl fmt::Display for Penalty {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [of_rows, of_columns] = &self.rho;
        write!(out, "rho {of_rows},{of_columns} with the {} reference", self.reference)
    }
}
