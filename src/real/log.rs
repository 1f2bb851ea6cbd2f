//! `log-F`: a sign and a logarithm.

use std::cmp::Ordering;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use super::macros::operators_from_assign;
use super::number::{from_result, largest};
use super::{FormatInfo, Pass, Real, RowScaling};
use crate::exact::Exact;
use crate::system::Result;

/// Bits beyond the format's own, for values on their way in and out.
const GUARD_BITS: u32 = 64;

/// A number held as its sign and the logarithm of its magnitude, the latter in `T`.
///
/// ```
/// use unsink::{Real, real::Log};
///
/// let tiny = Log::<f64>::exp_of(-1e6); // far below any f64
/// assert_eq!((tiny * tiny).sqrt().ln_bare(), -1e6);
/// assert!((tiny - tiny).is_zero());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Log<T> {
    negative: bool,
    ln: T,
}

fn nan<T: Real>(format: T::Format) -> T {
    T::from_f64(f64::NAN, format)
}

/// ln(1 + `x`), with the rounding error of the sum added back.
fn ln_1p<T: Real>(x: T) -> T {
    let one = x.int(1);
    let sum = x.clone() + &one;
    let lost = (x - (sum.clone() - one)) / &sum;
    sum.ln() + lost
}

/// ln(1 - e^`x`) for `x` <= 0. Near zero it uses Kahan's quotient for e^x - 1, which does not cancel.
fn ln_1m_exp<T: Real>(x: T) -> T {
    let (power, one) = (x.clone().exp(), x.int(1));
    if power == one {
        (-x).ln()
    } else if power.clone() + &power > one {
        ((one - &power) * (x / power.ln())).ln()
    } else {
        ln_1p(-power)
    }
}

impl<T: Real<Bare = T>> Log<T> {
    fn signed(&self, magnitude: T) -> T {
        if self.negative { -magnitude } else { magnitude }
    }

    fn is_below_zero(&self) -> bool {
        self.negative && !self.is_zero()
    }

    /// Adds the number of this sign and logarithm.
    fn add_parts(&mut self, negative: bool, ln: &T) {
        let opposed = self.negative != negative;
        let smaller = match self.ln.partial_cmp(ln) {
            None => return self.ln += ln,
            Some(Ordering::Equal) if opposed => {
                let difference = if self.is_finite() { 0.0 } else { f64::NAN };
                return *self = Self::from_f64(difference, self.format());
            }
            Some(Ordering::Less) => {
                self.negative = negative;
                std::mem::replace(&mut self.ln, ln.clone())
            }
            Some(_) => ln.clone(),
        };
        if smaller.is_finite() && self.ln.is_finite() {
            let gap = smaller - &self.ln;
            self.ln += &if opposed { ln_1m_exp(gap) } else { ln_1p(gap.exp()) };
        }
    }

    /// Log-sum-exp with signs.
    fn total(terms: &[Self], format: T::Format) -> Self {
        let Some(top) = largest(terms.iter().map(|term| &term.ln)) else {
            return Self::from_f64(0.0, format);
        };
        if !top.is_finite() {
            return terms[1..].iter().fold(terms[0].clone(), |sum, term| sum + term);
        }
        let scaled = terms.iter().map(|term| term.signed((term.ln.clone() - top).exp()));
        let sum = T::sum(&scaled.collect::<Vec<T>>(), format);
        Self { negative: sum < sum.int(0), ln: sum.abs().ln() + top }
    }
}

impl<T: Real<Bare = T>> AddAssign<&Self> for Log<T> {
    fn add_assign(&mut self, other: &Self) {
        self.add_parts(other.negative, &other.ln);
    }
}

impl<T: Real<Bare = T>> SubAssign<&Self> for Log<T> {
    fn sub_assign(&mut self, other: &Self) {
        self.add_parts(!other.negative, &other.ln);
    }
}

impl<T: Real<Bare = T>> MulAssign<&Self> for Log<T> {
    fn mul_assign(&mut self, other: &Self) {
        self.negative ^= other.negative;
        self.ln += &other.ln;
    }
}

impl<T: Real<Bare = T>> DivAssign<&Self> for Log<T> {
    fn div_assign(&mut self, other: &Self) {
        self.negative ^= other.negative;
        self.ln -= &other.ln;
    }
}

operators_from_assign!(#[inline(always)] [T: Real<Bare = T>] Log<T>);

impl<T> Neg for Log<T> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { negative: !self.negative, ..self }
    }
}

impl<T: Real<Bare = T>> PartialEq for Log<T> {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl<T: Real<Bare = T>> PartialOrd for Log<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let magnitudes = self.ln.partial_cmp(&other.ln)?;
        Some(match (self.is_below_zero(), other.is_below_zero()) {
            (false, false) => magnitudes,
            (true, true) => magnitudes.reverse(),
            (left, right) => right.cmp(&left),
        })
    }
}

impl<T: Real<Bare = T>> Real for Log<T> {
    type Format = T::Format;
    type Bare = T;

    fn format(&self) -> T::Format {
        self.ln.format()
    }

    fn info(format: T::Format) -> FormatInfo {
        T::info(format).of_logarithms()
    }

    fn for_item(format: T::Format, index: u64) -> T::Format {
        T::for_item(format, index)
    }

    fn check_format(format: T::Format) -> Result<()> {
        T::check_format(format)
    }

    fn from_float(x: &Float, format: T::Format) -> Self {
        let ln = Float::with_val(T::info(format).bits + GUARD_BITS, x.as_abs().ln_ref());
        Self { negative: x.is_sign_negative(), ln: from_result(&ln, format) }
    }

    fn from_exact(x: &Exact, format: T::Format) -> Self {
        let ln = x.ln_magnitude(T::info(format).bits + GUARD_BITS);
        Self { negative: x.sign().is_lt(), ln: from_result(&ln, format) }
    }

    fn from_f64(x: f64, format: T::Format) -> Self {
        let magnitude = T::from_f64(x.abs(), format);
        if magnitude.to_f64() != x.abs() {
            return Self::from_float(&Float::with_val(53, x), format);
        }
        Self { negative: x.is_sign_negative(), ln: magnitude.ln() }
    }

    fn to_float(&self) -> Float {
        let bits = T::info(self.format()).bits + GUARD_BITS;
        let magnitude = Float::with_val(bits, self.ln.to_float().exp_ref());
        if self.negative { -magnitude } else { magnitude }
    }

    fn to_f64(&self) -> f64 {
        let ln = self.ln.to_f64();
        let mut magnitude = ln.exp();
        if magnitude.is_normal() {
            // The exponential magnifies what rounding the logarithm lost.
            let lost = self.ln.clone() - T::from_f64(ln, self.format());
            magnitude += magnitude * lost.to_f64();
        }
        if self.negative { -magnitude } else { magnitude }
    }

    fn exp(self) -> Self {
        Self::exp_of(self.signed(self.ln.clone().exp()))
    }

    fn ln(self) -> Self {
        let value = self.ln_bare();
        Self { negative: value < value.int(0), ln: value.abs().ln() }
    }

    fn sqrt(self) -> Self {
        let two = self.ln.int(2);
        Self::exp_of(self.ln_bare() / two)
    }

    fn abs(self) -> Self {
        Self::exp_of(self.ln)
    }

    fn is_finite(&self) -> bool {
        self.ln.is_finite() || self.is_zero()
    }

    fn is_zero(&self) -> bool {
        !self.ln.is_finite() && self.ln < self.ln.int(0)
    }

    fn exp_of(exponent: T) -> Self {
        Self { negative: false, ln: exponent }
    }

    fn ln_bare(self) -> T {
        if self.is_below_zero() { nan(self.format()) } else { self.ln }
    }

    fn into_cell(self) -> T {
        self.ln_bare()
    }

    fn from_cell(cell: T) -> Self {
        Self::exp_of(cell)
    }

    fn sum(x: &[Self], format: T::Format) -> Self {
        Self::total(x, format)
    }

    fn dot(x: &[Self], y: &[Self], format: T::Format) -> Self {
        Self::dot_strided(x, 1, y, format)
    }

    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: T::Format) -> Self {
        let terms = y.iter().enumerate().map(|(k, y)| x[k * stride].clone() * y);
        Self::total(&terms.collect::<Vec<_>>(), format)
    }

    fn kernel_pass(cells: &[T], pass: Pass<'_, Self>) {
        let given = pass.scaling.values();
        if pass.v.iter().chain(given).any(Self::is_below_zero) {
            let (v, format) = (pass.v, pass.v[0].format());
            let dot = |x: &[T], stride: usize, y: &[Self]| {
                let term = |(k, y): (usize, &Self)| Self::exp_of(x[k * stride].clone()) * y;
                Self::total(&y.iter().enumerate().map(term).collect::<Vec<_>>(), format)
            };
            let row = |i| dot(&cells[i * v.len()..], 1, v);
            return pass.run(&row, RowScaling::of_row, &|j, u| dot(&cells[j..], v.len(), u));
        }
        let bare = |x: &[Self]| x.iter().map(|x| x.ln.clone()).collect::<Vec<T>>();
        let (v, given) = (bare(pass.v), bare(given));
        let mut row_sums = bare(pass.row_sums);
        let mut column_sums = bare(&pass.column_sums[..pass.columns_wanted()]);
        let on_logarithms =
            |i: usize, sum: &T| pass.scaling.of_row(i, &Self::exp_of(sum.clone())).ln_bare();
        let scaling = match pass.scaling {
            RowScaling::None => RowScaling::None,
            RowScaling::Given(_) => RowScaling::Given(&given),
            RowScaling::Fit(_) => RowScaling::Fit(&given),
            RowScaling::By(_) => RowScaling::By(&on_logarithms),
        };
        T::log_kernel_pass(cells, Pass::new(&v, &mut row_sums, scaling, &mut column_sums));
        for (out, sums) in [(pass.row_sums, row_sums), (pass.column_sums, column_sums)] {
            out.iter_mut().zip(sums).for_each(|(out, ln)| *out = Self::exp_of(ln));
        }
    }
}
