//! Problems whose answers another solver gave, to 60 digits.

use serde_json::Value;
use unsink::linalg::Matrix;
use unsink::problem::{Certificate, Metric, weights};
use unsink::{Cost, Exact, Method, Transport};

use crate::support::*;

pub fn read(name: &str) -> Vec<Value> {
    let path = format!("{}/tests/cases/{name}", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

pub fn texts(list: &Value) -> Vec<&str> {
    match list.as_array() {
        Some(items) => items.iter().flat_map(texts).collect(),
        None => list.as_str().into_iter().collect(),
    }
}

/// Each solvable case's name, problem and answers.
pub fn tables() -> impl Iterator<Item = (String, Transport, Value)> {
    tables_in("transport.json")
}

pub fn tables_in(file: &str) -> impl Iterator<Item = (String, Transport, Value)> + use<> {
    let solvable = read(file).into_iter().filter(|case| case["expect"].is_object());
    solvable.map(|case| {
        let numbers = |key: &str| texts(&case[key]).into_iter().map(exact).collect::<Vec<_>>();
        let (mu, nu, gamma) = (numbers("mu"), numbers("nu"), numbers("gamma").remove(0));
        let cost = Matrix::new(mu.len(), nu.len(), numbers("cost")).unwrap();
        let problem = Numbers { cost, mu, nu, gamma }.problem();
        (case["name"].to_string(), problem, case["expect"].clone())
    })
}

pub fn images() -> impl Iterator<Item = (String, Transport, Value)> {
    let pixels = include_bytes!("../../examples/data/digits-idx3-ubyte");
    read("mnist.json").into_iter().map(|case| {
        let [mu, nu] = ["mu", "nu"].map(|key| {
            let image = &pixels[16 + 784 * case[key].as_u64().unwrap() as usize..][..784];
            let image: Vec<Exact> = image.iter().map(|&pixel| u32::from(pixel).into()).collect();
            weights::scaled_to(&image, &1.into()).unwrap()
        });
        let cost = Cost::grids((28, 28), (28, 28), Metric::Euclidean).unwrap();
        let problem = Transport::new(cost, mu, nu, exact(texts(&case["gamma"])[0])).unwrap();
        (format!("MNIST at gamma {}", case["gamma"]), problem, case["expect"].clone())
    })
}

fn assert_encloses(certificate: &Certificate, expected: &Value, context: &str) {
    let claims =
        [("objective", &certificate.objective), ("transport_cost", &certificate.transport_cost)];
    for (key, interval) in claims {
        let value = float(expected[key].as_str().unwrap());
        let holds = reaches(interval, &value, &(value.clone().abs() * 1e-59));
        assert!(holds, "{context}: {key} {:?}", interval.to_decimals());
        assert!(width(interval).is_finite(), "{context}: {key} is unbounded");
    }
}

#[test]
fn every_named_method_is_enclosed_however_it_ends() {
    let runs =
        [("f16", 50), ("bf16", 1), ("f32", 300), ("f64", 2000), ("log-f64", 7), ("mp256", 200)];
    for (name, problem, expected) in tables() {
        let plan: Vec<_> = texts(&expected["plan"]).into_iter().map(float).collect();
        for (k, (precision, iterations)) in runs.into_iter().enumerate() {
            for method in [Method::Sinkhorn, Method::SinkhornStabilized] {
                let mut options = named(method, precision, iterations);
                options.keep_zeros = k % 2 == 0;
                let solution = unsink::solve(&problem, &options).unwrap();
                let context = format!("{name}, {method} in {precision}");
                let certificate = solution.certificate.unwrap();
                assert_encloses(&certificate, &expected, &context);
                if let Some(found) = solution.plan.filter(|_| !plan.is_empty()) {
                    let error = distance(&problem, &written(&found), &plan);
                    assert!(error - 1e-19 <= certificate.plan_error, "{context}");
                }
            }
        }
    }
}

#[test]
fn every_case_is_enclosed_to_fifty_digits() {
    for (name, problem, expected) in tables().chain(images()) {
        let solution = try_proved(&problem, 50).unwrap_or_else(|why| panic!("{name}: {why}"));
        let certificate = solution.certificate.unwrap();
        assert_encloses(&certificate, &expected, &name);
        assert!(float(&certificate.plan_error_decimal()) <= float("1e-50"), "{name}");
        let objective = float(expected["objective"].as_str().unwrap()).abs();
        let size = if objective.is_zero() { problem.gamma().to_float(64) } else { objective };
        assert!(width(&certificate.objective) <= size * float("1e-50"), "{name}");
    }
}
