//! The entropy-linear program, with exact data.

use crate::exact::Exact;
use crate::exact::weights::{amount, require_positive};
use crate::linalg::Sparse;
use crate::system::{Error, Result, memory};

/// Minimize `<c, x> + gamma sum x ln(x / prior)` over `x >= 0`, under linear constraints.
///
/// A zero in the prior or an infinite cost forces its variable to zero.
/// [`solve_elp`](crate::solver::solve_elp) has an example.
#[derive(Clone, Debug)]
pub struct Elp {
    pub(crate) cost: Vec<Exact>,
    pub(crate) prior: Vec<Exact>,
    pub(crate) gamma: Exact,
    pub(crate) mass: Option<Exact>,
    pub(crate) constraints: Vec<Rows>,
    /// If rows that repeat others are known to disagree, the share of their terms that the type of their numbers explains.
    pub(crate) roundoff: f64,
}

/// One block of constraints on `matrix x`.
#[derive(Clone, Debug)]
pub(crate) struct Rows {
    pub matrix: Sparse<Exact>,
    pub targets: Vec<Exact>,
    pub relation: Relation<Exact>,
    /// What one row is called in messages.
    pub name: String,
}

/// How `A x` must stand to `b`.
#[derive(Clone, Debug)]
pub(crate) enum Relation<T> {
    Equal,
    AtMost,
    /// Within this Euclidean distance, which is above zero.
    Near(T),
}

impl Elp {
    /// The entropy of this many variables on the unit simplex: no cost, a prior of ones, gamma 1.
    pub fn new(variables: usize) -> Result<Self> {
        if variables == 0 {
            return Err(Error::invalid("the problem has no variables"));
        }
        memory::reserve(
            400.0 * variables as f64,
            format_args!("a problem of {variables} variables"),
        )?;
        Ok(Self {
            cost: vec![Exact::ZERO; variables],
            prior: vec![1.into(); variables],
            gamma: 1.into(),
            mass: Some(1.into()),
            constraints: Vec::new(),
            roundoff: 0.0,
        })
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.cost.len()
    }

    /// Sets c.
    pub fn cost(self, cost: Vec<Exact>) -> Result<Self> {
        self.require_length("the cost", cost.len())?;
        require_each("the cost", &cost, "a number or inf", |c| c.is_finite() || c.sign().is_gt())?;
        Ok(Self { cost, ..self })
    }

    /// Sets the prior.
    pub fn prior(self, prior: Vec<Exact>) -> Result<Self> {
        self.require_length("the prior", prior.len())?;
        let allowed = |weight: &Exact| weight.is_finite() && weight.sign().is_ge();
        require_each("the prior", &prior, "finite and not negative", allowed)?;
        Ok(Self { prior, ..self })
    }

    /// Sets the weight of the entropy.
    pub fn gamma(self, gamma: Exact) -> Result<Self> {
        require_positive("gamma", &gamma)?;
        Ok(Self { gamma, ..self })
    }

    /// Sets the total of x, or with `None` leaves it free.
    pub fn mass(self, mass: Option<Exact>) -> Result<Self> {
        mass.iter().try_for_each(|mass| require_positive("the mass", mass))?;
        Ok(Self { mass, ..self })
    }

    /// Adds the constraints `A x = b`.
    pub fn equal(self, a: Sparse<Exact>, b: Vec<Exact>) -> Result<Self> {
        self.with(a, b, Relation::Equal, "equality")
    }

    /// Adds the constraints `G x <= h`. An infinite h leaves its row free.
    pub fn at_most(self, g: Sparse<Exact>, h: Vec<Exact>) -> Result<Self> {
        self.with(g, h, Relation::AtMost, "inequality")
    }

    /// Adds the constraint `|A x - b| <= radius`, in the Euclidean norm.
    pub fn near(self, a: Sparse<Exact>, b: Vec<Exact>, radius: Exact) -> Result<Self> {
        if radius.sign().is_eq() {
            return self.with(a, b, Relation::Equal, "measurement");
        }
        require_positive("the radius", &radius)?;
        self.with(a, b, Relation::Near(radius), "measurement")
    }

    /// Keeps each variable from its `lower` to its `upper` bound, either of which may be infinite.
    /// Each side that is given adds an inequality for each variable, which has its multiplier.
    pub fn bounds(mut self, lower: Option<Vec<Exact>>, upper: Option<Vec<Exact>>) -> Result<Self> {
        for (ends, sign, side, free) in [(lower, -1, "lower", "-inf"), (upper, 1, "upper", "inf")] {
            let Some(ends) = ends else { continue };
            let what = format!("the {side} bound");
            self.require_length(&what, ends.len())?;
            let allowed = |end: &Exact| end.is_finite() || end.sign() as i32 == sign;
            require_each(&what, &ends, &format!("a number or {free}"), allowed)?;
            let entry = Exact::try_from(f64::from(sign))?;
            let matrix =
                Sparse::from_rows(ends.len(), (0..ends.len()).map(|j| [(j, entry.clone())]));
            let targets = if sign < 0 { ends.iter().map(Exact::negated).collect() } else { ends };
            self = self.with(matrix, targets, Relation::AtMost, &format!("{side} bound"))?;
        }
        Ok(self)
    }

    /// Sets what messages call a row of the constraints that were added last, such as "link".
    #[must_use]
    pub fn named(mut self, name: &str) -> Self {
        if let Some(rows) = self.constraints.last_mut() {
            rows.name = name.into();
        }
        self
    }

    fn with(
        mut self,
        matrix: Sparse<Exact>,
        targets: Vec<Exact>,
        relation: Relation<Exact>,
        name: &str,
    ) -> Result<Self> {
        let (rows, columns, variables) = (matrix.rows(), matrix.columns(), self.variables());
        if columns != variables {
            return Err(Error::invalid(format!(
                "the {name} matrix has {columns} columns, but there are {variables} variables"
            )));
        }
        if rows != targets.len() {
            return Err(Error::invalid(format!(
                "the {name} matrix has {rows} rows, but its right-hand side has {} numbers",
                targets.len()
            )));
        }
        for i in 0..rows {
            if let Some((j, _)) = matrix.row(i).iter().find(|(_, cell)| !cell.is_finite()) {
                let place = format!("row {}, column {}", i + 1, j + 1);
                return Err(Error::invalid(format!("the {name} matrix is infinite in {place}")));
            }
        }
        let may_be_free = matches!(relation, Relation::AtMost);
        let allowed = |b: &Exact| b.is_finite() || may_be_free && b.sign().is_gt();
        require_each(&format!("the {name} right-hand side"), &targets, "finite", allowed)?;
        // Two blocks of one kind must not share their rows' names.
        let namesakes = self.constraints.iter().filter(|rows| rows.name.starts_with(name)).count();
        let name = match namesakes {
            0 => name.into(),
            _ => format!("{name} block {}, row", namesakes + 1),
        };
        self.constraints.push(Rows { matrix, targets, relation, name });
        Ok(self)
    }

    fn require_length(&self, what: &str, length: usize) -> Result<()> {
        match self.variables() {
            variables if variables == length => Ok(()),
            variables => Err(Error::invalid(format!(
                "{what} has {length} numbers, but there are {variables} variables"
            ))),
        }
    }
}

fn require_each(
    what: &str,
    numbers: &[Exact],
    rule: &str,
    allowed: impl Fn(&Exact) -> bool,
) -> Result<()> {
    match numbers.iter().position(|number| !allowed(number)) {
        None => Ok(()),
        Some(k) => Err(Error::invalid(format!(
            "entry {} of {what} is {}; it must be {rule}",
            k + 1,
            amount(&numbers[k])
        ))),
    }
}
