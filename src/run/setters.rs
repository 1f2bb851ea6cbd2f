//! Options in one expression.

use std::time::Duration;

use super::limits::Limits;
use super::method::{Method, Prove};
use super::options::Options;
use crate::exact::ToExact;
use crate::system::{Interrupt, Result};

/// Setters that take the field's own type, or for an optional field what it holds.
macro_rules! setters {
    ($($name:ident: $type:ty => $($field:ident).+),* $(,)?) => {$(
        #[doc = concat!("Sets `", stringify!($($field).+), "`.")]
        #[must_use]
        pub fn $name(mut self, $name: $type) -> Self {
            self$(.$field)+ = $name.into();
            self
        }
    )*};
}

/// Setters that take a number, and refuse what is none.
macro_rules! number_setters {
    ($($name:ident),*) => {$(
        #[doc = concat!("Sets `", stringify!($name), "`, from a number or its text.")]
        pub fn $name(self, $name: impl ToExact) -> Result<Self> {
            let place = concat!("`", stringify!($name), "`");
            Ok(Self { $name: Some($name.to_exact().map_err(|error| error.at(place))?), ..self })
        }
    )*};
}

/// A setter for each field. Whether they fit together is checked by the solve.
impl Options {
    setters! {
        method: Method => method,
        digits: u32 => digits,
        certify: bool => certify,
        prove: Prove => prove,
        limits: Limits => limits,
        max_iterations: u64 => limits.max_iterations,
        time_limit: Duration => limits.time,
        interrupt: Interrupt => limits.interrupt,
        keep_zeros: bool => keep_zeros,
        run_to_floor: bool => run_to_floor,
        stages: bool => stages,
        shift: bool => shift,
        restart: bool => restart,
        fixed_kernel: bool => fixed_kernel,
    }

    number_setters!(tolerance, warm_start, relax, l0);

    /// Sets `precision`, from a [`Precision`](crate::Precision) or its name.
    pub fn precision(self, precision: impl ToString) -> Result<Self> {
        Ok(Self { precision: Some(precision.to_string().parse()?), ..self })
    }

    /// Sets `start` to these potentials.
    #[must_use]
    pub fn start(self, f: Vec<f64>, g: Vec<f64>) -> Self {
        Self { start: Some([f, g]), ..self }
    }
}
