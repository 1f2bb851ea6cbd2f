//! Least squares with an elastic-net penalty, with exact data.

use rug::{Float, Integer, Rational};

use crate::exact::weights::{amount, require_positive};
use crate::exact::{Exact, Table};
use crate::real::Real;
use crate::system::{Error, Result, checkpoint, memory, parallel};

/// Minimize `|y - X w - w0|^2 / 2 + l1 |w|_1 + l2 |w|^2 / 2`. The intercept w0 is not penalized.
///
/// [`solve_regression`](crate::solver::solve_regression) has an example.
#[derive(Clone, Debug)]
pub struct Regression {
    predictors: Table,
    response: Vec<Exact>,
    pub(crate) l1: Exact,
    pub(crate) l2: Exact,
    pub(crate) has_intercept: bool,
}

impl Regression {
    /// Ridge regression with an intercept. `predictors` has a row for each entry of `response`.
    pub fn new(predictors: Table, response: Vec<Exact>, l2: Exact) -> Result<Self> {
        require_positive("l2", &l2)?;
        let (rows, columns) = (predictors.rows(), predictors.columns());
        if rows == 0 || columns == 0 {
            return Err(Error::invalid("a regression needs at least one row and one predictor"));
        }
        if rows != response.len() {
            return Err(Error::invalid(format!(
                "the predictors have {rows} rows, but the response has {} numbers",
                response.len()
            )));
        }
        if let Some(k) = predictors.cells().position(|cell| !cell.is_finite()) {
            let (i, j) = (k / columns + 1, k % columns + 1);
            return Err(Error::invalid(format!("predictor {j} is infinite in row {i}")));
        }
        if let Some(i) = response.iter().position(|y| !y.is_finite()) {
            return Err(Error::invalid(format!("the response is infinite in row {}", i + 1)));
        }
        // Each cell is held as a whole number on the heap, twice while it is centred, and rounded.
        memory::reserve(160.0 * rows as f64 * columns as f64, "the regression")?;
        Ok(Self { predictors, response, l1: Exact::ZERO, l2, has_intercept: true })
    }

    /// Sets the weight of the l1 penalty.
    pub fn l1(self, l1: Exact) -> Result<Self> {
        if !l1.is_finite() || l1.sign().is_lt() {
            let l1 = amount(&l1);
            return Err(Error::invalid(format!("l1 is {l1}; it must be finite and not negative")));
        }
        Ok(Self { l1, ..self })
    }

    /// Sets whether there is an intercept.
    #[must_use]
    pub fn intercept(self, has_intercept: bool) -> Self {
        Self { has_intercept, ..self }
    }
}

/// A regression whose intercept has been removed, exactly, by centring each column.
pub(crate) struct Centered<'a> {
    pub problem: &'a Regression,
    pub predictors: Vec<Column>,
    pub response: Column,
}

/// Fractions over one denominator, so that their products need no reducing.
pub(crate) struct Column {
    pub numerators: Vec<Integer>,
    pub denominator: Integer,
    /// What was subtracted from each.
    pub mean: Rational,
}

impl<'a> Centered<'a> {
    pub fn new(problem: &'a Regression) -> Self {
        let table = &problem.predictors;
        let column = |cells: &mut dyn Iterator<Item = Exact>| {
            let column = Column::new(cells.map(|cell| cell.rational()).collect());
            if problem.has_intercept { column.centered() } else { column }
        };
        let predictor = |j| column(&mut (0..table.rows()).map(|i| table.get(i, j)));
        Self {
            problem,
            predictors: parallel::map(table.columns(), 1, &predictor),
            response: column(&mut problem.response.iter().cloned()),
        }
    }
}

impl Column {
    pub fn new(values: Vec<Rational>) -> Self {
        let denominator = values.iter().fold(Integer::from(1), |all, value| all.lcm(value.denom()));
        let scaled = |value: Rational| {
            let (above, below) = value.into_numer_denom();
            above * denominator.clone().div_exact(&below)
        };
        let numerators = values.into_iter().map(scaled).collect();
        Self { numerators, denominator, mean: Rational::new() }
    }

    fn centered(self) -> Self {
        let (count, sum) = (self.numerators.len(), self.numerators.iter().sum::<Integer>());
        let numerators = self.numerators.into_iter().map(|x| x * count - &sum).collect();
        let denominator = self.denominator * count;
        Self { numerators, mean: (sum, denominator.clone()).into(), denominator }
    }

    /// The inner product.
    pub fn dot(&self, other: &Self) -> Rational {
        checkpoint(10 * self.numerators.len());
        let products = Integer::dot(self.numerators.iter().zip(&other.numerators));
        (Integer::from(products), self.denominator.clone() * &other.denominator).into()
    }

    /// The numbers in a working format.
    pub fn rounded<T: Real>(&self, format: T::Format) -> Vec<T> {
        let bits = T::info(format).bits + 64;
        let round = |x| T::from_float(&(Float::with_val(bits, x) / &self.denominator), format);
        self.numerators.iter().map(round).collect()
    }
}
