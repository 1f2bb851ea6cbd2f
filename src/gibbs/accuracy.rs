//! The arithmetic in which a plan is read.

use rug::Float;

/// How closely a plan is measured and written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    /// The precision of entries. At 53 they are computed in f64.
    pub bits: u32,
    /// At 53 bits, the relative error that an entry may have; else zero.
    pub noise: f64,
}

impl Accuracy {
    /// The least tolerance that f64 can decide on: some hundreds of its roundings.
    pub const F64_FLOOR: f64 = 1e-13;

    /// The most noise in a plan that is handed out, however loose the tolerance.
    pub const MOST_NOISE: f64 = 1e-9;

    pub fn f64(noise: f64) -> Self {
        Self { bits: f64::MANTISSA_DIGITS, noise }
    }

    pub fn mp(bits: u32) -> Self {
        Self { bits: bits.max(64), noise: 0.0 }
    }

    /// Whether an `error` that was measured at this accuracy surely meets `tolerance`.
    pub fn confirms(self, error: &Float, tolerance: &Float) -> bool {
        self.error_of_sums() + error <= *tolerance
    }

    /// The error of a measurement of the row and column sums, in proportion to them.
    pub fn error_of_sums(self) -> Float {
        // The rows and the columns each carry the noise of the entries. The 64 roundings are those of
        // an entry, of the sums and of the weights, with room to spare: an audit is no proof.
        (Float::with_val(53, 64) >> self.bits) + 2.0 * self.noise
    }

    pub fn is_f64(self) -> bool {
        self.bits == f64::MANTISSA_DIGITS
    }
}
