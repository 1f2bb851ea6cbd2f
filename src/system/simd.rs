//! Loops that the compiler vectorizes for the processor found at run time.
//!
//! Each loop fixes its own number of lanes, so AVX-512, AVX2, NEON and scalar code give the same bits.

/// Partial sums kept side by side in a reduction.
pub(crate) const LANES: usize = 16;

/// Evaluates an expression compiled for the widest instruction set at hand.
/// What it calls must be `#[inline(always)]` to share in that.
macro_rules! vectorized {
    ($body:expr) => {
        $crate::system::simd::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// The bound makes the closure `FnOnce` and nothing else. One that is also `Fn` is called through
/// a shim that need not be inlined, and would then be compiled for the baseline processor.
#[inline(always)]
pub(crate) fn dispatch<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// e^`x` to about an ulp, without branches. Zero below e^-708, infinite above e^709.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17;
    // Adding this leaves the nearest integer, plus the exponent's bias, in the low bits.
    const SHIFTER: f64 = 6_755_399_441_055_744.0 + 1023.0;
    const TAYLOR: [f64; 14] = {
        let mut terms = [1.0; 14];
        let (mut k, mut factorial) = (1, 1.0);
        while k < 14 {
            factorial *= k as f64;
            terms[k] = 1.0 / factorial;
            k += 1;
        }
        terms
    };
    // Arithmetic on subnormals is slow, even in lanes that are then thrown away.
    let clamped = if x < -708.0 { -708.0 } else { x };
    let shifted = clamped.mul_add(std::f64::consts::LOG2_E, SHIFTER);
    let n = shifted - SHIFTER;
    let r = n.mul_add(-LN_2_LOW, n.mul_add(-std::f64::consts::LN_2, clamped));
    let mut series = TAYLOR[13];
    let mut k = 13;
    while k > 0 {
        k -= 1;
        series = series.mul_add(r, TAYLOR[k]);
    }
    let value = series * f64::from_bits(shifted.to_bits() << 52);
    let value = if x > 709.0 { f64::INFINITY } else { value };
    if x < -708.0 { 0.0 } else { value }
}

/// Folds `term(x[k], y[k])` with `join`, in [`LANES`] interleaved parts.
#[inline(always)]
fn reduce(
    (x, y): (&[f64], &[f64]),
    start: f64,
    term: impl Fn(f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let ((x, x_tail), (y, y_tail)) = (x.as_chunks::<LANES>(), y[..x.len()].as_chunks::<LANES>());
    let mut lanes = [start; LANES];
    for (x, y) in x.iter().zip(y) {
        for k in 0..LANES {
            lanes[k] = join(lanes[k], term(x[k], y[k]));
        }
    }
    let tail = x_tail.iter().zip(y_tail).fold(start, |all, (&x, &y)| join(all, term(x, y)));
    lanes.into_iter().fold(tail, join)
}

/// The inner product.
#[inline(always)]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    reduce((x, y), 0.0, |x, y| x * y, |a, b| a + b)
}

/// The sum of the sizes of its terms.
#[inline(always)]
pub(crate) fn dot_of_sizes(x: &[f64], y: &[f64]) -> f64 {
    reduce((x, y), 0.0, |x, y| (x * y).abs(), |a, b| a + b)
}

/// The sum.
#[inline(always)]
pub(crate) fn sum(x: &[f64]) -> f64 {
    reduce((x, x), 0.0, |x, _| x, |a, b| a + b)
}

/// The largest number, or minus infinity.
#[inline(always)]
pub(crate) fn max(x: &[f64]) -> f64 {
    max_of(x, |x| x)
}

/// The largest `score(x[k])`, or minus infinity.
#[inline(always)]
pub(crate) fn max_of(x: &[f64], score: impl Fn(f64) -> f64) -> f64 {
    reduce((x, x), f64::NEG_INFINITY, |x, _| score(x), |a, b| if b > a { b } else { a })
}

/// Adds `a * x[k]` to each `y[k]`.
#[inline(always)]
pub(crate) fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    for (x, y) in x.iter().zip(y) {
        *y += a * x;
    }
}

/// ln sum exp(`x[k]`). Leaves in `x` the exponentials over the largest of them.
#[inline(always)]
pub(crate) fn log_sum_exp(x: &mut [f64]) -> f64 {
    let top = max(x);
    if !top.is_finite() {
        return top;
    }
    for x in x.iter_mut() {
        *x = exp(*x - top);
    }
    sum(x).ln() + top
}

/// ln `x` to about two ulps, without branches. About -709 for zero and subnormals; `x` itself if it
/// is infinite or NaN.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    // Splits x into a power of two and a fraction between sqrt(1/2) and sqrt(2).
    let (one, root_half) = (1f64.to_bits(), std::f64::consts::FRAC_1_SQRT_2.to_bits());
    let bits = x.to_bits().wrapping_add(one - root_half);
    let power = f64::from_bits(TWO_TO_52.to_bits() | bits >> 52) - (TWO_TO_52 + 1023.0);
    let fraction = f64::from_bits((bits & ((1 << 52) - 1)) + root_half);
    let z = (fraction - 1.0) / (fraction + 1.0);
    let mut series: f64 = 0.0;
    let mut k = 11;
    while k > 0 {
        k -= 1;
        series = series.mul_add(z * z, 2.0 / f64::from(2 * k + 1));
    }
    if x < f64::INFINITY { power.mul_add(std::f64::consts::LN_2, series * z) } else { x }
}

/// `join(x[k], y[k])` for each k.
#[inline(always)]
pub(crate) fn zipped(x: &[f64], y: &[f64], join: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut out = vec![0.0; x.len()];
    vectorized!(for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
        *out = join(x, y);
    });
    out
}

/// e to the power of each.
pub(crate) fn exps(x: &[f64]) -> Vec<f64> {
    zipped(
        x,
        x,
        #[inline(always)]
        |x, _| exp(x),
    )
}

/// The logarithm of each.
pub(crate) fn lns(x: &[f64]) -> Vec<f64> {
    zipped(
        x,
        x,
        #[inline(always)]
        |x, _| ln(x),
    )
}

/// `x - y`, entry by entry.
pub(crate) fn minus(x: &[f64], y: &[f64]) -> Vec<f64> {
    zipped(x, y, |x, y| x - y)
}

/// `x + y`, entry by entry.
pub(crate) fn plus(x: &[f64], y: &[f64]) -> Vec<f64> {
    zipped(x, y, |x, y| x + y)
}

/// The sum of the absolute values.
pub(crate) fn l1_norm(x: &[f64]) -> f64 {
    vectorized!(reduce((x, x), 0.0, |x, _| x.abs(), |a, b| a + b))
}

/// The index of the first number that equals `value`.
#[inline(always)]
pub(crate) fn position(x: &[f64], value: f64) -> Option<usize> {
    position_by(x, |x| x == value)
}

/// The index of the first number that is `sought`.
#[inline(always)]
pub(crate) fn position_by(x: &[f64], sought: impl Fn(f64) -> bool) -> Option<usize> {
    let (chunks, _) = x.as_chunks::<LANES>();
    let mut start = 0;
    for chunk in chunks {
        if chunk.iter().fold(false, |holds, &x| holds | sought(x)) {
            break;
        }
        start += LANES;
    }
    Some(start + x[start..].iter().position(|&x| sought(x))?)
}

/// The lanes whose bits are set in `mask`, ascending.
#[inline(always)]
pub(crate) fn lanes_in(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// The largest value less the least.
pub(crate) fn spread(values: &[f64]) -> f64 {
    max(values) + max_of(values, |x| -x)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rug::Float;

    /// The proof in f64 allows it four.
    #[test]
    fn the_exponential_is_within_two_roundings() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        // The series is longest halfway between the powers of two.
        let halfway = (-1021..1022).map(|k| (f64::from(k) + 0.5) * std::f64::consts::LN_2);
        let anywhere =
            (0..100_000).map(|k| random.random_range(-708.0..709.0) / f64::from(1 << (k % 12)));
        for x in halfway.chain(anywhere).chain([-708.0, 0.0, 709.0]) {
            let ratio = super::exp(x) / Float::with_val(100, x).exp();
            assert!((ratio - 1u32).abs() <= f64::EPSILON, "{x}");
        }
    }
}
