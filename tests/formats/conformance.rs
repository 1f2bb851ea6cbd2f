//! What every format must do.

use rand::RngExt;
use unsink::rug::Float;

use crate::machine::*;

/// The error allowed in a result of this size, from operands of that size.
fn allowance(machine: &dyn Machine, result: &Float, operands: &Float) -> Float {
    let info = machine.info();
    let size = result.clone().abs();
    let smallest = mp(info.ln_smallest.max(-1e6)).exp();
    if info.logarithmic {
        let size = size.max(operands);
        let lost = if size.is_zero() { mp(0.0) } else { size.clone().ln().abs() };
        size * info.unit_roundoff() * (lost + 4) * 4
    } else {
        size * info.unit_roundoff() * if info.name == "dd" { 8 } else { 2 } + smallest
    }
}

#[test]
fn operations_are_good_to_a_few_roundings() {
    for machine in every_machine() {
        let (name, mut random) = (machine.info().name, random());
        for _ in 0..60 {
            let [x, y] = [(); 2].map(|()| {
                let exponent = random.random_range(-3..2);
                machine.round(&(sample(&mut random, exponent) * [1, -1][random.random_range(0..2)]))
            });
            let operands = x.clone().abs().max(&y.as_abs());
            for op in Op::ALL {
                let (got, want) = (machine.apply(op, &x, &y), op.exactly(&x, &y));
                let bound = allowance(&*machine, &want, &operands);
                assert!(within(&got, &want, &bound), "{name} {op:?} {x} {y}: {got}, not {want}");
            }
            assert_eq!(machine.compare(&x, &y), x.partial_cmp(&y), "{name} {x} {y}");
            assert!(machine.apply(Op::Sub, &x, &x).is_zero(), "{name} {x}");
            approx::assert_relative_eq!(machine.nearest_f64(&x), x.to_f64(), max_relative = 3e-16);

            let x = x.abs();
            let [cell, logarithm] = machine.through_bare(&x);
            assert_eq!(cell, x, "{name}");
            let bound = allowance(&*machine, &x, &x) * u32::from(!machine.info().logarithmic) * 4;
            assert!(within(&logarithm, &x, &bound), "{name} {x}");
        }
    }
}

#[test]
fn zeros_infinities_and_nan_follow_ieee() {
    let specials = [0.0, -0.0, 1.0, -1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    for machine in every_machine() {
        let name = machine.info().name;
        for x in specials {
            assert_eq!(machine.classify(&mp(x)), (x == 0.0, x.is_finite()), "{name} {x}");
            assert!(identical(&machine.constants(x)[0], &mp(x)), "{name} {x}");
            for y in specials {
                assert_eq!(machine.compare(&mp(x), &mp(y)), x.partial_cmp(&y), "{name} {x} {y}");
                for op in Op::ALL {
                    let (got, want) = (machine.apply(op, &mp(x), &mp(y)), mp(op.of(x, y)));
                    let bound = want.clone().abs() / 50;
                    assert!(within(&got, &want, &bound), "{name} {op:?} {x} {y}: {got}");
                }
                let [sum, dot, _] = machine.reductions(&[mp(x), mp(y)], &[mp(0.0), mp(1.0)]);
                assert!(within(&sum, &mp(x + y), &mp(0.04)), "{name} {x} {y}: {sum}");
                assert!(within(&dot, &mp(x * 0.0 + y), &mp(0.0)), "{name} {x} {y}: {dot}");
            }
        }
    }
}

#[test]
fn constants_and_text_are_read_at_full_precision() {
    for machine in every_machine() {
        let name = machine.info().name;
        for (text, above, below) in
            [("0.1", 1, 10), ("-1/3", -1, 3), ("1234.5", 2469, 2), ("0", 0, 1)]
        {
            let (got, value) = (machine.read(&text.parse().unwrap()), mp(above.into()) / below);
            assert_eq!(got, machine.round(&value), "{name} {text}");
            assert!(within(&got, &value, &allowance(&*machine, &value, &mp(0.0))), "{name} {text}");
        }
        assert_eq!(machine.read(&"-inf".parse().unwrap()), f64::NEG_INFINITY, "{name}");
        for n in [-2049.0, -2.0, 0.0, 1.0, 4.0, 257.0] {
            let want = machine.round(&mp(n));
            let bound = allowance(&*machine, &want, &want) * u32::from(machine.info().logarithmic);
            for got in machine.constants(n) {
                assert!(within(&got, &want, &bound), "{name} {n}: {got}");
            }
        }
    }
}

#[test]
fn the_stated_range_is_the_true_range() {
    for machine in every_machine() {
        let info = machine.info();
        // MPFR cannot state numbers beyond its own range.
        if info.ln_largest > 7e8 {
            continue;
        }
        let at = |ln: f64| machine.classify(&mp(ln).exp());
        let margin = if info.logarithmic { info.ln_largest / 100.0 } else { 0.01 };
        assert_eq!(at(info.ln_largest - margin), (false, true), "{}", info.name);
        assert_eq!(at(info.ln_largest + margin), (false, false), "{}", info.name);
        assert_eq!(at(info.ln_smallest + margin), (false, true), "{}", info.name);
        assert_eq!(at(info.ln_smallest - margin - 0.7), (true, true), "{}", info.name);
    }
}

#[test]
fn kernels_are_close_to_exact_sums() {
    let (rows, columns, mut random) = (5, 19, random());
    for machine in every_machine() {
        let name = machine.info().name;
        let mut draw =
            |len| (0..len).map(|_| machine.round(&sample(&mut random, -1))).collect::<Vec<_>>();
        let mut kernel = Kernel { cells: draw(rows * columns), v: draw(columns), rows: draw(rows) };
        (kernel.cells[3], kernel.v[1], kernel.rows[2]) = (mp(0.0), mp(0.0), mp(0.0));
        let exact = named("mp1200");
        let check = |got: &[Float], want: &[Float]| {
            assert_eq!(got.len(), want.len());
            for (got, want) in got.iter().zip(want) {
                let bound = allowance(&*machine, &want.clone().abs().max(&mp(1.0)), want) * 6;
                assert!(within(got, want, &bound), "{name}: {got}, not {want}");
            }
        };
        for sign in [1, -1] {
            kernel.v[4] *= sign;
            for mode in MODES {
                check(&machine.pass(&kernel, mode, false), &exact.pass(&kernel, mode, false));
            }
            let (a, x, y) = (&kernel.rows[0], &kernel.v, &kernel.cells[..columns]);
            check(&machine.reductions(x, y), &exact.reductions(x, y));
            check(&machine.axpy(a, x, y), &exact.axpy(a, x, y));
        }
        assert!(machine.reductions(&[], &[]).iter().all(Float::is_zero), "{name}");
    }
}
