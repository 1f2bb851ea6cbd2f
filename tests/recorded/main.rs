//! Answers that must not drift: every bit of a named method's, and the status, the values and
//! about the work of `auto`.
//!
//! `named.txt` and `auto.txt` come from the release. After a change that is meant to alter them,
//! run this with `UNSINK_RECORD=1` and read the difference.

mod problems;

use std::fmt::Write;

use unsink::problem::Estimate;
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::solver::{solve_elp, solve_regression};
use unsink::{Method, Options, Solution};

const FORMATS: [&str; 14] = [
    "f16",
    "bf16:acc=f32",
    "f32",
    "f32:ftz",
    "f64",
    "f80",
    "f128",
    "dd",
    "e8m52:seq",
    "mp200",
    "log-f16",
    "log-f32",
    "log-f64",
    "log-f80",
];

/// FNV-1a of the numbers' text.
fn digest<'a>(numbers: impl IntoIterator<Item = &'a Float>) -> u64 {
    let bytes = numbers.into_iter().flat_map(|number| decimal(number).into_bytes());
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

fn text(value: &Option<Float>) -> String {
    value.as_ref().map_or("-".into(), decimal)
}

fn solution_record(found: &Solution) -> String {
    let values = [&found.objective_kl, &found.transport_cost, &found.marginal_error];
    let mut numbers: Vec<Float> = values.into_iter().flatten().cloned().collect();
    if let Some(plan) = &found.plan {
        numbers.extend((0..plan.rows()).flat_map(|i| plan.row(i)));
        numbers.extend(
            plan.potentials().iter().flat_map(|both| [&both.f, &both.g]).flatten().cloned(),
        );
    }
    let Solution { status, iterations, matvecs, .. } = found;
    format!("{status}|{iterations}|{}|{matvecs}|{:x}", text(&found.objective), digest(&numbers))
}

fn estimate_record(found: &Estimate) -> String {
    let numbers = found.x.iter().chain(&found.residual).chain(&found.gap).chain(&found.intercept);
    format!(
        "{}|{}|{}|{:x}",
        found.status,
        found.iterations,
        text(&found.objective),
        digest(numbers)
    )
}

/// Each named method and option, stopped short where it is slow.
fn named_options(format: &str, is_transport: bool) -> Vec<(&'static str, Options)> {
    type Set = fn(&mut Options);
    let everywhere: [(&str, Method, Set); 4] = [
        ("newton", Method::Newton, |_| {}),
        ("stm", Method::Stm, |_| {}),
        ("pdastm", Method::Pdastm, |_| {}),
        ("pdastm+restart", Method::Pdastm, |options| options.restart = true),
    ];
    let transport_only: [(&str, Method, Set); 4] = [
        ("sinkhorn", Method::Sinkhorn, |_| {}),
        ("sinkhorn+zeros+floor", Method::Sinkhorn, |options| {
            (options.keep_zeros, options.run_to_floor) = (true, true);
        }),
        ("sinkhorn-stabilized", Method::SinkhornStabilized, |_| {}),
        ("pdastm+warm+fixed", Method::Pdastm, |options| {
            (options.warm_start, options.fixed_kernel) = (Some(1.into()), true);
        }),
    ];
    let chosen = everywhere.into_iter().chain(transport_only.into_iter().filter(|_| is_transport));
    let options = |(name, method, set): (&'static str, Method, Set)| {
        let mut options = Options::default();
        (options.method, options.precision) = (method, Some(format.parse().unwrap()));
        options.limits.max_iterations = if format == "log-f80" { 15 } else { 120 };
        set(&mut options);
        (name, options)
    };
    chosen.map(options).collect()
}

/// Pairs each line with its record.
fn recorded(file: &str, lines: String) -> Vec<(String, String)> {
    let path = format!("{}/tests/recorded/{file}", env!("CARGO_MANIFEST_DIR"));
    if std::env::var_os("UNSINK_RECORD").is_some() {
        std::fs::write(&path, &lines).unwrap();
    }
    let records = std::fs::read_to_string(path).unwrap();
    assert_eq!(lines.lines().count(), records.lines().count());
    lines.lines().map(String::from).zip(records.lines().map(String::from)).collect()
}

// `exp` and `ln` of the hardware formats are the system's, so the last bits may differ elsewhere.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn named_methods_keep_every_bit() {
    let mut lines = String::new();
    for format in FORMATS {
        for (problem, transport) in problems::small_transports() {
            for (method, options) in named_options(format, true) {
                let record = solution_record(&unsink::solve(&transport, &options).unwrap());
                writeln!(lines, "{problem} {method} {format}|{record}").unwrap();
            }
        }
        for (method, options) in named_options(format, false) {
            for (problem, program) in problems::programs() {
                let found = solve_elp(&program, &options);
                let record = found.as_ref().map_or("refused".into(), estimate_record);
                writeln!(lines, "{problem} {method} {format}|{record}").unwrap();
            }
            let record = estimate_record(&solve_regression(&problems::net(), &options).unwrap());
            writeln!(lines, "net {method} {format}|{record}").unwrap();
        }
    }
    let changed: Vec<_> =
        recorded("named.txt", lines).into_iter().filter(|(a, b)| a != b).collect();
    assert!(
        changed.is_empty(),
        "{} changed: {:#?}",
        changed.len(),
        &changed[..changed.len().min(9)]
    );
}

#[test]
fn auto_keeps_its_statuses_and_values_and_about_its_work() {
    let mut lines = String::new();
    for digits in [None, Some(25)] {
        let mut options = Options::default();
        options.digits = digits;
        let mut add = |name: &str, record: String| {
            let fields: Vec<&str> = record.split('|').take(3).collect();
            writeln!(lines, "{name} {}|{}", digits.unwrap_or(0), fields.join("|")).unwrap();
        };
        for (name, problem) in problems::small_transports().into_iter().chain(problems::clouds()) {
            add(&name, solution_record(&unsink::solve(&problem, &options).unwrap()));
        }
        for (name, program) in problems::programs() {
            add(name, estimate_record(&solve_elp(&program, &options).unwrap()));
        }
        add("net", estimate_record(&solve_regression(&problems::net(), &options).unwrap()));
    }
    for (line, record) in recorded("auto.txt", lines) {
        let [now, then] = [&line, &record].map(|line| line.split('|').collect::<Vec<_>>());
        let number = |text: &str| Float::with_val(200, Float::parse(text).unwrap());
        let accuracy = if now[0].ends_with(" 0") { 1e-6 } else { 1e-24 };
        let is_close =
            (number(now[3]) - number(then[3])).abs() <= (number(then[3]).abs() + 1) * accuracy;
        let is_quick = number(now[2]) <= number(then[2]) * 1.25 + 10;
        assert!(now[..2] == then[..2] && is_close && is_quick, "{line}, and was {record}");
    }
}
