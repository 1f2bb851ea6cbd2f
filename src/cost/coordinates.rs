//! Exact coordinates, so that close points lose nothing to cancellation.

use num_traits::float::FloatCore;
use rug::{Assign, Integer, Rational};

use crate::exact::Table;
use crate::system::Matrix;

/// Numerators below 2^this have differences of two 48-bit halves, whose products add up in 128 bits over 2^30 axes.
const SHORT_BITS: u32 = 95;
const HALF_BITS: u32 = 48;

#[derive(Debug)]
pub(crate) enum Coordinates {
    /// Numerators over one denominator, which is the quick form.
    Whole(Numerators, Integer),
    Fractions([Matrix<Rational>; 2]),
}

#[derive(Debug)]
pub(crate) struct Numerators {
    pub sides: [Matrix<Integer>; 2],
    /// The numerators in machine integers, if they fit, as floats of one scale do.
    short: Option<[Matrix<i128>; 2]>,
}

impl Coordinates {
    /// The sum of two points' differences: in size if `absolute`, and otherwise squared.
    pub fn sum_over_axes(
        [from, to]: &[Matrix<Rational>; 2],
        absolute: bool,
        i: usize,
        j: usize,
    ) -> Rational {
        let term = |step: Rational| if absolute { step.abs() } else { step.square() };
        from.row(i).iter().zip(to.row(j)).map(|(x, y)| term((x - y).into())).sum()
    }

    /// Past this, one denominator would make every coordinate long.
    const DENOMINATOR_BITS: u32 = 2048;

    pub fn new(tables: &[Table; 2]) -> Self {
        if tables.iter().all(Table::is_binary) {
            return Self::of_floats(
                tables.each_ref().map(Table::to_f64).each_ref().map(|side| &**side),
            );
        }
        let fractions = tables.each_ref().map(|table| {
            let cell = |i, j| table.get(i, j).rational();
            Matrix::from_fn(table.rows(), table.columns(), cell)
        });
        let mut denominator = Integer::from(1);
        for fraction in fractions.iter().flat_map(Matrix::cells) {
            denominator.lcm_mut(fraction.denom());
            if denominator.significant_bits() > Self::DENOMINATOR_BITS {
                return Self::Fractions(fractions);
            }
        }
        let numerator = |x: &Rational| Integer::from(&denominator / x.denom()) * x.numer();
        let whole = fractions.map(|side| side.map(numerator));
        Self::Whole(Numerators::new(whole), denominator)
    }

    /// Their denominators are powers of two, and none is above the limit.
    fn of_floats(sides: [&Matrix<f64>; 2]) -> Self {
        let last_bit = |x: &f64| {
            let (significand, exponent, _) = x.integer_decode();
            (significand != 0).then(|| i32::from(exponent) + significand.trailing_zeros() as i32)
        };
        let least =
            sides.iter().flat_map(|side| side.cells()).filter_map(last_bit).fold(0, i32::min);
        let numerator = |x: &f64| {
            let (significand, exponent, sign) = x.integer_decode();
            (Integer::from(significand) << (i32::from(exponent) - least)) * sign
        };
        Self::Whole(
            Numerators::new(sides.map(|side| side.map(numerator))),
            Integer::from(1) << -least,
        )
    }
}

impl Numerators {
    fn new(sides: [Matrix<Integer>; 2]) -> Self {
        let mut all = sides.iter().flat_map(Matrix::cells);
        let is_short =
            sides[0].columns() < 1 << 30 && all.all(|x| x.significant_bits() <= SHORT_BITS);
        let short =
            is_short.then(|| sides.each_ref().map(|side| side.map(Integer::to_i128_wrapping)));
        Self { sides, short }
    }

    /// Sets `sum` to that of two points' differences: in size if `absolute`, and otherwise squared. `step` is scratch space.
    pub fn sum_over_axes(
        &self,
        absolute: bool,
        [i, j]: [usize; 2],
        sum: &mut Integer,
        step: &mut Integer,
    ) {
        let Some([from, to]) = &self.short else {
            sum.assign(0);
            for (x, y) in self.sides[0].row(i).iter().zip(self.sides[1].row(j)) {
                step.assign(x - y);
                if absolute { *sum += &*step.as_abs() } else { *sum += &*step * &*step }
            }
            return;
        };
        let steps = from.row(i).iter().zip(to.row(j)).map(|(x, y)| x.abs_diff(*y));
        if absolute {
            return sum.assign(steps.sum::<u128>());
        }
        let (mut highs, mut middles, mut lows) = (0u128, 0u128, 0u128);
        for step in steps {
            let [high, low] = [step >> HALF_BITS, step & ((1 << HALF_BITS) - 1)]
                .map(|half| u128::from(half as u64));
            (highs, middles, lows) =
                (highs + high * high, middles + 2 * high * low, lows + low * low);
        }
        sum.assign(highs);
        for part in [middles, lows] {
            *sum <<= HALF_BITS;
            step.assign(part);
            *sum += &*step;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn sums_of_floats_are_those_of_their_fractions() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for (orders, is_short) in [(1, true), (40, true), (300, false)] {
            let mut draw = |_, k: usize| match k % 5 {
                0 => 0.0,
                _ => {
                    (1.0 + random.random::<f64>())
                        * [1.0, -1.0][random.random_range(0..2)]
                        * 0.5f64.powi(random.random_range(0..orders))
                }
            };
            let sides = [(); 2].map(|()| Matrix::from_fn(4, 33, &mut draw));
            let fractions =
                sides.each_ref().map(|side| side.map(|&x| Rational::from_f64(x).unwrap()));
            let Coordinates::Whole(whole, below) = Coordinates::of_floats(sides.each_ref()) else {
                unreachable!()
            };
            assert_eq!(whole.short.is_some(), is_short);
            let (mut sum, mut step) = (Integer::new(), Integer::new());
            for (k, absolute) in (0..4).flat_map(|k| [(k, true), (k, false)]) {
                whole.sum_over_axes(absolute, [k, 3 - k], &mut sum, &mut step);
                let unit = if absolute { below.clone() } else { below.clone().square() };
                assert_eq!(
                    Rational::from((sum.clone(), unit)),
                    Coordinates::sum_over_axes(&fractions, absolute, k, 3 - k)
                );
            }
        }
    }
}
