//! A table of any dimensions and signs, fitted to some of its margins.

use rug::Float;

use super::problem::Elp;
use super::solve::solve_elp_observed;
use crate::exact::{Exact, roundoff};
use crate::linalg::Sparse;
use crate::run::{Estimate, Observer, Options};
use crate::system::scope::guarded;
use crate::system::{Error, ErrorKind, Result};

/// Margins are compared in f64, whose sums of a million totals may be off by this. The solver finds smaller conflicts.
const LEAST_SEEN: f64 = 1e-10;

/// The solver can leave this share of its tolerance to the rows that repeat others.
const NEGLIGIBLE: f64 = 1e-3;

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
    /// The axes of each margin.
    margins: Vec<Vec<usize>>,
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
        Ok(Self { shape: shape.into(), is_negative, margins: Vec::new(), program })
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The shape of the margin that keeps these axes, counted from 0.
    pub fn shape_of(&self, axes: &[usize]) -> Result<Vec<usize>> {
        let (name, count) = (self.name_of(axes), self.shape.len());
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
        let name = self.name_of(axes);
        require_shape(&name, &self.shape_of(axes)?, &totals)?;
        let signs = [Exact::try_from(1.0)?, Exact::try_from(-1.0)?];
        let matrix = guarded(|| {
            let mut rows = vec![Vec::new(); totals.len()];
            places(&self.shape, axes).enumerate().for_each(|(cell, row)| rows[row].push(cell));
            let entry = |cell: usize| (cell, signs[usize::from(self.is_negative[cell])].clone());
            let rows = rows.into_iter().map(|cells| cells.into_iter().map(entry));
            Ok(Sparse::from_rows(self.is_negative.len(), rows))
        })?;
        self.margins.push(axes.into());
        let line = match (self.shape.len(), axes) {
            (2, [0]) => "row".into(),
            (2, [1]) => "column".into(),
            _ => format!("{name}, cell"),
        };
        self.program = self.program.equal(matrix, totals)?.named(&line);
        Ok(self)
    }

    /// Fits the table, whose cells are then `x`. There is a multiplier for each total.
    /// It is an error if no table with the seed's zeros and signs has the margins.
    pub fn solve(&self, options: &Options) -> Result<Estimate> {
        self.solve_observed(options, &mut |_| std::ops::ControlFlow::Continue(()))
    }

    /// [`Balancing::solve`], with an observer that sees each iteration and may stop the run.
    pub fn solve_observed(&self, options: &Options, observer: &mut Observer) -> Result<Estimate> {
        let roundoff = guarded(|| self.roundoff(options))?;
        let rounded = (roundoff > 0.0).then(|| Elp { roundoff, ..self.program.clone() });
        let mut fitted =
            solve_elp_observed(rounded.as_ref().unwrap_or(&self.program), options, observer)
                .map_err(reworded)?;
        let negative =
            fitted.x.iter_mut().zip(&self.is_negative).filter(|(x, sign)| **sign && !x.is_zero());
        negative.for_each(|(x, _): (&mut Float, _)| *x *= -1);
        Ok(fitted)
    }

    /// Margins must agree on the axes that they share. If some do so only as far as the type of their numbers allows,
    /// this gives that type's roundoff, and otherwise zero.
    fn roundoff(&self, options: &Options) -> Result<f64> {
        let blocks = &self.program.constraints;
        if blocks.is_empty() {
            return Err(Error::invalid("there is no margin to fit the seed to"));
        }
        let (tolerance, mut allowed) = (options.accuracy().to_f64().max(LEAST_SEEN), 0f64);
        for (k, l) in (0..blocks.len()).flat_map(|l| (0..l).map(move |k| (k, l))) {
            let shared: Vec<usize> = self.margins[k]
                .iter()
                .copied()
                .filter(|axis| self.margins[l].contains(axis))
                .collect();
            let [first, second] = [k, l].map(|margin| self.sums(margin, &shared));
            let misses =
                first.into_iter().zip(second).enumerate().map(|(place, ([a, of_a], [b, of_b]))| {
                    ((a - b).abs() / (of_a + of_b), place, [a, b])
                });
            let Some((miss, place, sums)) = misses
                .filter(|miss| miss.0 > tolerance * NEGLIGIBLE)
                .max_by(|a, b| a.0.total_cmp(&b.0))
            else {
                continue;
            };
            let own = roundoff(&blocks[k].targets).max(roundoff(&blocks[l].targets));
            if miss > own.max(tolerance) {
                let ([first, second], [a, b]) =
                    ([k, l].map(|margin| self.name_of(&self.margins[margin])), sums);
                let at = match shared.is_empty() {
                    true => String::new(),
                    false => format!(" in cell {} of {}", place + 1, self.name_of(&shared)),
                };
                return Err(Error::infeasible(format!(
                    "{first} sums to {a}, but {second} to {b}{at}; margins must agree where they overlap"
                )));
            }
            allowed = allowed.max(own);
        }
        Ok(allowed)
    }

    fn name_of(&self, axes: &[usize]) -> String {
        match (self.shape.len(), axes) {
            (2, [0]) => "the margin of the rows".into(),
            (2, [1]) => "the margin of the columns".into(),
            _ => format!("margin ({})", joined(axes, ", ")),
        }
    }

    /// A margin summed down to some of its axes: each sum, and the size of its terms.
    fn sums(&self, margin: usize, axes: &[usize]) -> Vec<[f64; 2]> {
        let own = &self.margins[margin];
        let shape: Vec<usize> = own.iter().map(|&axis| self.shape[axis]).collect();
        let kept: Vec<usize> =
            axes.iter().filter_map(|axis| own.iter().position(|other| other == axis)).collect();
        let mut sums = vec![[0.0; 2]; axes.iter().map(|&axis| self.shape[axis]).product()];
        for (place, total) in places(&shape, &kept).zip(&self.program.constraints[margin].targets) {
            let ([sum, size], total) = (sums[place], total.to_f64());
            sums[place] = [sum + total, size + total.abs()];
        }
        sums
    }
}

/// For each cell of a table, the total that it adds to in the margin of these axes.
fn places(shape: &[usize], axes: &[usize]) -> impl Iterator<Item = usize> + use<> {
    let mut places = vec![0];
    for (axis, &length) in shape.iter().enumerate() {
        let later = axes.iter().position(|&kept| kept == axis).map(|k| &axes[k + 1..]);
        let stride: usize =
            later.map_or(0, |later| later.iter().map(|&kept| shape[kept]).product());
        places = places
            .iter()
            .flat_map(|place| (0..length).map(move |index| place + index * stride))
            .collect();
    }
    places.into_iter()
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
            "the margins are infeasible: no table with the seed's zeros and signs meets the totals of {rows}"
        )),
        None => error,
    }
}
