//! `dd` against MPFR, over its whole range.

use rand::RngExt;
use unsink::rug::Float;

use crate::machine::*;

/// The result within 6 units of 2^-106, or 2 of the smallest subnormal, or rightly infinite.
fn check(dd: &dyn Machine, op: Op, x: &Float, y: &Float) {
    let (x, y) = (dd.round(x), dd.round(y));
    let (got, want) = (dd.apply(op, &x, &y), op.exactly(&x, &y));
    let bound: Float = (want.clone().abs() >> 106) * 6 + (mp(2.0) >> 1074);
    let overflows = want.to_f64().is_infinite() && got == want.to_f64();
    assert!(overflows || within(&got, &want, &bound), "{op:?} {x} {y}: {got}, not {want}");
}

#[test]
fn operations_keep_31_digits_from_underflow_to_overflow() {
    let (dd, mut random) = (named("dd"), random());
    let centres = [0, 0, 0, 6, -40, 510, -510, 900, -900, 1021, -969, -1022, -1070];
    for case in 0..12_000 {
        let [x, y] = [(); 2].map(|()| {
            let exponent =
                centres[random.random_range(0..centres.len())] + random.random_range(-3..3);
            sample(&mut random, exponent) * [1, -1][random.random_range(0..2)]
        });
        // A close neighbour, for cancellation.
        let y = if case % 4 == 0 { &x + (sample(&mut random, -(case % 110)) * &x) } else { y };
        for op in Op::ALL {
            check(&*dd, op, &x, &y);
        }
    }
}

#[test]
fn exp_and_ln_are_right_at_their_hard_places() {
    let (dd, mut random) = (named("dd"), random());
    for step in 0..400 {
        let wiggle = sample(&mut random, -3);
        for x in [709.6 - f64::from(step) / 100.0, f64::from(step) / 4.0 - 746.0] {
            check(&*dd, Op::Exp, &(wiggle.clone() + x), &wiggle);
        }
        let small: Float = wiggle >> (step / 2);
        check(&*dd, Op::Ln, &(1 + small.clone()), &small);
        check(&*dd, Op::Ln, &(1 - small.clone()), &small);
    }
}

#[test]
fn results_next_to_the_largest_number_stay_finite() {
    let (dd, largest) = (named("dd"), mp(f64::MAX));
    // The textbook error-free sum overflows on the way to this result.
    check(&*dd, Op::Add, &largest, &(mp(-1.5) << 971));
    check(&*dd, Op::Add, &(mp(-1.5) << 971), &largest);
    check(&*dd, Op::Div, &largest, &mp(3.0));
    check(&*dd, Op::Mul, &(largest.clone() / 3), &mp(3.0));
    check(&*dd, Op::Sqrt, &largest, &largest);
    check(&*dd, Op::Ln, &largest, &largest);
    let edge: Float = largest.clone() + (mp(1.0) << 970) - (mp(1.0) << 800);
    assert!(dd.round(&edge) >= largest);
}
