//! A method with its options, as a list names it: `pdastm+restart+warm=0.1`.

use std::fmt;
use std::str::FromStr;

use crate::exact::Exact;
use crate::real::Precision;
use crate::run::{Method, Options};
use crate::system::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Contender {
    pub method: Method,
    pub restart: bool,
    pub fixed_kernel: bool,
    shift: bool,
    stages: Option<bool>,
    warm_start: Option<Exact>,
    relax: Option<Exact>,
    l0: Option<Exact>,
}

impl Contender {
    pub fn sinkhorn() -> Self {
        Self { method: Method::Sinkhorn, ..Self::default() }
    }

    /// The options that run it in `precision`.
    pub fn options(&self, precision: &Precision) -> Options {
        Options {
            method: self.method,
            precision: Some(precision.clone()),
            restart: self.restart,
            fixed_kernel: self.fixed_kernel,
            warm_start: self.warm_start.clone(),
            l0: self.l0.clone(),
            shift: self.shift,
            stages: self.stages,
            relax: self.relax.clone(),
            ..Options::default()
        }
    }

    fn read(text: &str) -> Result<Self> {
        // The plus of an exponent, as in warm=1e+2, is followed by a digit.
        let starts_option =
            |&(at, _): &(usize, &str)| !text[at + 1..].starts_with(char::is_numeric);
        let cuts: Vec<usize> =
            text.match_indices('+').filter(starts_option).map(|cut| cut.0).collect();
        let end = |k: usize| cuts.get(k).copied().unwrap_or(text.len());
        let method = text[..end(0)].parse()?;
        if method == Method::Auto {
            return Err(Error::invalid(
                "auto chooses its own arithmetic, and gives a study its reference; \
                 name a method, such as sinkhorn",
            ));
        }
        let mut read = Self { method, ..Self::default() };
        for (k, cut) in cuts.iter().enumerate() {
            let option = text[cut + 1..end(k + 1)].trim();
            match (option, option.split_once('=')) {
                ("restart", _) => read.restart = true,
                ("fixed-kernel", _) => read.fixed_kernel = true,
                (_, Some(("warm", gamma))) => read.warm_start = Some(gamma.parse()?),
                ("shift", _) => read.shift = true,
                ("stages" | "no-stages", _) => {
                    if read.stages.replace(option == "stages") == Some(option != "stages") {
                        return Err(Error::invalid("stages and no-stages contradict each other"));
                    }
                }
                (_, Some(("relax", power))) => read.relax = Some(power.parse()?),
                (_, Some(("l0", l0))) => read.l0 = Some(l0.parse()?),
                _ => {
                    return Err(Error::invalid(format!(
                        "unknown option {option:?}; the choices are restart, fixed-kernel, \
                         shift, stages, no-stages, warm=GAMMA, relax=W and l0=L"
                    )));
                }
            }
        }
        read.options(&Precision::default()).check()?;
        Ok(read)
    }
}

impl FromStr for Contender {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text).map_err(|error| error.at(format!("method {text:?}")))
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.method)?;
        let flags = [
            ("restart", self.restart),
            ("fixed-kernel", self.fixed_kernel),
            ("shift", self.shift),
            ("stages", self.stages == Some(true)),
            ("no-stages", self.stages == Some(false)),
        ];
        for (name, _) in flags.iter().filter(|flag| flag.1) {
            write!(out, "+{name}")?;
        }
        for (name, value) in [("warm", &self.warm_start), ("relax", &self.relax), ("l0", &self.l0)]
        {
            value.iter().try_for_each(|value| write!(out, "+{name}={value}"))?;
        }
        Ok(())
    }
}
