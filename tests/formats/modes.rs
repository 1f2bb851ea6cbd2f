//! FP8, saturation, rounding toward zero and at random, and kernels in a format of their own.

use rand::RngExt;
use unsink::linalg::Table;
use unsink::problem::weights::uniform;
use unsink::rug::Float;
use unsink::{Cost, Method, Options, Solution, Transport};

use crate::machine::*;

/// Every number of `e4m3fn` that is not negative, from OCP's definition.
fn fp8() -> Vec<f64> {
    let decode = |code: i32| match (code >> 3, f64::from(code & 7) / 8.0) {
        (0, fraction) => fraction / 64.0,
        (exponent, fraction) => (1.0 + fraction) * 2f64.powi(exponent - 7),
    };
    (0..127).map(decode).collect()
}

/// An accumulator of 60 bits sends a format to MPFR, and changes no single operation.
fn in_both_arithmetics(name: &str) -> [Box<dyn Machine>; 2] {
    [named(name), named(&format!("{name}:acc=mp60"))]
}

#[test]
fn every_operation_on_fp8_rounds_to_a_neighbour() {
    let all = fp8();
    assert_eq!((all[1], all[126]), (2f64.powi(-9), 448.0));
    let names = ["e4m3fn", "e4m3fn:sat", "e4m3fn:rz", "e4m3fn:sr:sat"];
    for (name, machine) in
        names.iter().flat_map(|name| in_both_arithmetics(name).map(|x| (name, x)))
    {
        let pairs = all.iter().flat_map(|&x| all[1..].iter().step_by(5).map(move |&y| (x, y)));
        for ((x, y), op) in
            pairs.flat_map(|pair| [Op::Add, Op::Sub, Op::Mul, Op::Div].map(|op| (pair, op)))
        {
            let (exact, found) =
                (op.of(x, y).abs(), machine.apply(op, &mp(x), &mp(y)).to_f64().abs());
            let below = all.partition_point(|&number| number <= exact) - 1;
            let (low, high) = (all[below], *all.get(below + 1).unwrap_or(&480.0));
            let is_up = 2.0 * exact > low + high || 2.0 * exact == low + high && below % 2 == 1;
            let is_right = match *name {
                "e4m3fn" if is_up && high > 448.0 => found.is_nan(),
                "e4m3fn:rz" => found == low,
                "e4m3fn:sr:sat" => found == low || exact > low && found == high.min(448.0),
                _ => found == if is_up { high.min(448.0) } else { low },
            };
            assert!(is_right, "{name}: {op:?} of {x} and {y} gave {found}");
        }
    }
}

#[test]
fn a_tiny_difference_rounds_toward_zero() {
    for (name, bits) in [("bf16:rz", 8), ("f32:rz", 24), ("f64:rz", 53), ("mp200:rz", 200)] {
        let (machine, tiny) = (named(name), mp(1.0) >> 120u32);
        assert_eq!(machine.apply(Op::Add, &mp(1.0), &(tiny.clone() >> 100u32)), 1, "{name}");
        let tiny = if bits > 100 { tiny >> 100 } else { tiny };
        assert_eq!(machine.apply(Op::Sub, &mp(1.0), &tiny), 1u32 - (mp(1.0) >> bits), "{name}");
    }
}

#[test]
fn saturation_stops_at_the_largest_number() {
    for machine in in_both_arithmetics("f16:sat") {
        for (op, x, y) in [(Op::Mul, 300.0, 300.0), (Op::Div, 1.0, 0.0), (Op::Exp, 6e4, 0.0)] {
            assert_eq!(machine.apply(op, &mp(x), &mp(y)), 65504, "{op:?}");
        }
        assert_eq!(machine.reductions(&vec![mp(6e4); 40], &vec![mp(1.0); 40]), [65504; 3]);
    }
}

/// The mean over seeds, and five times its standard error.
fn mean_over_seeds(name: &str, result: impl Fn(&dyn Machine) -> Float) -> (f64, f64) {
    let results: Vec<f64> =
        (0..200).map(|seed| result(&*named(&format!("{name}:sr={seed}"))).to_f64()).collect();
    let mean = results.iter().sum::<f64>() / 200.0;
    let variance = results.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / 199.0;
    (mean, 5.0 * (variance / 200.0).sqrt())
}

#[test]
fn a_sum_that_would_stagnate_is_unbiased() {
    // To nearest it stops at 256. With draws from the operands alone, it stops soon after.
    let ones = vec![mp(1.0); 2048];
    let kernel = Kernel { cells: ones.clone(), v: ones.clone(), rows: vec![mp(1.0)] };
    for name in ["bf16:seq", "e20m7:seq"] {
        let by_sum = mean_over_seeds(name, |machine| machine.reductions(&ones, &ones)[0].clone());
        let by_pass =
            mean_over_seeds(name, |machine| machine.pass(&kernel, Mode::RowsOnly, false).remove(0));
        for (mean, error) in [by_sum, by_pass] {
            assert!((mean - 2048.0).abs() < error && error < 40.0, "{name}: {mean} +- {error}");
        }
    }
}

#[test]
fn one_rounding_goes_each_way_in_proportion() {
    for name in ["e4m3fn", "e20m3"] {
        let (mean, error) =
            mean_over_seeds(name, |machine| machine.apply(Op::Div, &mp(1.0), &mp(3.0)));
        assert!((mean - 1.0 / 3.0).abs() < error && error < 0.006, "{name}: {mean} +- {error}");
    }
}

#[test]
fn a_seed_gives_one_result_on_any_number_of_threads() {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    for (name, size) in [("bf16", 200), ("log-f16", 90), ("f64", 70)] {
        let mut random = random();
        let mut draw = |len| (0..len).map(|_| mp(random.random::<f64>())).collect();
        let kernel = Kernel { cells: draw(size * size), v: draw(size), rows: draw(size) };
        let [one, five, other] = [(1, 7), (5, 7), (1, 8)].map(|(threads, seed)| {
            pool(threads)
                .install(|| named(&format!("{name}:sr={seed}")).pass(&kernel, Mode::Fit, false))
        });
        assert!(one == five && one != other, "{name}");
    }
}

fn sinkhorn(costs: &str, gamma: &str, method: Method, precision: &str) -> Solution {
    let table = Table::parse(costs).unwrap();
    let [mu, nu] = [table.rows(), table.columns()].map(uniform);
    let problem = Transport::new(Cost::table(table).unwrap(), mu, nu, gamma.parse().unwrap());
    let mut options = Options::default();
    (options.method, options.precision) = (method, Some(precision.parse().unwrap()));
    options.limits.max_iterations = if method == Method::Sinkhorn { 20_000 } else { 200 };
    unsink::solve(&problem.unwrap(), &options).unwrap()
}

#[test]
fn a_forbidden_cell_stays_empty_without_an_infinity() {
    let names = "e4m3fn e4m3fn:sat log-e4m3fn f16:sat log-f16:sat f64:sat log-f64:sat:sr f32:kernel=e4m3fn log-f32:kernel=e4m3fn";
    for name in names.split(' ') {
        for method in [Method::Sinkhorn, Method::SinkhornStabilized, Method::Newton, Method::Pdastm]
        {
            // At 400 a cost of 448 would still carry mass, but PDASTM's dual value would overflow FP8.
            let gamma = if method == Method::Pdastm { "1" } else { "400" };
            let solution = sinkhorn("inf 0 0 \n 0 inf 0 \n 0 0 inf", gamma, method, name);
            let row = solution
                .plan
                .unwrap_or_else(|| panic!("{method} in {name}: {:?}", solution.message))
                .row(0);
            assert!(
                row[0] == 0 && (row[1].to_f64() - 1.0 / 6.0).abs() < 0.05,
                "{method} in {name}: {row:?}"
            );
        }
    }
}

#[test]
fn saturation_is_blamed_on_overflow() {
    for name in ["f32:sat", "f32:rz"] {
        let status =
            sinkhorn("-3 1 0 \n 1 -2 -4.1 \n 0 -1 -4", "0.04", Method::Sinkhorn, name).status;
        assert_eq!(status.cause(), Some(unsink::problem::Cause::Overflow), "{name}: {status}");
    }
}

#[test]
fn a_quotient_past_the_range_of_f64_rounds_toward_zero() {
    let largest = (2u32 - (mp(1.0) >> 24u32)) << 511u32;
    let quotient = named("e10m24:rz").apply(Op::Div, &(mp(1.0) << 511u32), &(mp(1.0) >> 530u32));
    assert_eq!(quotient, largest);
}

#[test]
fn a_narrow_kernel_gives_the_plan_of_its_rounded_cells() {
    // With cells 1 and k, the plan's crossing cells are k / (2 + 2k).
    for (name, kernel) in [
        ("f64:kernel=bf16", "bf16"),
        ("f128:kernel=e4m3fn", "e4m3fn"),
        ("f64:kernel=e12m9", "e12m9"),
    ] {
        let solution = sinkhorn("0 1 \n 1 0", "0.7", Method::Sinkhorn, name);
        let k = named(kernel).round(&mp((-1.0f64 / 0.7).exp())).to_f64();
        assert_eq!(solution.precision, name);
        assert_ne!(
            solution.status,
            unsink::Status::Converged,
            "{name}: the audit must see the kernel's rounding"
        );
        assert!(
            (solution.plan.unwrap().row(0)[1].to_f64() - k / (2.0 + 2.0 * k)).abs() < 1e-15,
            "{name}"
        );
    }
}
