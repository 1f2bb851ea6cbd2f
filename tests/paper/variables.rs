//! That each variable of an entropy-linear program is right, however small it is and however the rows are written.

use unsink::linalg::{Matrix, Sparse, Table};
use unsink::problem::{Elp, Estimate, WarningKind};
use unsink::rug::ops::Pow;
use unsink::rug::{Float, Integer, Rational};
use unsink::solver::{Prove, solve_elp};
use unsink::{Cost, ErrorKind, Exact, Options, Status, Transport};

use crate::{Random, digits, exact, exacts, floats};

/// Below the range of MPFR.
const UNWRITTEN: f64 = -7.4e8;

fn rows(text: &str) -> Sparse<Exact> {
    (&Table::parse(&text.replace(';', "\n")).unwrap()).into()
}

fn with_mean(faces: &str, mean: &str) -> Elp {
    Elp::new(exacts(faces).len()).unwrap().equal(rows(faces), exacts(mean)).unwrap()
}

fn lns(numbers: &str) -> Vec<Float> {
    exacts(numbers).iter().map(|x| x.to_float(300).ln()).collect()
}

/// Solves by default and to 12 digits, and holds each claim against these logarithms, which are off by `doubt`.
#[track_caller]
fn assert_right(problem: &Elp, optimum: &[Float], doubt: f64) -> [Estimate; 2] {
    [(Options::default(), 1e-6), (digits(12), 1e-12)].map(|(options, promised)| {
        let found = solve_elp(problem, &options).unwrap();
        assert_eq!(found.status, Status::Converged, "{found:?}");
        let error = |(x, ln): (&Float, &Float)| match ln.is_infinite() || *ln < UNWRITTEN {
            true => f64::from(u8::from(
                !x.is_zero() && (ln.is_infinite() || x.clone().ln() > UNWRITTEN),
            )),
            false => (Float::with_val(300, x).ln() - ln).abs().to_f64(),
        };
        let error = found.x.iter().zip(optimum).map(error).fold(0.0, f64::max);
        let proved = found.proof.as_ref().and_then(|proof| proof.entry_error.as_ref());
        let checked = found.entry_error.as_ref().unwrap();
        assert!(
            *checked <= promised
                && proved.into_iter().chain([checked]).all(|bound| *bound >= error - doubt),
            "{error} {found}"
        );
        assert!(found.proved_digits.is_none() || *proved.unwrap() <= promised);
        found
    })
}

#[test]
fn an_offset_in_a_row_changes_nothing() {
    let plain = solve_elp(&with_mean("1 2 3 4 5 6", "4.5"), &digits(30)).unwrap();
    let optimum: Vec<Float> = plain.x.iter().map(|x| x.clone().ln()).collect();
    for power in [4u32, 8, 12, 15, 17, 30] {
        let offset: Integer = Integer::from(10).pow(power);
        let faces = (1..=6u32).map(|face| (offset.clone() + face).to_string()).collect::<Vec<_>>();
        let die = with_mean(&faces.join(" "), &format!("{}.5", offset + 4u32));
        for found in assert_right(&die, &optimum, 1e-30) {
            assert!(
                (found.multipliers[0].to_f64() / plain.multipliers[0].to_f64() - 1.0).abs() < 1e-6
            );
        }
    }
}

#[test]
fn a_mean_just_past_the_faces_is_infeasible() {
    let times = "1700000000 1700000001 1700000002";
    for (faces, mean) in [
        (times, "1700000003"),
        (times, "1700000002.001"),
        ("1 2 3", "3.0000000001"),
        ("1 2 3", "3.0000000000000000000001"),
    ] {
        let error = solve_elp(&with_mean(faces, mean), &Options::default()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Infeasible && !error.to_string().contains("rounding"),
            "{error}"
        );
    }
}

#[test]
fn variables_near_the_edge_are_right_and_those_on_it_are_zero() {
    // To first order in the distance t, each face has t times the next.
    let optimum = lns("1e-50 1e-40 1e-30 1e-20 1e-10 1");
    _ = assert_right(&with_mean("1 2 3 4 5 6", "5.9999999999"), &optimum, 2e-9);
    let far = with_mean("1 2 3", &format!("2.{}", "9".repeat(60)));
    _ = assert_right(&far, &lns("1e-120 1e-60 1"), 1e-55);
    let [_, proved] = assert_right(&with_mean("1 2 3", "3"), &lns("0 0 1"), 0.0);
    assert_eq!(proved.proved_digits, Some(12));

    let loads = exacts("758237733 758237733 1516475461");
    let flows = Elp::new(3).unwrap().mass(None).unwrap().equal(rows("1 1 0; 0 1 1; 1 1 1"), loads);
    _ = assert_right(&flows.unwrap(), &lns("758237728 5 758237728"), 0.0);
}

#[test]
fn floats_that_miss_by_their_rounding_are_said_to() {
    let mean = Exact::try_from(3f64.next_up()).unwrap();
    let problem = Elp::new(3).unwrap().equal(rows("1 2 3"), vec![mean]).unwrap();
    let found = solve_elp(&problem, &Options::default()).unwrap();
    assert!(found.x[..2].iter().all(Float::is_zero) && found.status == Status::Converged);
    assert_eq!(found.warnings[0].kind(), WarningKind::Rescaled);
    assert!(
        solve_elp(&problem, &digits(20))
            .unwrap_err()
            .to_string()
            .contains("the rounding of floats explains")
    );
}

#[test]
fn a_row_that_repeats_others_but_for_rounding_adds_nothing() {
    let (first, second) = ([0.1, 0.7, 0.3, 0.9, 0.6], [0.2, 0.1, 0.8, 0.35, 0.7]);
    let sum: Vec<f64> = first.iter().zip(second).map(|(a, b)| a + b).collect();
    let program = |count: usize, gamma: &str| {
        let cells = [&first[..], &second, &sum][..count].concat();
        let table = Table::try_from(Matrix::new(count, 5, cells).unwrap()).unwrap();
        let targets = [0.5, 0.4, 0.5 + 0.4].map(|b| Exact::try_from(b).unwrap())[..count].to_vec();
        let program = Elp::new(5).unwrap().cost(exacts("1 4 2 0 3")).unwrap().gamma(exact(gamma));
        program.unwrap().equal((&table).into(), targets).unwrap()
    };
    for gamma in ["1", "1e-2", "1e-7"] {
        let [two, three] =
            [2, 3].map(|count| solve_elp(&program(count, gamma), &Options::default()).unwrap());
        let agree = |(a, b): (&Float, &Float)| a == b || (a.clone() / b).ln().abs() < 1e-6;
        assert!(
            three.status == Status::Converged && two.x.iter().zip(&three.x).all(agree),
            "{three}"
        );
    }
    // Taken exactly, the third row is one more constraint, and may not hold at all.
    let said = match solve_elp(&program(3, "1"), &digits(20)) {
        Ok(found) => found.warnings[0].to_string(),
        Err(error) => error.to_string(),
    };
    assert!(said.contains("rounding"), "{said}");
}

#[test]
fn digits_of_variables_too_faint_to_prove_are_said_to_be_checked() {
    // The mass fills the first two caps. The second gives way, so x_3 is e^(-1 / gamma).
    let program =
        Elp::new(4).unwrap().mass(Some(2.into())).unwrap().cost(exacts("1 2 3 5")).unwrap();
    let program = program.bounds(None, Some(exacts("1 1 1 1"))).unwrap();
    for (sharpness, is_proved) in [(1000, true), (1_000_000, false)] {
        let program = program.clone().gamma(Rational::from((1, sharpness)).into()).unwrap();
        let optimum = [0, 0, -sharpness, -3 * sharpness].map(|ln| Float::with_val(64, ln));
        let [_, found] = assert_right(&program, &optimum, 1e-300);
        assert_eq!(found.proved_digits.is_some(), is_proved);
        assert_eq!(
            found.message.is_some_and(|text| text.contains("checked, not proved")),
            !is_proved
        );
        let found = solve_elp(&program, &digits(12).prove(Prove::Plan)).unwrap();
        assert!(found.proved_digits == Some(12) && found.entry_error.is_none());
    }
}

/// Transport with ties, forbidden cells and weights that cancel, and the same as a program in one of five forms.
fn transport_and_program(seed: u64) -> (Transport, Elp) {
    let mut random = Random::new(seed);
    let mut below = |limit: u32| random.between(0.0, limit.into()) as u32;
    let (n, extra, spread) = (2 + below(4) as usize, below(3), 1 + 9 * below(2));
    let (forbidden, costs) = (below(2), [3, 100][below(2) as usize]);
    let some = |k: usize| k % n == k / n || below(4) < extra;
    let is_used: Vec<bool> = (0..n * n).map(some).collect();
    let flow = |&is_used: &bool| Rational::from(10).pow(below(spread)) * u32::from(is_used);
    let flows: Vec<Rational> = is_used.iter().map(flow).collect();
    let cost = |&is_used: &bool| {
        if !is_used && below(2) < forbidden { Exact::INFINITY } else { below(costs).into() }
    };
    let cost: Vec<Exact> = is_used.iter().map(cost).collect();
    let gamma = exact(["1", "0.1", "1e-4", "1e-6", "1e-9"][below(5) as usize]);

    // Each line is its entries and then its weight.
    let line = |i: usize| {
        let holds = |k: usize| if i < n { k / n == i } else { k % n == i - n };
        let weight = (0..n * n).filter(|&k| holds(k)).map(|k| &flows[k]).sum();
        (0..n * n).map(|k| u32::from(holds(k)).into()).chain([weight]).collect()
    };
    let mut lines: Vec<Vec<Rational>> = (0..2 * n).map(line).collect();
    let weights: Vec<Exact> = lines.iter().map(|line| line[n * n].clone().into()).collect();
    let form = seed % 5;
    for i in (1..2 * n).rev().filter(|_| form == 1) {
        let (other, factor) = (lines[below(i as u32) as usize].clone(), below(7));
        let scale = Rational::from(10).pow(below(19) as i32 - 9);
        lines[i].iter_mut().zip(other).for_each(|(a, b)| *a = (b * factor + &*a) * &scale);
    }
    lines[n..].iter_mut().flatten().filter(|_| form == 3).for_each(|a| *a *= -1);
    let matrix =
        Table::from(Matrix::from_fn(2 * n, n * n, |i, k| Exact::from(lines[i][k].clone())));
    let targets = lines.iter().map(|line| line[n * n].clone().into()).collect();
    let mass = (form == 2).then(|| flows.iter().sum::<Rational>().into());
    let program =
        Elp::new(n * n).unwrap().cost(cost.clone()).unwrap().gamma(gamma.clone()).unwrap();
    let add = if matches!(form, 2 | 3) { Elp::at_most } else { Elp::equal };
    let program = add(program.mass(mass).unwrap(), (&matrix).into(), targets).unwrap();
    let cap = |k: usize| weights[k / n].clone().min(weights[n + k % n].clone());
    let program = program.bounds(None, (form == 4).then(|| (0..n * n).map(cap).collect())).unwrap();

    let cost = Cost::table(Matrix::new(n, n, cost).unwrap().into()).unwrap();
    (Transport::new(cost, weights[..n].into(), weights[n..].into(), gamma).unwrap(), program)
}

#[test]
fn transport_as_a_program_has_the_entries_that_its_own_solver_proves() {
    for seed in 0..100 {
        let (transport, program) = transport_and_program(seed);
        let plan = unsink::solve(&transport, &digits(25)).unwrap().plan.unwrap();
        let optimum: Vec<Float> =
            (0..transport.cost().rows()).flat_map(|i| plan.log_row(i)).collect();
        println!("seed {seed}");
        _ = assert_right(&program, &optimum, 1e-24);
    }
}

/// These are more rows than are ever factored.
#[test]
fn many_sparse_rows_need_no_matrix() {
    // Neighbours share a cap. Every other cap is tight, and so fixes its pair in proportion to the prior.
    let (n, mut random) = (4_200, Random::new(0));
    let prior = random.vector(n + 1, 1.0, 2.0);
    let entries = (0..n).flat_map(|i| [(i, i, 1.into()), (i, i + 1, 1.into())]).collect();
    let caps = (0..n).map(|i| exact(["1", "1.4"][i % 2])).collect();
    let program =
        Elp::new(n + 1).unwrap().mass(None).unwrap().cost(vec![(-1).into(); n + 1]).unwrap();
    let mut weights: Vec<Exact> = prior.iter().map(|&x| x.try_into().unwrap()).collect();
    weights[n] = exact("0.5");
    let program = program.prior(weights).unwrap();
    let program = program.at_most(Sparse::from_entries(n, n + 1, entries).unwrap(), caps).unwrap();
    let found = solve_elp(&program, &Options::default()).unwrap();
    assert_eq!((found.status, found.precision.as_str()), (Status::Converged, "f64"));
    for (x, prior) in floats(&found.x).chunks_exact(2).zip(prior.chunks_exact(2)) {
        assert!((x[0] * (1.0 + prior[1] / prior[0]) - 1.0).abs() < 1e-7);
    }
}
