//! One operation on each entry of a vector.

use super::floats::Floats;
use super::number::InLimbs;
use super::rounding::Rounding;
use super::words::{Mask, Words};
use crate::real::{Operand, Operation};
use crate::system::checkpoint;
use crate::system::simd::LANES;

const INDICES: [i64; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// Fewer numbers than this are quicker one by one.
const FEWEST: usize = 4;

/// [`Real::apply`](crate::real::Real::apply).
pub(super) fn apply<W: Words, const N: usize>(
    x: &mut [InLimbs<N>],
    operation: Operation<'_, InLimbs<N>>,
) {
    let Some(format) =
        x.first().map(InLimbs::packed_format).filter(|_| W::COUNT > 1 && x.len() >= FEWEST)
    else {
        return operation.one_by_one(x, 0);
    };
    let (rounding, never) = (&Rounding::new(format.unpack()), W::Mask::NONE);
    checkpoint(x.len());
    // Each result, and whether it is uncertain. Each loop is a function, for registers of its own.
    macro_rules! each {
        (|$x:ident, $start:ident| $result:expr) => {
            W::vectorized(
                #[inline(always)]
                || {
                    for (k, group) in x.chunks_mut(W::COUNT).enumerate() {
                        let ($x, $start) = (Floats::<W, N>::load(group), k * W::COUNT);
                        let (result, is_uncertain) = $result;
                        // What pads the last group is no reason to doubt it.
                        let is_inside = W::read(&INDICES, 1, 0).is_below(group.len() as i64);
                        match (is_uncertain & is_inside).any() {
                            true => operation.one_by_one(group, $start),
                            false => result.store(format, group),
                        }
                    }
                },
            )
        };
    }
    match operation {
        Operation::Add(y) | Operation::Subtract(y) => {
            let flips = if matches!(operation, Operation::Add(_)) { never } else { !never };
            each!(|x, start| {
                let y = load(y, start);
                (x.plus_any(Floats { negative: y.negative ^ flips, ..y }, rounding), never)
            });
        }
        Operation::Multiply(y) => each!(|x, start| (x.times(load(y, start), rounding), never)),
        Operation::Divide(y) => each!(|x, start| x.over(load(y, start), rounding)),
        Operation::Exp => each!(|x, start| x.exp(rounding)),
        Operation::Ln => each!(|x, start| x.ln(rounding)),
    }
}

#[inline(always)]
fn load<W: Words, const N: usize>(operand: Operand<'_, InLimbs<N>>, start: usize) -> Floats<W, N> {
    match operand {
        Operand::Each(numbers) => Floats::load(&numbers[start..]),
        Operand::All(number) => Floats::splat(number),
    }
}

/// [`Real::axpy`](crate::real::Real::axpy).
pub(super) fn axpy<W: Words, const N: usize>(
    a: &InLimbs<N>,
    x: &[InLimbs<N>],
    y: &mut [InLimbs<N>],
) {
    /// Few enough products for the stack.
    const BLOCK: usize = 64;
    for (x, y) in x.chunks(BLOCK).zip(y.chunks_mut(BLOCK)) {
        let count = x.len().min(y.len());
        let products = &mut [*a; BLOCK][..count];
        apply::<W, N>(products, Operation::Multiply(Operand::Each(x)));
        apply::<W, N>(&mut y[..count], Operation::Add(Operand::Each(products)));
    }
}
