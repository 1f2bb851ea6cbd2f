//! The roundings in `f64` and in MPFR, against those of the `gfloat` package.

use rug::Float;

use super::rounding::Rounding;
use super::{Format, WithModes};
use crate::real::{Precision, Real};

/// Each line has a format, a number, a draw of 32 bits, and what `gfloat` makes of them in each mode.
#[test]
fn both_arithmetics_round_as_gfloat_does() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/gfloat.csv");
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let header = lines.next().unwrap();
    for line in lines {
        let (x, stream) = (line[1].parse::<f64>().unwrap(), line[2].parse::<u64>().unwrap() << 32);
        for (suffixes, wanted) in header.iter().zip(&line).skip(3) {
            let name = format!("{}{}", line[0], suffixes.replace(":nearest", ""));
            let mut binary = name.parse::<Precision>().unwrap().binary().unwrap();
            binary.modes.stream = stream;
            let mut in_mpfr = Float::with_val(53, x);
            binary.round_by_modes(&mut in_mpfr);
            let found = match x.is_finite() {
                true => [Rounding::new(binary).round(x, stream), in_mpfr.to_f64()],
                false => [
                    WithModes::from_f64(x, Format::new(binary)).to_f64(),
                    binary.round(&in_mpfr).to_f64(),
                ],
            };
            let wanted: f64 = wanted.parse().unwrap();
            let is_right =
                |x: &f64| x.to_bits() == wanted.to_bits() || x.is_nan() && wanted.is_nan();
            assert!(found.iter().all(is_right), "{x} in {name}: {found:?}, not {wanted}");
        }
    }
}
