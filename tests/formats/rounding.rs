//! Binary formats round correctly: against hardware, and against the definition.

use rand::RngExt;
use unsink::Exact;
use unsink::rug::{Float, Rational};

use crate::machine::*;

#[derive(Clone, Copy)]
struct Ieee {
    max_exponent: i32,
    bits: i32,
    flush: bool,
}

impl Ieee {
    fn new(exponent_bits: u32, fraction_bits: i32, flush: bool) -> Self {
        Self { max_exponent: (1 << (exponent_bits - 1)) - 1, bits: fraction_bits + 1, flush }
    }

    /// The nearest multiple of the spacing at `x`, with ties to even.
    fn round(self, x: &Float) -> Float {
        let Some(exponent) = x.get_exp() else { return x.clone() };
        let spacing = (exponent - 1).max(1 - self.max_exponent) - (self.bits - 1);
        let rounded = (x.clone() >> spacing).round_even() << spacing;
        match rounded.get_exp().map(|exponent| exponent - 1) {
            Some(exponent) if exponent > self.max_exponent => rounded * f64::INFINITY,
            Some(exponent) if self.flush && exponent < 1 - self.max_exponent => rounded * 0.0,
            _ => rounded,
        }
    }

    fn check(self, machine: &dyn Machine, cases: usize, ops: &[Op]) {
        let (name, mut random, top) = (machine.info().name, random(), self.max_exponent);
        for _ in 0..cases {
            let centres =
                [0, 0, -top, -top - self.bits, top, top / 2, -top / 2, top.ilog2() as i32];
            let mut centre = 0;
            let [x, y] = [true, random.random()].map(|fresh| {
                if fresh {
                    centre = centres[random.random_range(0..centres.len())];
                }
                let spread = [1, 4, self.bits + 3][random.random_range(0..3)];
                let exponent = centre + random.random_range(-spread..=spread);
                let x = sample(&mut random, exponent) * [1, -1][random.random_range(0..2)];
                let (got, want) = (machine.round(&x), self.round(&x));
                assert!(identical(&got, &want), "{name} {x}: {got}, not {want}");
                let from_f64 = &machine.constants(x.to_f64())[0];
                assert!(identical(from_f64, &self.round(&mp(x.to_f64()))), "{name} {x}");
                assert_eq!(
                    machine.nearest_f64(&got).to_bits(),
                    got.to_f64().to_bits(),
                    "{name} {x}"
                );
                got
            });
            assert_eq!(machine.compare(&x, &y), x.partial_cmp(&y), "{name} {x} {y}");
            for &op in ops {
                let (got, want) = (machine.apply(op, &x, &y), self.round(&op.exactly(&x, &y)));
                assert!(identical(&got, &want), "{name} {op:?} {x} {y}: {got}, not {want}");
            }
        }
    }
}

const ALGEBRAIC: [Op; 5] = [Op::Add, Op::Sub, Op::Mul, Op::Div, Op::Sqrt];

#[test]
fn every_operation_is_correctly_rounded() {
    let named_layouts = [("f16", 5, 10), ("bf16", 8, 7), ("f80", 15, 63), ("f128", 15, 112)];
    for (name, exponent, fraction) in named_layouts {
        Ieee::new(exponent, fraction, false).check(&*named(name), 3000, &Op::ALL);
    }
    // The corners of each carrier, and the first widths beyond them.
    let corners = [
        (2, 1),
        (4, 3),
        (10, 24),
        (11, 24),
        (10, 25),
        (11, 1),
        (2, 63),
        (15, 62),
        (24, 63),
        (25, 5),
        (30, 64),
    ];
    for ((exponent, fraction), flush) in corners.into_iter().flat_map(|x| [(x, false), (x, true)]) {
        let name = format!("e{exponent}m{fraction}{}", if flush { ":ftz" } else { "" });
        // Formats carried in an f64 take its exp and ln, which can land on a tie by a power of two.
        let ops: &[Op] = if fraction == 24 { &ALGEBRAIC } else { &Op::ALL };
        Ieee::new(exponent, fraction, flush).check(&*named(&name), 500, ops);
    }
    Ieee::new(5, 10, false).check(&*of_type::<half::f16>(()), 2000, &Op::ALL);
    Ieee::new(8, 7, false).check(&*of_type::<half::bf16>(()), 2000, &Op::ALL);
}

#[test]
fn emulation_agrees_with_hardware_bit_for_bit() {
    let (single, double, mut random) = (named("e8m23"), named("e11m52"), random());
    for case in 0..20_000 {
        // Shifts make subnormals common, and shared high bits make cancellation so.
        let x = random.random::<u64>() >> [0, 0, 9, 20][case % 4];
        let y = random.random::<u64>();
        let y = [y, x ^ y >> 9, 0x3f << 56 | y >> 8][case % 3];
        let (x32, y32) = (f32::from_bits((x >> 32) as u32), f32::from_bits((y >> 32) as u32));
        let (x, y) = (f64::from_bits(x), f64::from_bits(y));
        for op in ALGEBRAIC {
            let got = double.apply(op, &mp(x), &mp(y));
            assert!(identical(&got, &mp(op.of(x, y))), "{op:?} {x:e} {y:e}");
            let got = single.apply(op, &mp(x32.into()), &mp(y32.into()));
            assert!(identical(&got, &mp(op.of(x32, y32).into())), "{op:?} {x32:e} {y32:e}");
        }
    }
}

#[test]
fn exact_input_is_rounded_once() {
    let mut machines: Vec<_> = ["f16", "bf16", "f32", "f64", "f80", "f128"].map(named).into();
    machines.extend([of_type::<half::f16>(()), of_type::<half::bf16>(())]);
    let nudge = "1e-60".parse::<Exact>().unwrap().to_rational().unwrap();
    for machine in machines {
        let info = machine.info();
        let smallest = mp(1.0) << (info.ln_smallest / std::f64::consts::LN_2).round() as i32;
        // Halfway between neighbours, the lower of which is even.
        for (below, spacing) in [(mp(1.0), mp(2.0) >> info.bits), (mp(0.0), smallest)] {
            let tie = (spacing.clone() / 2u32 + &below).to_rational().unwrap();
            let read =
                |side: i32| machine.read(&(Rational::from(&nudge * side) * &tie + &tie).into());
            assert_eq!(read(-1), below, "{}", info.name);
            assert_eq!(read(0), below, "{}", info.name);
            assert_eq!(read(1), spacing + &below, "{}", info.name);
        }
    }
}
