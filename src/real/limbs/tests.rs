//! Every set of instructions against MPFR, bit for bit.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rug::{Float, Integer};

use super::instructions::{Instructions, with_words};
use super::{InLimbs, entrywise, sums};
use crate::real::binary::Binary;
use crate::real::emulated::{InMpfr, Packed};
use crate::real::{Operand, Operation, Pass, Precision, Real, RowScaling};

/// The usual formats, the narrowest and widest of each number of limbs, and those that end on a limb.
const FORMATS: &str = "f80 f128 mp128 mp256 e11m1 mp2 e2m85 e5m51 mp53 mp86 mp87 e4m103 e30m104 mp138 \
    mp139 mp180 e7m155 mp190 mp191 e9m207 e15m255 f80:ftz f128:ftz e4m60:ftz:seq f80:seq mp200:seq f80:acc=f128 f128:acc=e6m40 \
    e5m30:acc=mp60:ftz mp64:acc=e8m250:seq";

struct Case {
    format: Binary,
    instructions: Instructions,
    random: ChaCha8Rng,
}

/// Runs a method of [`Case`] in each format, on the limbs that carry it, with each set of instructions.
macro_rules! in_every_case {
    ($method:ident) => {
        let seeds = std::env::var("UNSINK_SEEDS").map_or(1, |count| count.parse().unwrap());
        for (seed, name) in (0..).zip((0..seeds).flat_map(|_| FORMATS.split_whitespace())) {
            let format = name.parse::<Precision>().unwrap().binary().unwrap();
            for instructions in Instructions::available() {
                let mut case =
                    Case { format, instructions, random: SeedableRng::seed_from_u64(seed) };
                let tests = [InLimbs::<2>::carries, InLimbs::<3>::carries, InLimbs::<4>::carries];
                match tests.map(|test| test(format)) {
                    [true, ..] => case.$method::<2>(),
                    [_, true, _] => case.$method::<3>(),
                    [.., true] => case.$method::<4>(),
                    _ => case.$method::<6>(),
                }
            }
        }
    };
}

/// One list of numbers, on limbs and in MPFR.
type Both<const N: usize> = (Vec<InLimbs<N>>, Vec<InMpfr>);

impl Case {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    /// Exponents near which something happens.
    fn centre(&mut self) -> i32 {
        let (info, bits) = (self.format.info(), self.format.layout.bits as i32);
        let [least, normal, top] = [info.ln_smallest, info.ln_smallest_normal, info.ln_largest]
            .map(|ln| (ln / std::f64::consts::LN_2).round() as i32);
        self.pick(&[0, 0, 1, -bits, least, normal, top, least / 2, top / 2, top.ilog2() as i32])
    }

    /// Long runs of ones and of zeros make ties, carries and cancellation common.
    fn number(&mut self, centre: i32, is_wild: bool) -> Float {
        let bits = self.format.layout.bits + self.pick(&[0, 0, 1, 70]);
        if is_wild && self.random.random_ratio(1, 16) {
            return Float::with_val(
                bits,
                self.pick(&[0.0, -0.0, 1.0, f64::INFINITY, -f64::INFINITY, f64::NAN]),
            );
        }
        let (changes, mut digits, mut digit) =
            (self.pick(&[0.5, 0.02, 0.005]), Integer::from(1), false);
        for place in 1..bits {
            digit ^= self.random.random_bool(if place == 1 || place + 2 >= bits {
                0.5
            } else {
                changes
            });
            digits = digits * 2u32 + u32::from(digit);
        }
        let spread = self.pick(&[0, 1, 3, bits as i32 + 3]);
        let exponent = centre + self.random.random_range(-spread..=spread);
        let x = Float::with_val(bits, digits) >> bits << exponent;
        if is_wild && self.random.random() { -x } else { x }
    }

    fn numbers<const N: usize>(&mut self, count: usize, centre: i32, is_wild: bool) -> Both<N> {
        let (format, numbers) = (self.format, (0..count).map(|_| self.number(centre, is_wild)));
        let both =
            |x| (InLimbs::<N>::from_float(&x, Packed::new(format)), InMpfr::from_float(&x, format));
        let both: Both<N> = numbers.map(both).unzip();
        self.assert_same(&both, &|_| "rounding".into());
        both
    }

    fn assert_same<const N: usize>(
        &self,
        (found, wanted): &Both<N>,
        what: &dyn Fn(usize) -> String,
    ) {
        assert_eq!(found.len(), wanted.len());
        for (k, (found, wanted)) in found.iter().zip(wanted).enumerate() {
            let [x, y] = [found.to_float(), wanted.to_float()];
            let is_same = x.total_cmp(&y).is_eq() || x.is_nan() && y.is_nan();
            assert!(
                is_same,
                "{} with {:?}, {}: {x:x}, not {y:x}",
                self.format,
                self.instructions,
                what(k)
            );
            // Nothing may hide in the bits that a conversion drops.
            assert!(x.is_nan() || *found == InLimbs::from_float(&y, found.format()), "{}", what(k));
            assert!(x.is_nan() || found.to_f64().to_bits() == y.to_f64().to_bits(), "{y:x}");
        }
    }

    fn operations<const N: usize>(&mut self) {
        fn operations<T>(y: Operand<'_, T>) -> [Operation<'_, T>; 6] {
            use Operation::*;
            [Add(y), Subtract(y), Multiply(y), Divide(y), Exp, Ln]
        }
        for round in 0..40 {
            let [centre, other] = [self.centre(), self.centre()];
            let (other, is_wild) = (self.pick(&[centre, centre, other, 0]), round % 2 == 0);
            let [x, y] = [centre, other].map(|centre| self.numbers::<N>(35, centre, is_wild));
            let operands = match round % 5 {
                0 => (Operand::All(&y.0[0]), Operand::All(&y.1[0])),
                _ => (Operand::Each(&y.0), Operand::Each(&y.1)),
            };
            let pairs = operations(operands.0).into_iter().zip(operations(operands.1));
            for (number, (ours, theirs)) in pairs.enumerate() {
                let mut results = x.clone();
                with_words!(self.instructions, |W| entrywise::apply::<W, N>(&mut results.0, ours));
                InMpfr::apply(&mut results.1, theirs);
                let what = |k: usize| format!("operation {number} on {:?}, {:?}", x.0[k], y.0[k]);
                self.assert_same(&results, &what);
            }
            assert!((0..35).all(|k| x.0[k].partial_cmp(&y.0[k]) == x.1[k].partial_cmp(&y.1[k])));
        }
    }

    fn sums<const N: usize>(&mut self) {
        let shapes = [(1, 1), (3, 15), (17, 16), (9, 21), (35, 33), (2, 530), (70, 3), (5, 40)];
        for (round, (rows, columns)) in shapes.into_iter().enumerate() {
            let (centre, is_wild) = (if round % 2 == 0 { 0 } else { self.centre() }, round == 7);
            let mut cells = self.numbers::<N>(rows * columns, centre, is_wild);
            let [v, targets] = [columns, rows].map(|count| self.numbers::<N>(count, 0, false));
            if round % 3 == 2 {
                for k in (0..rows * columns).step_by(3) {
                    (cells.0[k], cells.1[k]) = (-cells.0[k], -cells.1[k].clone());
                }
            }
            let (mut sums, format) = (self.numbers::<N>(rows + columns, 0, false), v.0[0].format());
            let (of_rows, of_columns) = sums.0.split_at_mut(rows);
            let pass = Pass::new(&v.0, of_rows, RowScaling::Fit(&targets.0), of_columns);
            with_words!(self.instructions, |W| {
                sums::pass::<W, N>(&cells.0, pass);
                sums.0
                    .extend([None, Some(&v.0[..])].map(|y| sums::dot::<W, N>(&cells.0, y, format)));
            });
            let (of_rows, of_columns) = sums.1.split_at_mut(rows);
            Pass::new(&v.1, of_rows, RowScaling::Fit(&targets.1), of_columns).plain(&cells.1);
            sums.1.extend([
                InMpfr::sum(&cells.1, self.format),
                InMpfr::dot(&cells.1, &v.1, self.format),
            ]);
            self.assert_same(&sums, &|k| format!("sum {k} of {rows} x {columns}"));
        }
    }

    /// Arguments whose results lie within the approximations' errors of a tie.
    fn near_ties<const N: usize>(&mut self) {
        let (bits, format) = (self.format.layout.bits, self.format);
        let near_one = |k: i32| (Float::with_val(2 * bits, k) >> bits) + 1u32;
        let arguments = (-24..24).flat_map(|k| [near_one(k), near_one(k) - 1u32]);
        let both =
            |x| (InLimbs::<N>::from_float(&x, Packed::new(format)), InMpfr::from_float(&x, format));
        let x: Both<N> = arguments.map(both).unzip();
        let below_one = both(near_one(-1));
        for (ours, theirs) in [
            (Operation::Exp, Operation::Exp),
            (Operation::Ln, Operation::Ln),
            (
                Operation::Divide(Operand::All(&below_one.0)),
                Operation::Divide(Operand::All(&below_one.1)),
            ),
        ] {
            let mut results = x.clone();
            with_words!(self.instructions, |W| entrywise::apply::<W, N>(&mut results.0, ours));
            InMpfr::apply(&mut results.1, theirs);
            self.assert_same(&results, &|k| format!("at {:?}", x.0[k]));
        }
    }
}

#[test]
fn every_operation_gives_the_bits_of_mpfr() {
    in_every_case!(operations);
}

#[test]
fn sums_and_passes_give_the_bits_of_mpfr() {
    in_every_case!(sums);
}

#[test]
fn a_result_near_a_tie_is_left_to_mpfr() {
    in_every_case!(near_ties);
}
