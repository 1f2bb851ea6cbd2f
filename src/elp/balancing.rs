//! A table of any dimensions and signs, fitted to some of its margins.

use rug::Float;

use super::problem::Elp;
use super::solve::solve_elp_observed;
use crate::exact::Exact;
use crate::exact::weights::{amounts, sum};
use crate::linalg::Sparse;
use crate::run::{Estimate, Observer, Options};
use crate::system::scope::guarded;
use crate::system::{Error, ErrorKind, Result};

/// The table nearest to a seed in relative entropy, among those with given margins. Zeros stay zero.
///
/// The objective is `sum x ln(x / seed)`. If the seed has negative cells, each keeps its sign, and the objective is
/// `sum |x| (ln(x / seed) - 1)`. That is GRAS: a positive cell is multiplied by its factors, and a negative one divided.
///
/// ```
/// use unsink::problem::Balancing;
///
/// let numbers = |list: &[i32]| list.iter().map(|&n| n.into()).collect();
/// let table = Balancing::new(&[2, 2], numbers(&[1, -1, 1, 1]))?;
/// let table = table.margin(&[0], numbers(&[3, 3]))?.margin(&[1], numbers(&[6, 0]))?;
/// let fitted = table.solve(&Default::default())?;
/// assert!((fitted.x[0].to_f64() + fitted.x[1].to_f64() - 3.0).abs() < 1e-7 && fitted.x[1] < 0);
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Balancing {
    shape: Vec<usize>,
    is_negative: Vec<bool>,
    /// Its variables are the sizes of the cells.
    program: Elp,
}

impl Balancing {
    /// A seed of this shape, with the last index running fastest.
    pub fn new(shape: &[usize], seed: Vec<Exact>) -> Result<Self> {
        require_shape("the seed", shape, &seed)?;
        let is_negative: Vec<bool> = seed.iter().map(|cell| cell.sign().is_lt()).collect();
        let sizes = seed.iter().map(Exact::abs).collect();
        let mut program = Elp::new(seed.len())?.mass(None)?.prior(sizes)?;
        if is_negative.contains(&true) {
            program = program.cost(vec![Exact::try_from(-1.0)?; seed.len()])?;
        }
        Ok(Self { shape: shape.into(), is_negative, program })
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The shape of the margin that keeps these axes, counted from 0.
    pub fn shape_of(&self, axes: &[usize]) -> Result<Vec<usize>> {
        let (name, count) = (name_of(axes), self.shape.len());
        let length = |(k, axis): (usize, &usize)| match self.shape.get(*axis) {
            _ if axes[..k].contains(axis) => {
                Err(Error::invalid(format!("{name} has axis {axis} twice")))
            }
            Some(length) => Ok(*length),
            None => Err(Error::invalid(format!(
                "{name} has an axis {axis}, but the seed has {count} axes, counted from 0"
            ))),
        };
        axes.iter().enumerate().map(length).collect()
    }

    /// Fixes the sums over all other axes than these. The last of them runs fastest in `totals`.
    pub fn margin(mut self, axes: &[usize], totals: Vec<Exact>) -> Result<Self> {
        let name = name_of(axes);
        require_shape(&name, &self.shape_of(axes)?, &totals)?;
        let strides: Vec<usize> =
            axes.iter().map(|&axis| self.shape[axis + 1..].iter().product()).collect();
        let signs = [Exact::try_from(1.0)?, Exact::try_from(-1.0)?];
        let matrix = guarded(|| {
            let mut rows = vec![Vec::new(); totals.len()];
            for cell in 0..self.is_negative.len() {
                let indices = axes
                    .iter()
                    .zip(&strides)
                    .map(|(&axis, stride)| (self.shape[axis], cell / stride));
                rows[indices.fold(0, |row, (length, index)| row * length + index % length)]
                    .push(cell);
            }
            let entry = |cell: usize| (cell, signs[usize::from(self.is_negative[cell])].clone());
            let rows = rows.into_iter().map(|cells| cells.into_iter().map(entry));
            Ok(Sparse::from_rows(self.is_negative.len(), rows))
        })?;
        self.program = self.program.equal(matrix, totals)?.named(&format!("{name}, total"));
        Ok(self)
    }

    /// Fits the table, whose cells are then `x`. There is a multiplier for each total.
    /// It is an error if no table with the seed's zeros and signs has the margins.
    pub fn solve(&self, options: &Options) -> Result<Estimate> {
        self.solve_observed(options, &mut |_| std::ops::ControlFlow::Continue(()))
    }

    /// [`Balancing::solve`], with an observer that sees each iteration and may stop the run.
    pub fn solve_observed(&self, options: &Options, observer: &mut Observer) -> Result<Estimate> {
        self.require_one_sum(options)?;
        let mut fitted = solve_elp_observed(&self.program, options, observer).map_err(reworded)?;
        let negative =
            fitted.x.iter_mut().zip(&self.is_negative).filter(|(x, sign)| **sign && !x.is_zero());
        negative.for_each(|(x, _): (&mut Float, _)| *x *= -1);
        Ok(fitted)
    }

    /// The commonest conflict gets its own message. What is within the tolerance is for the solver to judge.
    fn require_one_sum(&self, options: &Options) -> Result<()> {
        let Some((first, others)) = self.program.constraints.split_first() else {
            return Err(Error::invalid("there is no margin to fit the seed to"));
        };
        let whole = sum(first.targets.iter().cloned());
        let slack = sum(first.targets.iter().map(Exact::abs)) * options.accuracy().rational();
        for other in others {
            let own = sum(other.targets.iter().cloned());
            if (own.clone() - &whole).abs() > slack {
                let (whole, own) = amounts(&whole.into(), &own.into());
                let [first, other] =
                    [first, other].map(|rows| rows.name.trim_end_matches(", total"));
                return Err(Error::infeasible(format!(
                    "{first} sums to {whole}, but {other} to {own}; all margins must have the same sum"
                )));
            }
        }
        Ok(())
    }
}

fn name_of(axes: &[usize]) -> String {
    format!("margin ({})", joined(axes, ", "))
}

fn joined(numbers: &[usize], by: &str) -> String {
    numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(by)
}

fn require_shape(what: &str, shape: &[usize], cells: &[Exact]) -> Result<()> {
    if shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length))
        != Some(cells.len())
    {
        let (count, shape) =
            (cells.len(), if shape.is_empty() { "1".into() } else { joined(shape, " x ") });
        return Err(Error::invalid(format!("{what} has {count} numbers, but needs {shape}")));
    }
    match cells.iter().position(|cell| !cell.is_finite()) {
        Some(k) => Err(Error::invalid(format!("entry {} of {what} is infinite", k + 1))),
        None => Ok(()),
    }
}

/// A conflict in the words of a table.
fn reworded(error: Error) -> Error {
    match error.to_string().split_once(" meets ").filter(|_| error.kind() == ErrorKind::Infeasible)
    {
        Some((_, rows)) => Error::infeasible(format!(
            "the margins are infeasible: no table with the seed's zeros and signs meets {rows}"
        )),
        None => error,
    }
}
