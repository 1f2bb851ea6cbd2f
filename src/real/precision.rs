//! A format chosen by name, and the one place where a name becomes a type.

use std::fmt;
use std::str::FromStr;

use super::binary::Binary;
use super::emulated::{InF64, InMpfr, Packed, WithModes, with_modes};
use super::erased::{Erased, ErasedFormat};
use super::layout::Layout;
use super::limbs::InLimbs;
use super::names::{self, Base, parse_base};
use super::stored_kernel::KernelFormat;
use super::{Dd, FormatInfo, Log, Real};
use crate::exact::quoted;
use crate::system::environment::default_floats;
use crate::system::{Error, Result};

/// A format chosen by name at run time, as `--precision` does.
///
/// | Name | Format |
/// | --- | --- |
/// | `f16`, `bf16`, `f32`, `f64`, `f80`, `f128` | Half, bfloat16, single, double, x87 extended, quadruple |
/// | `e4m3fn` | OCP's FP8, which has no infinity |
/// | `eXmY` | IEEE-style, with X exponent bits and Y fraction bits |
/// | `mpN` | MPFR, with an N-bit significand |
/// | `dd` | Double-double |
/// | `log-F` | A sign, and a logarithm in the format F |
///
/// The suffix `:acc=F` accumulates sums in the format F, `:ftz` flushes subnormals to zero, and
/// `:seq` adds terms in one running sum. `:sat` saturates, `:rz` rounds toward zero, and `:sr` or `:sr=SEED`
/// rounds stochastically. `:kernel=F` stores a Gibbs kernel in F. The default is `f64`.
///
/// ```
/// use unsink::{Precision, Real, real::Visitor};
///
/// struct Third;
///
/// impl Visitor for Third {
///     type Output = f64;
///
///     fn visit<T: Real>(self, format: T::Format) -> f64 {
///         let one = T::from_f64(1.0, format);
///         (one.int(1) / one.int(3)).to_f64()
///     }
/// }
///
/// assert_eq!("bf16".parse::<Precision>()?.visit(Third), 0.333984375);
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Precision {
    base: Base,
    logarithmic: bool,
    kernel: Option<Layout>,
}

/// Work that is generic over [`Real`], to be run by [`Precision::visit`].
pub trait Visitor {
    /// What the work returns.
    type Output;

    /// Does the work in the type `T` and this format of it.
    fn visit<T: Real>(self, format: T::Format) -> Self::Output;
}

impl Precision {
    /// The most bits that a significand may have.
    pub const MAX_BITS: u32 = names::MAX_BITS;
    /// The most bits that the exponent of `eXmY` may have.
    pub const MAX_EXPONENT_BITS: u32 = names::MAX_EXPONENT_BITS;

    /// The name, precision and range of this format.
    pub fn info(&self) -> FormatInfo {
        let _floats = default_floats();
        struct Info;
        impl Visitor for Info {
            type Output = FormatInfo;

            fn visit<T: Real>(self, format: T::Format) -> FormatInfo {
                T::info(format)
            }
        }
        let info = self.visit(Info);
        let Some(KernelFormat { cells, .. }) = self.kernel_format() else { return info };
        let name = format!("{}:kernel={}", info.name, cells.layout);
        FormatInfo { name, kernel: Some(cells.info().into()), is_usual: false, ..info }
    }

    /// The format that `:kernel=F` names.
    pub(crate) fn kernel_format(&self) -> Option<KernelFormat> {
        Some(KernelFormat::new(self.binary()?, self.kernel?))
    }

    /// The time of a cell in a pass, as a multiple of that in `f64`: the ratios of `cargo bench --bench kernels`,
    /// roughly.
    pub(crate) fn cost_of_a_cell(&self) -> f64 {
        let plain = match self.binary() {
            None => 8.0,
            Some(binary) if [Layout::F32.into(), Layout::F64.into()].contains(&binary) => 1.0,
            Some(binary) if binary.all(InF64::carries) => {
                if binary.is_usual() {
                    5.0
                } else {
                    15.0
                }
            }
            Some(binary) if InLimbs::<6>::carries(binary) => {
                f64::from(binary.layout.bits.max(80)) / 6.0
            }
            Some(binary) => {
                f64::from(binary.layout.bits.max(256)) * if binary.is_usual() { 2.0 } else { 16.0 }
            }
        };
        // An exponential for each cell, twice.
        if self.logarithmic { 10.0 * plain } else { plain }
    }

    /// Runs `visitor` in the type that implements this format.
    pub fn visit<V: Visitor>(&self, visitor: V) -> V::Output {
        let _floats = default_floats();
        let Base::Binary(binary) = self.base else {
            return self.visit_over::<Dd, V>((), visitor);
        };
        if binary == Layout::F64.into() {
            self.visit_over::<f64, V>((), visitor)
        } else if binary == Layout::F32.into() {
            self.visit_over::<f32, V>((), visitor)
        } else if !binary.is_usual() && binary.all(InF64::carries) {
            self.visit_over::<WithModes, V>(with_modes::Format::new(binary), visitor)
        } else if binary.all(InF64::carries) {
            self.visit_over::<InF64, V>(Packed::new(binary), visitor)
        } else if InLimbs::<2>::carries(binary) {
            self.visit_over::<InLimbs<2>, V>(Packed::new(binary), visitor)
        } else if InLimbs::<3>::carries(binary) {
            self.visit_over::<InLimbs<3>, V>(Packed::new(binary), visitor)
        } else if InLimbs::<6>::carries(binary) {
            self.visit_over::<InLimbs<6>, V>(Packed::new(binary), visitor)
        } else {
            self.visit_over::<InMpfr, V>(binary, visitor)
        }
    }

    /// [`Precision::visit`] in fewer types, for code that is large and seldom run in the rest.
    /// Those go to a slower type that rounds as they do.
    pub(crate) fn visit_compactly<V: Visitor>(&self, visitor: V) -> V::Output {
        match self.base {
            Base::Binary(binary) if binary == Layout::F64.into() => {
                self.visit_over::<f64, V>((), visitor)
            }
            Base::Binary(binary) if !self.logarithmic && InLimbs::<2>::carries(binary) => {
                visitor.visit::<InLimbs<2>>(Packed::new(binary))
            }
            Base::Binary(binary) if InLimbs::<3>::carries(binary) => {
                self.visit_over::<InLimbs<3>, V>(Packed::new(binary), visitor)
            }
            Base::Binary(binary) => self.visit_over::<InMpfr, V>(binary, visitor),
            _ => self.visit_over::<Dd, V>((), visitor),
        }
    }

    /// [`Precision::visit_compactly`] in four types, for code that holds no Gibbs kernel.
    pub(crate) fn visit_erased<V: Visitor>(&self, visitor: V) -> V::Output {
        let f64 = Base::Binary(Layout::F64.into());
        let format = match (self.base, self.logarithmic) {
            (base, false) if base == f64 => return visitor.visit::<f64>(()),
            (Base::Binary(binary), false) if InLimbs::<2>::carries(binary) => {
                return visitor.visit::<InLimbs<2>>(Packed::new(binary));
            }
            (Base::Binary(binary), false) if InLimbs::<3>::carries(binary) => {
                return visitor.visit::<InLimbs<3>>(Packed::new(binary));
            }
            (Base::Binary(binary), false) => ErasedFormat::Binary(binary),
            (Base::DoubleDouble, false) => ErasedFormat::Dd(()),
            (base, true) if base == f64 => ErasedFormat::LogF64(()),
            (Base::Binary(binary), true) => ErasedFormat::LogBinary(binary),
            (Base::DoubleDouble, true) => ErasedFormat::LogDd(()),
        };
        visitor.visit::<Erased>(format)
    }

    pub(super) fn binary(&self) -> Option<Binary> {
        if let Base::Binary(binary) = self.base { Some(binary) } else { None }
    }

    fn visit_over<T: Real<Bare = T>, V: Visitor>(
        &self,
        format: T::Format,
        visitor: V,
    ) -> V::Output {
        if self.logarithmic { visitor.visit::<Log<T>>(format) } else { visitor.visit::<T>(format) }
    }
}

impl Default for Precision {
    fn default() -> Self {
        Self { base: Base::Binary(Layout::F64.into()), logarithmic: false, kernel: None }
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let base = name.strip_prefix("log-");
        let parsed = parse_base(base.unwrap_or(&name));
        let (parsed, kernel) =
            parsed.map_err(|error| error.at(format!("precision {}", quoted(text))))?;
        Ok(Self { base: parsed, logarithmic: base.is_some(), kernel })
    }
}

/// The name, which parses back to the same format.
impl fmt::Display for Precision {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.info().name)
    }
}

impl fmt::Debug for Precision {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
