//! The problems whose answers are recorded.

use unsink::linalg::{Matrix, Sparse, Table};
use unsink::problem::{CostScale, Elp, Metric, Regression, weights};
use unsink::{Cost, Exact, Transport};

/// Numbers in (0, 1] from Knuth's 64-bit linear congruence, which no dependency can change.
fn scattered(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed;
    move || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        ((state >> 40) + 1) as f64 / f64::from(1 << 24)
    }
}

fn list(text: &str) -> Vec<Exact> {
    text.split(' ').map(|word| word.parse().unwrap()).collect()
}

fn table(text: &str) -> Table {
    Table::parse(text).unwrap()
}

fn random_weights(count: usize, seed: u64) -> Vec<Exact> {
    let mut next = scattered(seed);
    let given: Vec<Exact> = (0..count).map(|_| next().try_into().unwrap()).collect();
    weights::scaled_to(&given, &1.into()).unwrap()
}

fn cloud_cost(rows: usize, columns: usize, metric: Metric) -> Cost {
    let mut next = scattered(rows as u64);
    let [from, to]: [Table; 2] =
        [rows, columns].map(|count| Matrix::from_fn(count, 2, |_, _| next()).try_into().unwrap());
    Cost::points(&from, &to, metric).unwrap().scaled(CostScale::Mean).unwrap()
}

pub fn small_transports() -> Vec<(String, Transport)> {
    let blocks = Cost::table(table("1 2 inf 3 \n 4 0.5 inf 1 \n 2 7 1/3 9 \n 5 5 5 5")).unwrap();
    let grid = Cost::grids((3, 4), (4, 3), Metric::SqEuclidean).unwrap();
    let seed = Cost::negative_log(table("3 9 1 \n 3 0 9 \n 5 3 4")).unwrap();
    let cloud = || cloud_cost(19, 17, Metric::Euclidean);
    let problems = [
        ("cloud", cloud(), random_weights(19, 1), random_weights(17, 2), "0.1"),
        ("sharp-cloud", cloud(), weights::uniform(19), weights::uniform(17), "0.002"),
        ("blocks", blocks, list("3 4 2 0"), list("2 4 2 1"), "0.3"),
        ("grid", grid, random_weights(12, 3), random_weights(12, 4), "0.2"),
        ("seed", seed, list("10 20 30"), list("25 15 20"), "1"),
    ];
    let state = |(name, cost, mu, nu, gamma): (&str, _, _, _, &str)| {
        (name.into(), Transport::new(cost, mu, nu, gamma.parse().unwrap()).unwrap())
    };
    problems.map(state).into()
}

/// Large enough for each of `auto`'s kernels.
pub fn clouds() -> Vec<(String, Transport)> {
    let mut problems = Vec::new();
    for gamma in ["0.1", "1e-3", "1e-6", "1e-20"] {
        let grid = Cost::grids((18, 18), (18, 18), Metric::SqEuclidean).unwrap();
        let cloud = || cloud_cost(200, 170, Metric::SqEuclidean);
        let kinds = [
            ("random", cloud(), random_weights(200, 5), random_weights(170, 6)),
            ("uniform", cloud(), weights::uniform(200), weights::uniform(170)),
            (
                "image",
                grid.scaled(CostScale::Max).unwrap(),
                random_weights(324, 7),
                random_weights(324, 8),
            ),
        ];
        problems.extend(kinds.map(|(name, cost, mu, nu)| {
            (
                format!("{name}-{gamma}"),
                Transport::new(cost, mu, nu, gamma.parse().unwrap()).unwrap(),
            )
        }));
    }
    problems
}

pub fn programs() -> Vec<(&'static str, Elp)> {
    let rows = |text| Sparse::from(&table(text));
    let die = Elp::new(6).unwrap().equal(rows("1 2 3 4 5 6"), list("4.5")).unwrap();
    let capped =
        die.clone().cost(list("3 1 4 1 5 9")).unwrap().gamma("0.05".parse().unwrap()).unwrap();
    let capped = capped.at_most(rows("0 0 0 1 0 0 \n 0 1 0 0 1 0"), list("0.3 0.5")).unwrap();
    let near = Elp::new(4).unwrap().mass(None).unwrap();
    let near = near.near(rows("1 1 0 0 \n 0 1 1 1"), list("5 9"), "0.5".parse().unwrap()).unwrap();
    vec![("die", die), ("capped", capped), ("ball", near)]
}

pub fn net() -> Regression {
    let predictors = table("1 0.5 3 \n 2 0.1 1 \n 3 0.7 4 \n 4 0.2 1 \n 5 0.9 5");
    let ridge = Regression::new(predictors, list("2 7 1 8 2"), "0.5".parse().unwrap()).unwrap();
    ridge.l1("0.7".parse().unwrap()).unwrap()
}
