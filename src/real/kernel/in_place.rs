//! Kernels for the formats that MPFR carries. They allocate once per run of terms, not per term.

use std::cmp::Ordering;

use rug::float::{Round, Special};
use rug::ops::AssignRound;
use rug::{Assign, Float};

use super::order::{Order, Run};
use super::pass::Pass;
use super::sweep::Sweep;
use crate::real::Real;
use crate::real::emulated::Wide;
use crate::real::layout::Binary;

/// The work in one cell of one limb, where that of `f64` is 1.
const COST: usize = 200;

/// A type that is an MPFR number in some binary format.
pub(in crate::real) trait InPlace: Real {
    fn value(&self) -> &Float;

    fn binary(format: Self::Format) -> Binary;
}

/// The slice kernels of [`Real`], for a type that is [`InPlace`].
macro_rules! in_place_kernels {
    () => {
        fn sum(x: &[Self], format: Self::Format) -> Self {
            in_place::sum(x, format)
        }

        fn dot(x: &[Self], y: &[Self], format: Self::Format) -> Self {
            in_place::dot(Order::Interleaved, x, 1, y, format)
        }

        fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Self::Format) -> Self {
            in_place::dot(Order::Blocked, x, stride, y, format)
        }

        fn axpy(a: &Self, x: &[Self], y: &mut [Self]) {
            let mut term = a.clone();
            for (x, y) in x.iter().zip(y) {
                term.set_product(x, a);
                *y += &term;
            }
        }

        fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
            in_place::pass(cells, pass);
        }
    };
}
pub(in crate::real) use in_place_kernels;

/// Adds up the terms that `assign` writes.
fn accumulate<T: InPlace>(
    order: Order,
    len: usize,
    format: T::Format,
    assign: impl Fn(usize, &mut Float, Round) -> Ordering,
) -> T {
    let sums = T::binary(format).of_sums();
    let mut term = Wide::zero(sums);
    let total = sums.order(order).total(len, &mut |run: Run| {
        let mut sum = Wide::zero(sums);
        for k in run {
            term.update(|term, round| assign(k, term, round));
            sum += &term;
        }
        sum
    });
    T::from_float(total.unwrap_or(term).value(), format)
}

pub(in crate::real) fn sum<T: InPlace>(x: &[T], format: T::Format) -> T {
    accumulate(Order::Interleaved, x.len(), format, |k, term, round| {
        term.assign_round(x[k].value(), round)
    })
}

pub(in crate::real) fn dot<T: InPlace>(
    order: Order,
    x: &[T],
    stride: usize,
    y: &[T],
    format: T::Format,
) -> T {
    accumulate(order, y.len(), format, |k, term, round| {
        term.assign_round(x[k * stride].value() * y[k].value(), round)
    })
}

pub(in crate::real) fn pass<T: InPlace>(cells: &[T], pass: Pass<'_, T>) {
    let (v, format, scaling) = (pass.v, pass.v[0].format(), &pass.scaling);
    let sums = T::binary(format).of_sums();
    if sums.running {
        return pass.plain(cells);
    }
    let sweep = Sweep {
        width: pass.columns_wanted(),
        blank: Wide::zero(sums),
        row_cost: v.len() * COST * (sums.layout.bits as usize).div_ceil(128),
        run: &|first, row_sums: &mut [T], partial: &mut [Wide]| {
            let mut term = Wide::zero(sums);
            for sum in partial.iter_mut() {
                sum.update(|sum, _| {
                    sum.assign(Special::Zero);
                    Ordering::Equal
                });
            }
            for (i, row_sum) in (first..).zip(row_sums) {
                let row = &cells[i * v.len()..][..v.len()];
                *row_sum = T::dot(row, v, format);
                let u = scaling.of_row(i, row_sum);
                for (sum, cell) in partial.iter_mut().zip(row) {
                    term.update(|term, round| term.assign_round(cell.value() * u.value(), round));
                    *sum += &term;
                }
            }
        },
        merge: &|sums, more| sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more),
    };
    let sums = sweep.over(0, pass.row_sums);
    for (out, sum) in pass.column_sums.iter_mut().zip(sums) {
        *out = T::from_float(sum.value(), format);
    }
}
