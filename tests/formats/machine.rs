//! A format behind an interface in MPFR numbers, so that each test is compiled once.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::real::{FormatInfo, Pass, RowScaling, Visitor};
use unsink::rug::Float;
use unsink::{Exact, Precision, Real};

/// Bits of the reference arithmetic.
pub const REFERENCE_BITS: u32 = 1200;

pub fn mp(x: f64) -> Float {
    Float::with_val(REFERENCE_BITS, x)
}

pub fn random() -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(1706)
}

/// A number in [1, 2) x 2^`exponent` with 192 bits. Long runs of equal bits provoke ties and carries.
pub fn sample(random: &mut ChaCha8Rng, exponent: i32) -> Float {
    let (mut x, mut bit) = (mp(1.0), random.random::<bool>());
    let flips = [2, 10, 40][random.random_range(0..3)];
    for word in 1..=3 {
        let bits = (0..64).fold(0u64, |bits, _| {
            bit ^= random.random_ratio(1, flips);
            bits << 1 | u64::from(bit)
        });
        x += Float::with_val(64, bits) >> (64 * word);
    }
    x << exponent
}

/// Equal, with NaN equal to NaN and the zeros told apart.
pub fn identical(x: &Float, y: &Float) -> bool {
    (x.is_nan() && y.is_nan()) || (x == y && x.is_sign_negative() == y.is_sign_negative())
}

/// Within `bound` of each other, or the same infinity, or both NaN.
pub fn within(x: &Float, y: &Float, bound: &Float) -> bool {
    identical(x, y) || (y.is_finite() && Float::with_val(REFERENCE_BITS, x - y).abs() <= *bound)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Sqrt,
    Exp,
    Ln,
    Abs,
    Neg,
}

macro_rules! evaluate {
    ($op:expr, $x:ident, $y:ident) => {
        match $op {
            Op::Add => $x + $y,
            Op::Sub => $x - $y,
            Op::Mul => $x * $y,
            Op::Div => $x / $y,
            Op::Sqrt => $x.sqrt(),
            Op::Exp => $x.exp(),
            Op::Ln => $x.ln(),
            Op::Abs => $x.abs(),
            Op::Neg => -$x,
        }
    };
}

impl Op {
    pub const ALL: [Self; 9] = {
        use Op::*;
        [Add, Sub, Mul, Div, Sqrt, Exp, Ln, Abs, Neg]
    };

    pub fn of<T: Real>(self, x: T, y: T) -> T {
        evaluate!(self, x, y)
    }

    /// The result in MPFR, with far more bits than the operands.
    pub fn exactly(self, x: &Float, y: &Float) -> Float {
        let x = Float::with_val(3 * x.prec().max(y.prec()) + 64, x);
        evaluate!(self, x, y)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    RowsOnly,
    Given,
    Fit,
}

pub const MODES: [Mode; 3] = [Mode::RowsOnly, Mode::Given, Mode::Fit];

/// The input of a pass. `rows` holds u or the targets.
#[derive(Clone)]
pub struct Kernel {
    pub cells: Vec<Float>,
    pub v: Vec<Float>,
    pub rows: Vec<Float>,
}

/// Each method rounds its arguments to the format first.
pub trait Machine: Sync {
    fn info(&self) -> FormatInfo;
    fn round(&self, x: &Float) -> Float;
    fn read(&self, x: &Exact) -> Float;
    /// By `from_f64`, and by `int` after a cast.
    fn constants(&self, x: f64) -> [Float; 2];
    fn nearest_f64(&self, x: &Float) -> f64;
    fn apply(&self, op: Op, x: &Float, y: &Float) -> Float;
    fn compare(&self, x: &Float, y: &Float) -> Option<std::cmp::Ordering>;
    /// `is_zero` and `is_finite`.
    fn classify(&self, x: &Float) -> (bool, bool);
    /// By way of `into_cell` and `from_cell`, and of `ln_bare` and `exp_of`.
    fn through_bare(&self, x: &Float) -> [Float; 2];
    /// `sum` of x, `dot`, and `dot_strided`.
    fn reductions(&self, x: &[Float], y: &[Float]) -> [Float; 3];
    fn axpy(&self, a: &Float, x: &[Float], y: &[Float]) -> Vec<Float>;
    /// The row sums and then the column sums, by `kernel_pass` or `log_kernel_pass`.
    fn pass(&self, kernel: &Kernel, mode: Mode, logarithms: bool) -> Vec<Float>;
}

struct Typed<T: Real>(T::Format);

impl<T: Real> Typed<T> {
    fn one(&self, x: &Float) -> T {
        T::from_float(x, self.0)
    }

    fn all(&self, x: &[Float]) -> Vec<T> {
        x.iter().map(|x| self.one(x)).collect()
    }
}

impl<T: Real> Machine for Typed<T> {
    fn info(&self) -> FormatInfo {
        T::info(T::from_f64(1.0, self.0).format())
    }

    fn round(&self, x: &Float) -> Float {
        self.one(x).to_float()
    }

    fn read(&self, x: &Exact) -> Float {
        T::from_exact(x, self.0).to_float()
    }

    fn constants(&self, x: f64) -> [Float; 2] {
        let number = T::from_f64(x, self.0);
        [number.to_float(), number.int(x as i32).to_float()]
    }

    fn nearest_f64(&self, x: &Float) -> f64 {
        self.one(x).to_f64()
    }

    fn apply(&self, op: Op, x: &Float, y: &Float) -> Float {
        op.of(self.one(x), self.one(y)).to_float()
    }

    fn compare(&self, x: &Float, y: &Float) -> Option<std::cmp::Ordering> {
        let (x, y) = (self.one(x), self.one(y));
        assert_eq!(x == y, x.partial_cmp(&y).is_some_and(|order| order.is_eq()));
        x.partial_cmp(&y)
    }

    fn classify(&self, x: &Float) -> (bool, bool) {
        (self.one(x).is_zero(), self.one(x).is_finite())
    }

    fn through_bare(&self, x: &Float) -> [Float; 2] {
        [T::from_cell(self.one(x).into_cell()), T::exp_of(self.one(x).ln_bare())]
            .map(|x| x.to_float())
    }

    fn reductions(&self, x: &[Float], y: &[Float]) -> [Float; 3] {
        let (x, y, format) = (self.all(x), self.all(y), self.0);
        let spread: Vec<T> = x.iter().flat_map(|x| [x.clone(), x.int(7)]).collect();
        [T::sum(&x, format), T::dot(&x, &y, format), T::dot_strided(&spread, 2, &y, format)]
            .map(|x| x.to_float())
    }

    fn axpy(&self, a: &Float, x: &[Float], y: &[Float]) -> Vec<Float> {
        let mut y = self.all(y);
        T::axpy(&self.one(a), &self.all(x), &mut y);
        y.iter().map(T::to_float).collect()
    }

    fn pass(&self, kernel: &Kernel, mode: Mode, logarithms: bool) -> Vec<Float> {
        let (cells, v, rows) =
            (self.all(&kernel.cells), self.all(&kernel.v), self.all(&kernel.rows));
        let (scaling, columns) = match mode {
            Mode::RowsOnly => (RowScaling::None, 0),
            Mode::Given => (RowScaling::Given(&rows), v.len()),
            Mode::Fit => (RowScaling::Fit(&rows), v.len()),
        };
        let mut sums = vec![v[0].int(-3); rows.len() + columns];
        let (row_sums, column_sums) = sums.split_at_mut(rows.len());
        let pass = Pass::new(&v, row_sums, scaling, column_sums);
        if logarithms {
            T::log_kernel_pass(&cells, pass);
        } else {
            T::kernel_pass(&cells.into_iter().map(T::into_cell).collect::<Vec<_>>(), pass);
        }
        sums.iter().map(T::to_float).collect()
    }
}

pub fn of_type<T: Real>(format: T::Format) -> Box<dyn Machine> {
    Box::new(Typed::<T>(format))
}

pub fn named(name: &str) -> Box<dyn Machine> {
    struct Build;
    impl Visitor for Build {
        type Output = Box<dyn Machine>;

        fn visit<T: Real>(self, format: T::Format) -> Self::Output {
            of_type::<T>(format)
        }
    }
    name.parse::<Precision>().unwrap().visit(Build)
}

/// Every carrier, with and without each suffix.
pub const FORMATS: &str = "f16 bf16 f32 f64 f80 f128 e8m23 e11m52 e15m23 e8m52 e30m70 mp24 mp200 dd \
    f16:ftz bf16:seq bf16:acc=f32 f32:acc=f64 f64:ftz f64:seq f16:acc=f32:ftz:seq f80:acc=f128 \
    f128:ftz mp100:seq mp64:acc=mp128";

/// Those formats, the `half` types, a user's type, and the logarithmic forms.
pub fn every_machine() -> Vec<Box<dyn Machine>> {
    let names = FORMATS.split_whitespace();
    let mut all: Vec<_> =
        names.flat_map(|name| [named(name), named(&format!("log-{name}"))]).collect();
    all.extend([of_type::<half::f16>(()), of_type::<half::bf16>(())]);
    all.push(of_type::<crate::custom::Plain>(()));
    all
}
