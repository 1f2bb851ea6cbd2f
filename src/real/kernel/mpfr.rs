//! Kernels for the formats that MPFR carries. They allocate once per run of terms, not per term.

use std::cell::RefCell;
use std::cmp::Ordering;

use rug::float::{Round, Special};
use rug::ops::{AddAssignRound, AssignRound};
use rug::{Assign, Float};

use super::order::{Order, Run};
use super::pass::Pass;
use super::reduction::Reduction;
use crate::real::Real;
use crate::real::binary::Binary;
use crate::real::number::from_result;
use crate::system::checkpoint;

/// The work in one cell of up to [`BITS_OF_COST`] bits, where that of `f64` is 1.
const COST: usize = 200;
const BITS_OF_COST: usize = 128;

/// A [`checkpoint`] before arithmetic on `x`, or a copy of it. That takes about a nanosecond for
/// each limb; the product of a million bits takes 200 times as long, which still leaves two of
/// them between looks at the clock.
#[inline]
pub(in crate::real) fn checkpoint_arithmetic(x: &Float) {
    checkpoint((x.prec() / u64::BITS) as usize);
}

/// A [`checkpoint`] before a root, an exponential or a logarithm of `x`.
#[inline]
pub(in crate::real) fn checkpoint_function(x: &Float) {
    checkpoint(x.prec() as usize);
}

/// A type that is an MPFR number in some binary format.
pub(in crate::real) trait Mpfr: Real {
    fn value(&self) -> &Float;

    fn binary(format: Self::Format) -> Binary;
}

/// The slice kernels of [`Real`], for a type that is [`Mpfr`].
macro_rules! mpfr_kernels {
    () => {
        fn sum(x: &[Self], format: Self::Format) -> Self {
            mpfr::sum(x, format)
        }

        fn dot(x: &[Self], y: &[Self], format: Self::Format) -> Self {
            mpfr::dot(Order::Interleaved, x, 1, y, format)
        }

        fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Self::Format) -> Self {
            mpfr::dot(Order::Blocked, x, stride, y, format)
        }

        fn axpy(a: &Self, x: &[Self], y: &mut [Self]) {
            let mut term = y.first().unwrap_or(a).clone();
            for (x, y) in x.iter().zip(y) {
                term.set_product(x, a);
                *y += &term;
            }
        }

        fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
            mpfr::pass(cells, pass);
        }
    };
}
pub(in crate::real) use mpfr_kernels;

/// Adds up the terms that `assign` writes. The draws for their rounding start from the `operands`.
fn accumulate<T: Mpfr>(
    (order, len): (Order, usize),
    format: T::Format,
    operands: [&[T]; 2],
    assign: impl Fn(usize, &mut Float, Round) -> Ordering,
) -> T {
    let streams =
        operands.iter().flat_map(|x| x.first()).map(|x| T::binary(x.format()).modes.stream);
    let start = streams.fold(T::binary(format).of_sums(), Binary::mixed_with);
    let (sums, zero) = (RefCell::new(start), || Float::new(start.layout.bits));
    let mut term = zero();
    let mut run = |run: Run| {
        let (mut sum, sums) = (zero(), &mut *sums.borrow_mut());
        for k in run {
            sums.update(&mut term, |term, round| assign(k, term, round));
            add(sums, &mut sum, &term);
        }
        sum
    };
    let total = start.order(order).total(len, &mut run, &|mut sum, more| {
        add(&mut sums.borrow_mut(), &mut sum, &more);
        sum
    });
    from_result(&total.unwrap_or(term), T::for_item(format, sums.into_inner().modes.stream))
}

#[inline]
fn add(format: &mut Binary, sum: &mut Float, term: &Float) {
    checkpoint_arithmetic(sum);
    format.update(sum, |sum, round| sum.add_assign_round(term, round));
}

pub(in crate::real) fn sum<T: Mpfr>(x: &[T], format: T::Format) -> T {
    accumulate((Order::Interleaved, x.len()), format, [x, &[]], |k, term, round| {
        term.assign_round(x[k].value(), round)
    })
}

pub(in crate::real) fn dot<T: Mpfr>(
    order: Order,
    x: &[T],
    stride: usize,
    y: &[T],
    format: T::Format,
) -> T {
    accumulate((order, y.len()), format, [x, y], |k, term, round| {
        term.assign_round(x[k * stride].value() * y[k].value(), round)
    })
}

pub(in crate::real) fn pass<T: Mpfr>(cells: &[T], pass: Pass<'_, T>) {
    let (v, format, scaling) = (pass.v, pass.v[0].format(), &pass.scaling);
    let sums = T::binary(format).of_sums();
    if sums.running || !T::binary(format).is_usual() {
        return pass.plain(cells);
    }
    let reduction = Reduction {
        width: pass.columns_wanted(),
        blank: Float::new(sums.layout.bits),
        row_cost: v.len() * COST * (sums.layout.bits as usize).div_ceil(BITS_OF_COST),
        run: &|first, row_sums: &mut [T], partial: &mut [Float]| {
            let (mut term, sums) = (Float::new(sums.layout.bits), &mut { sums });
            partial.iter_mut().for_each(|sum| sum.assign(Special::Zero));
            for (i, row_sum) in (first..).zip(row_sums) {
                let row = &cells[i * v.len()..][..v.len()];
                *row_sum = T::dot(row, v, format);
                let u = scaling.of_row(i, row_sum);
                for (sum, cell) in partial.iter_mut().zip(row) {
                    let product = cell.value() * u.value();
                    sums.update(&mut term, |term, round| term.assign_round(product, round));
                    add(sums, sum, &term);
                }
            }
        },
        merge: &|partial, more| {
            partial.iter_mut().zip(more).for_each(|(x, y)| add(&mut { sums }, x, y))
        },
    };
    let sums = reduction.over(0, pass.row_sums);
    for (out, sum) in pass.column_sums.iter_mut().zip(sums) {
        *out = T::from_float(&sum, format);
    }
}
