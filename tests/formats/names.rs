//! Names, their limits, and what they say of a format.

use unsink::real::{Log, Mp};
use unsink::{ErrorKind, Precision, Real};

use crate::machine::FORMATS;

fn parse(name: &str) -> Precision {
    name.parse().unwrap()
}

#[test]
fn names_print_as_they_were_given() {
    for name in FORMATS.split_whitespace().chain([
        "mp2",
        "mp1000000",
        "e2m1",
        "f16:acc=e8m23",
        "e4m3fn:sat:rz",
        "f16:acc=e4m3fn:sr=7",
        "f32:sr:kernel=bf16",
    ]) {
        for name in [name.to_string(), format!("log-{name}")] {
            assert_eq!(parse(&name).to_string(), name);
        }
    }
    assert_eq!(parse(" BF16:seq:ftz:acc=F32 ").to_string(), "bf16:acc=f32:ftz:seq");
    assert_eq!(Precision::default(), parse("f64"));
}

#[test]
fn bad_names_are_refused_with_the_reason() {
    use ErrorKind::{Invalid, TooLarge};
    for (name, kind, reason) in [
        ("", Invalid, "the formats are f16"),
        ("f65", Invalid, "precision \"f65\": unknown format"),
        ("log-log-f64", Invalid, "unknown format"),
        ("mp+53", Invalid, "unknown format"),
        ("e8m", Invalid, "unknown format"),
        ("double", Invalid, "did you mean f64"),
        ("float128", Invalid, "f80"),
        ("mp1", Invalid, "from 2 to 1000000 bits"),
        ("mp1000001", TooLarge, "from 2 to 1000000 bits"),
        ("mp99999999999999999999", TooLarge, "significand"),
        ("e1m5", Invalid, "exponent must have from 2 to 30"),
        ("e31m5", TooLarge, "exponent"),
        ("e5m0", Invalid, "fraction"),
        ("f32:", Invalid, "unknown suffix"),
        ("f32:fast", Invalid, ":acc=FORMAT, :ftz and :seq"),
        ("f32:seq:seq", Invalid, ":seq is given twice"),
        ("f32:acc=f64:acc=f80", Invalid, ":acc is given twice"),
        ("f32:acc=log-f64", Invalid, "accumulator"),
        ("mp64:ftz", Invalid, "no subnormals"),
        ("f16:rz:sr", Invalid, "not by both"),
        ("f16:sr=-1", Invalid, "the seed"),
        ("f16:sr:sr=1", Invalid, ":sr is given twice"),
        ("f16:sat=1", Invalid, "unknown suffix"),
        ("mp64:sat", Invalid, "no largest number"),
        ("f32:kernel=dd", Invalid, "the kernel's format"),
        ("fp8", Invalid, "did you mean e4m3fn or e5m2"),
        ("dd:seq", Invalid, "no suffix"),
    ] {
        let error = name.parse::<Precision>().unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(reason), "{name}: {error}");
    }
}

#[test]
fn mpfr_types_refuse_impossible_widths() {
    for check in [Mp::check_format, Log::<Mp>::check_format] {
        for bits in [1, 53, Precision::MAX_BITS + 1] {
            assert_eq!(check(bits), Ok(()));
        }
        for (bits, kind) in [(0, ErrorKind::Invalid), (u32::MAX, ErrorKind::TooLarge)] {
            let error = check(bits).unwrap_err();
            assert_eq!(error.kind(), kind);
            assert!(error.to_string().starts_with("the significand must have from 1 to"));
        }
    }
}

#[test]
fn formats_state_their_precision_and_range() {
    for (name, bits, tolerance) in [
        ("f16", 11, "1e-2"),
        ("log-f32", 24, "1e-4"),
        ("f64", 53, "1e-8"),
        ("f80", 64, "1e-10"),
        ("dd", 106, "1e-16"),
    ] {
        let info = parse(name).info();
        assert_eq!((info.bits, info.default_tolerance()), (bits, tolerance.parse().unwrap()));
    }
    let double = parse("f64").info();
    approx::assert_relative_eq!(double.ln_smallest_normal, f64::MIN_POSITIVE.ln());
    approx::assert_relative_eq!(double.ln_smallest, 5e-324f64.ln());
    approx::assert_relative_eq!(parse("log-f16").info().ln_largest, 65504.0, epsilon = 1e-6);
    let subnormals = ["f16", "f128", "f16:ftz", "mp64", "log-f64"]
        .map(|name| parse(name).info().has_subnormals());
    assert_eq!(subnormals, [true, true, false, false, false]);
}
