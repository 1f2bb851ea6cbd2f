//! Least squares with an elastic-net penalty, with exact data.

use rug::{Float, Integer, Rational};

use crate::exact::weights::amount;
use crate::exact::{Exact, Table, quoted};
use crate::real::Real;
use crate::system::{Error, Result, checkpoint, memory, parallel};

/// Minimize `|y - X w - w0|^2 / 2 + l1 |w|_1 + l2 |w|^2 / 2`. The intercept w0 is not penalized.
///
/// [`solve_regression`](crate::solver::solve_regression) has an example.
#[derive(Clone, Debug)]
pub struct Regression {
    predictors: Table,
    response: Vec<Exact>,
    names: Vec<String>,
    pub(crate) l1: Exact,
    pub(crate) l2: Exact,
    pub(crate) has_intercept: bool,
}

impl Regression {
    /// Ridge regression with an intercept. `predictors` has a row for each entry of `response`.
    ///
    /// An `l2` of 0 gives least squares. A solve then refuses predictors that depend on each other.
    pub fn new(predictors: Table, response: Vec<Exact>, l2: Exact) -> Result<Self> {
        check_penalty("l2", &l2)?;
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
        Ok(Self {
            predictors,
            response,
            names: Vec::new(),
            l1: Exact::ZERO,
            l2,
            has_intercept: true,
        })
    }

    /// Sets the weight of the l1 penalty.
    pub fn l1(self, l1: Exact) -> Result<Self> {
        check_penalty("l1", &l1)?;
        Ok(Self { l1, ..self })
    }

    /// Sets whether there is an intercept.
    #[must_use]
    pub fn intercept(self, has_intercept: bool) -> Self {
        Self { has_intercept, ..self }
    }

    /// Sets the names of the predictors, for messages.
    #[must_use]
    pub fn labelled(self, names: Vec<String>) -> Self {
        Self { names, ..self }
    }

    pub(super) fn name_of(&self, j: usize) -> String {
        self.names.get(j).map_or_else(|| format!("predictor {}", j + 1), |name| quoted(name))
    }
}

fn check_penalty(name: &str, weight: &Exact) -> Result<()> {
    if weight.is_finite() && weight.sign().is_ge() {
        return Ok(());
    }
    Err(Error::invalid(format!("{name} is {}; it must be finite and not negative", amount(weight))))
}

/// A regression whose intercept has been removed, exactly, by centring each column.
pub(crate) struct Centered<'a> {
    pub problem: &'a Regression,
    pub predictors: Vec<Column>,
    pub response: Column,
    /// Each predictor's sum of squares.
    pub squares: Vec<Rational>,
    /// The objective exceeds the optimum by at least half the sum of these times the squares of the coefficients' errors.
    /// They are l2, so without it they must be replaced.
    pub curvatures: Vec<Rational>,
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
        let predictors = parallel::map(table.columns(), 1, &predictor);
        Self {
            problem,
            squares: parallel::map(predictors.len(), 1, &|j| predictors[j].dot(&predictors[j])),
            curvatures: vec![problem.l2.rational(); predictors.len()],
            predictors,
            response: column(&mut problem.response.iter().cloned()),
        }
    }

    /// The least of the curvatures.
    pub fn curvature(&self) -> &Rational {
        self.curvatures.iter().min().expect("there is a predictor")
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
        (self.dot_of_numerators(other), self.denominator.clone() * &other.denominator).into()
    }

    pub fn dot_of_numerators(&self, other: &Self) -> Integer {
        checkpoint(10 * self.numerators.len());
        Integer::dot(self.numerators.iter().zip(&other.numerators)).into()
    }

    /// The numbers in a working format.
    pub fn rounded<T: Real>(&self, format: T::Format) -> Vec<T> {
        self.divided(format, &|x| x / &self.denominator)
    }

    /// The numbers over their Euclidean norm, which is above 0, likewise.
    pub fn of_unit_length<T: Real>(&self, format: T::Format) -> Vec<T> {
        let squares = Float::with_val(T::info(format).bits + 64, self.dot_of_numerators(self));
        let norm = squares.sqrt();
        self.divided(format, &|x| x / &norm)
    }

    fn divided<T: Real>(&self, format: T::Format, divide: &dyn Fn(Float) -> Float) -> Vec<T> {
        let bits = T::info(format).bits + 64;
        let round = |x| T::from_float(&divide(Float::with_val(bits, x)), format);
        self.numerators.iter().map(round).collect()
    }
}
