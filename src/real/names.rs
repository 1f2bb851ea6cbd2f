//! Reading the name of a format.

use super::binary::Binary;
use super::layout::{Layout, check_width};
use super::modes::{Direction, Modes};
use crate::exact::quoted;
use crate::system::{Error, Result};

pub(super) const MAX_BITS: u32 = 1_000_000;
pub(super) const MAX_EXPONENT_BITS: u32 = 30;

/// What is left of a name without `log-` and `:kernel=F`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Base {
    Binary(Binary),
    DoubleDouble,
}

/// The format, and the layout of its kernel.
pub(super) fn parse_base(text: &str) -> Result<(Base, Option<Layout>)> {
    let mut parts = text.split(':');
    let name = parts.next().unwrap_or_default();
    if name == "dd" {
        return match parts.next() {
            None => Ok((Base::DoubleDouble, None)),
            Some(_) => Err(Error::invalid("dd takes no suffix; e11m105 has its width and does")),
        };
    }
    let mut binary = Binary::from(parse_layout(name)?.ok_or_else(|| unknown_format(name))?);
    let (mut kernel, mut seen) = (None, Vec::new());
    for suffix in parts {
        let (key, value) =
            suffix.split_once('=').map_or((suffix, None), |(key, value)| (key, Some(value)));
        let layout = |what: &str| {
            let layout = parse_layout(value.unwrap_or_default())?;
            layout.ok_or_else(|| Error::invalid(format!("the {what} must be one of {LAYOUTS}")))
        };
        match (key, value) {
            _ if seen.contains(&key) => {
                return Err(Error::invalid(format!("the suffix :{key} is given twice")));
            }
            ("ftz", None) if binary.layout.is_mp() => {
                return Err(Error::invalid(format!("{name} has no subnormals for :ftz to flush")));
            }
            ("sat", None) if binary.layout.is_mp() => {
                return Err(Error::invalid(format!(
                    "{name} has no largest number for :sat to stop at"
                )));
            }
            ("rz" | "sr", _) if binary.modes.direction != Direction::Nearest => {
                return Err(Error::invalid("a format rounds by :rz or by :sr, not by both"));
            }
            ("ftz", None) => binary.flush = true,
            ("seq", None) => binary.running = true,
            ("sat", None) => binary.modes.saturate = true,
            ("rz", None) => binary.modes.direction = Direction::TowardZero,
            ("sr", seed) => {
                let refusal =
                    |_| Error::invalid("the seed of :sr must be a whole number from 0 to 2^64 - 1");
                let seed = seed.map_or(Ok(0), str::parse).map_err(refusal)?;
                binary.modes =
                    Modes { direction: Direction::Stochastic, seed, stream: seed, ..binary.modes };
            }
            ("acc", Some(_)) => binary.accumulator = Some(layout("accumulator")?),
            ("kernel", Some(_)) => kernel = Some(layout("kernel's format")?),
            _ => {
                let known = "the suffixes are :sat, :rz, :sr, :sr=SEED, :kernel=FORMAT, :acc=FORMAT, :ftz and :seq";
                return Err(Error::invalid(format!("unknown suffix {}; {known}", quoted(suffix))));
            }
        }
        seen.push(key);
    }
    Ok((Base::Binary(binary), kernel))
}

const LAYOUTS: &str =
    "f16, bf16, f32, f64, f80, f128, e4m3fn, eXmY (such as e15m23), mpN (such as mp256)";

fn unknown_format(name: &str) -> Error {
    let hint = match name {
        "half" | "float16" | "fp16" => "f16",
        "fp8" | "float8" => "e4m3fn or e5m2",
        "bfloat16" => "bf16",
        "single" | "float" | "float32" | "fp32" => "f32",
        "double" | "float64" | "fp64" => "f64",
        "extended" | "longdouble" => "f80",
        "float128" => "f80 (NumPy's float128 on x86-64) or f128 (IEEE binary128)",
        "quad" | "binary128" | "fp128" => "f128",
        _ => {
            let known = format!("the formats are {LAYOUTS}, dd, and log-F for any of these");
            return Error::invalid(format!("unknown format; {known}"));
        }
    };
    Error::invalid(format!("unknown format; did you mean {hint}?"))
}

/// `None` if the name does not have the form of a layout's.
fn parse_layout(name: &str) -> Result<Option<Layout>> {
    let is_count = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if let Some(bits) = name.strip_prefix("mp").filter(|bits| is_count(bits)) {
        return Ok(Some(Layout::mp(width(bits, "significand", 2, MAX_BITS)?)));
    }
    let widths = name.strip_prefix('e').and_then(|rest| rest.split_once('m'));
    if let Some((exponent, fraction)) = widths.filter(|(x, y)| is_count(x) && is_count(y)) {
        let exponent_bits = width(exponent, "exponent", 2, MAX_EXPONENT_BITS)?;
        let bits = width(fraction, "fraction", 1, MAX_BITS - 1)? + 1;
        return Ok(Some(Layout::unnamed(exponent_bits, bits)));
    }
    Ok(Layout::NAMES.iter().find(|(known, _)| *known == name).map(|&(_, layout)| layout))
}

fn width(digits: &str, part: &str, least: u32, most: u32) -> Result<u32> {
    let bits = digits.parse().unwrap_or(u32::MAX);
    check_width(bits, part, least, most).map(|()| bits)
}
