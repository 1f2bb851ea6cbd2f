//! Without l2, only the columns make the objective strongly convex. This proves by how much, or that they depend on each other.
//!
//! Scale each column to a length of 1. If Cholesky's method runs through on their inner products less s on the diagonal, no
//! eigenvalue is below s less the rounding. Where it fails, exact elimination tests the columns that it blames.
//!
//! Source: Rump, "Verification of positive definiteness" (2006).

use rug::{Float, Integer, Rational};

use super::problem::{Centered, Column};
use crate::exact::mp_bytes;
use crate::linalg::solve_semidefinite;
use crate::real::{Mp, Real};
use crate::system::{Error, Matrix, Result, checkpoint, memory, parallel};

/// The first precision beyond f64. It tells apart columns that differ only by the rounding of floats.
const FIRST_BITS: u32 = 192;

/// Exact elimination takes the fifth power of its columns. More than this are first given a try beyond f64.
const FEW_COLUMNS: usize = 32;

/// What one precision shows.
enum Finding {
    /// No eigenvalue is below this.
    Independent(Float),
    /// The last of these columns is nearly a combination of the others.
    Suspects(Vec<usize>),
}

/// For each column a number c above 0, such that `|X w|^2 >= sum c w^2` for every w.
pub(super) fn curvatures(data: &Centered) -> Result<Vec<Rational>> {
    let (rows, count) = (data.response.numerators.len(), data.predictors.len());
    let has_intercept = data.problem.has_intercept;
    if count + usize::from(has_intercept) > rows {
        let and = if has_intercept { " and an intercept" } else { "" };
        return Err(refusal(format_args!("{rows} rows cannot determine {count} predictors{and}")));
    }
    if let Some(j) = data.squares.iter().position(|square| square.is_zero()) {
        let what = if has_intercept { "constant, as the intercept is" } else { "zero" };
        return Err(refusal(format_args!("{} is {what}", data.problem.name_of(j))));
    }
    let (mut finding, mut bits) = (examine::<f64>(data, ()), FIRST_BITS);
    loop {
        match finding {
            Finding::Independent(least) => {
                let least = least.to_rational().expect("an eigenvalue is finite");
                return Ok(data.squares.iter().map(|square| least.clone() * square).collect());
            }
            Finding::Suspects(columns) if columns.len() <= FEW_COLUMNS || bits > FIRST_BITS => {
                require_independent(data, &columns)?;
            }
            Finding::Suspects(_) => {}
        }
        let numbers = (rows + 2 * count) as f64 * count as f64;
        memory::reserve(numbers * mp_bytes(bits), "telling these predictors apart")?;
        finding = examine::<Mp>(data, bits);
        bits *= 4;
    }
}

fn refusal(cause: std::fmt::Arguments) -> Error {
    Error::invalid(format!(
        "with an l2 of 0 the predictors must be independent, but {cause}; \
         drop predictors, or give a small l2 such as 1e-30"
    ))
}

fn examine<T: Real>(data: &Centered, format: T::Format) -> Finding {
    let (rows, count) = (data.response.numerators.len(), data.predictors.len());
    let units: Vec<Vec<T>> =
        parallel::map(count, 1, &|j| data.predictors[j].of_unit_length(format));
    let products = parallel::map(count, 1, &|j| {
        let product = |other: &Vec<T>| {
            checkpoint(rows);
            T::dot(&units[j], other, format)
        };
        units[..=j].iter().map(product).collect::<Vec<_>>()
    });
    let leading =
        |size: usize| Matrix::from_fn(size, size, |j, k| products[j.max(k)][j.min(k)].clone());
    // An inner product is off by a rounding for each row and three more, its shift by one, and the factors' by one for
    // each column and two more. The norm of those errors is at most the count times that, and twice covers the second order.
    let error = T::info(format).unit_roundoff() * (2 * count * (rows + count + 6));
    let least = Float::with_val(2, 2) << error.get_exp().unwrap_or(0);

    let mut shift = Float::with_val(2, 0.5);
    let failed = loop {
        let (mut matrix, mut failed, zero) = (leading(count), None, T::from_f64(0.0, format));
        (0..count).for_each(|j| matrix[(j, j)] -= &T::from_float(&shift, format));
        solve_semidefinite(matrix, &vec![zero.clone(); count], &mut |j, pivot, _| {
            failed = failed.or((!(*pivot > zero)).then_some(j));
            failed.is_none().then(|| pivot.clone())
        });
        match failed {
            None if shift >= least => return Finding::Independent(shift / 2u32),
            Some(_) if shift > least => shift = shift.square().max(&least),
            _ => break failed.unwrap_or(0),
        }
    };
    let weights =
        solve_semidefinite(leading(failed), &products[failed][..failed], &mut |_, pivot, _| {
            Some(pivot.clone())
        });
    // As the precision grows, this falls below every true weight and stays above the rounding of a zero.
    let noise = error.sqrt();
    let counts = |&j: &usize| *weights[j].to_float().as_abs() > noise;
    Finding::Suspects((0..failed).filter(counts).chain([failed]).collect())
}

/// Bareiss's elimination on the inner products of these columns, whose pivots are its leading minors.
fn require_independent(data: &Centered, chosen: &[usize]) -> Result<()> {
    let columns: Vec<&Column> = chosen.iter().map(|&j| &data.predictors[j]).collect();
    let mut lower: Vec<Vec<Integer>> = parallel::map(columns.len(), 1, &|j| {
        columns[..=j].iter().map(|other| columns[j].dot_of_numerators(other)).collect()
    });
    let mut before = Integer::from(1);
    for k in 0..lower.len() {
        let below: Vec<Integer> = lower[k..].iter().map(|row| row[k].clone()).collect();
        if below[0].is_zero() {
            return Err(dependence(data, &chosen[..=k]));
        }
        for (row, own) in lower[k..].iter_mut().zip(&below).skip(1) {
            for (cell, other) in row[k..].iter_mut().zip(&below).skip(1) {
                checkpoint(cell.significant_bits() as usize);
                *cell *= &below[0];
                *cell -= own * other;
                cell.div_exact_mut(&before);
            }
        }
        before.clone_from(&below[0]);
    }
    Ok(())
}

/// The refusal of columns whose last is a combination of the others.
fn dependence(data: &Centered, columns: &[usize]) -> Error {
    /// Names in a message.
    const SHOWN: usize = 8;
    let (problem, (&last, others)) = (data.problem, columns.split_last().expect("one is to blame"));
    let mut names: Vec<String> = others.iter().take(SHOWN).map(|&j| problem.name_of(j)).collect();
    names.extend((others.len() > SHOWN).then(|| format!("{} more", others.len() - SHOWN)));
    let shifted = if problem.has_intercept { ", up to a constant" } else { "" };
    refusal(format_args!(
        "{} is a combination of {}{shifted}",
        problem.name_of(last),
        names.join(", ")
    ))
}
