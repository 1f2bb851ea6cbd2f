//! Costs and seeds that list their cells, against known plans.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::linalg::{Matrix, Table};
use unsink::{Cost, ErrorKind, Exact, Method, Options, Solution, Status, Transport};

use crate::support::*;

/// A seed, and a table on its cells that is the seed times a factor for each line.
struct Balancing {
    size: usize,
    /// The row, the column, the seed's cell and the table's.
    cells: Vec<(usize, usize, f64, f64)>,
}

impl Balancing {
    /// Row i has the diagonal and four more cells, which are beside it if `is_banded`.
    fn new(size: usize, is_banded: bool, spread: f64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(size as u64);
        let factors: Vec<f64> =
            (0..2 * size).map(|_| (spread * random.random::<f64>()).exp()).collect();
        let mut cells = Vec::new();
        for (i, k) in (0..size).flat_map(|i| (0..5).map(move |k| (i, k))) {
            let far = k * (size / 5) + random.random_range(0..size / 5);
            let j = (i + if is_banded || k == 0 { k } else { far }) % size;
            let seed = random.random_range(0.2..5.0);
            cells.push((i, j, seed, seed * factors[i] * factors[size + j]));
        }
        Self { size, cells }
    }

    fn problem(&self) -> Transport {
        let entries = self.cells.iter().map(|&(i, j, seed, _)| (i, j, seed.try_into().unwrap()));
        let seed = Table::from_entries((self.size, self.size), entries, Exact::ZERO).unwrap();
        let mut totals = [(); 2].map(|()| vec![rug::Rational::new(); self.size]);
        for &(i, j, _, cell) in &self.cells {
            totals[0][i] += rational(&cell.try_into().unwrap());
            totals[1][j] += rational(&cell.try_into().unwrap());
        }
        let [mu, nu] = totals.map(|side| side.into_iter().map(Exact::from).collect());
        Transport::new(Cost::negative_log(seed).unwrap(), mu, nu, 1.into()).unwrap()
    }

    /// The errors of the plan in l1 and of the transport cost, over the total.
    fn errors(&self, found: &Solution) -> [f64; 2] {
        let total: f64 = self.cells.iter().map(|cell| cell.3).sum();
        let plan = found.plan.as_ref().unwrap().to_sparse().unwrap();
        let entry = |i, j| plan.row(i).iter().find(|cell| cell.0 == j).map_or(0.0, |cell| cell.1);
        let error: f64 = self.cells.iter().map(|&(i, j, _, x)| (entry(i, j) - x).abs()).sum();
        let cost: f64 = self.cells.iter().map(|cell| -cell.2.ln() * cell.3).sum();
        [error, found.transport_cost.as_ref().unwrap().to_f64() - cost].map(|x| x.abs() / total)
    }
}

#[test]
fn auto_finds_the_table_that_the_totals_came_from() {
    for (is_banded, spread) in [(false, 1.0), (true, 1.0), (false, 30.0), (true, 8.0)] {
        let known = Balancing::new(3000, is_banded, spread);
        let found = unsink::solve(&known.problem(), &Options::default()).unwrap();
        let [plan, cost] = known.errors(&found);
        assert!(found.status == Status::Converged && found.warnings.is_empty(), "{found}");
        assert!(plan < 1e-6 && cost < 1e-7, "{is_banded} {spread}: {plan:e} {cost:e}");
    }
}

#[test]
fn each_named_method_does_so_on_the_listed_cells() {
    let known = Balancing::new(1100, false, 1.0);
    let problem = known.problem();
    for (method, precision) in [
        (Method::Sinkhorn, "log-f64"),
        (Method::SinkhornStabilized, "f64"),
        (Method::Newton, "f64"),
        (Method::Pdastm, "f64"),
    ] {
        let mut options = named(method, precision, 5000);
        (options.tolerance, options.shift) = (Some(exact("1e-5")), method == Method::Sinkhorn);
        let found = unsink::solve(&problem, &options).unwrap();
        assert!(found.status == Status::Converged && known.errors(&found)[0] < 1e-3, "{found}");
    }
}

/// Each row of a ring sends 1 to its own column and the next. An excess in one row has to go half way round,
/// and each way takes 1 at most: under 2 is feasible, 2 forces zeros, and more is not feasible.
#[test]
fn feasibility_is_decided_to_the_last_bit_on_a_long_way() {
    let size = 2000;
    let problem = |excess: &str| {
        let cells = (0..size).flat_map(|i| [i, (i + 1) % size].map(|j| (i, j, Exact::ZERO)));
        let cost = Cost::table(Table::from_entries((size, size), cells, Exact::INFINITY)?)?;
        let [mut mu, mut nu] = [(); 2].map(|()| vec![Exact::from(2); size]);
        mu[0] = (rational(&exact(excess)) + 2u32).into();
        nu[size / 2] = mu[0].clone();
        Transport::new(cost, mu, nu, 1.into())
    };
    let count = |excess| {
        let plan = unsink::solve(&problem(excess).unwrap(), &Options::default()).unwrap().plan;
        let plan = plan.unwrap();
        (0..size).map(|i| plan.sparse_row(i).len()).sum::<usize>()
    };
    assert_eq!(count("1.5"), 2 * size);
    assert_eq!(count("2"), size + 1);
    assert!(problem("1.999999999999999999999999").is_ok());
    assert_eq!(problem("2.000000000000000000000001").unwrap_err().kind(), ErrorKind::Infeasible);
}

#[test]
fn entries_may_come_in_any_order_but_only_once() {
    let entries = [(2, 0, exact("1/3")), (0, 1, exact("2")), (2, 2, exact("0.1"))];
    let table = Table::from_entries((3, 3), entries.clone(), exact("7")).unwrap();
    assert!(table.cells().eq(Table::parse("7 2 7 \n 7 7 7 \n 1/3 7 0.1").unwrap().cells()));
    let twice = entries.into_iter().chain([(0, 1, Exact::ZERO)]);
    let error = Table::from_entries((3, 3), twice, Exact::ZERO).unwrap_err();
    assert!(error.to_string().contains("row 1, column 2 is given twice"));
}

/// Row 0 and column 0 are full, and the rest is a diagonal.
#[test]
fn a_full_row_does_not_pass_for_a_dense_plan() {
    let size = 20_000;
    let cells = (1..size).flat_map(|k| [(0, k), (k, 0), (k, k)]).map(|(i, j)| (i, j, Exact::ZERO));
    let cost = Cost::table(Table::from_entries((size, size), cells, Exact::INFINITY).unwrap());
    let mut weights = vec![Exact::from(2); size];
    weights[0] = (size - 1).into();
    let problem = Transport::new(cost.unwrap(), weights.clone(), weights, 1.into()).unwrap();
    for method in [Method::Auto, Method::Sinkhorn] {
        let mut options = Options::default().method(method);
        options.certify = method == Method::Sinkhorn;
        let plan = unsink::solve(&problem, &options).unwrap().plan.unwrap();
        let sums = plan.apply(&Vec::from_iter((0..size).map(|j| f64::from(j == 7)))).unwrap();
        assert!((sums[0] - 1.0).abs() < 1e-6 && (sums[7] - 1.0).abs() < 1e-6 && sums[8] == 0.0);
    }
}

/// As in a gravity model without trips inside a zone. A repair then takes a few steps, and not one for each line.
#[test]
fn a_forbidden_diagonal_does_not_call_for_more_than_f64() {
    let (size, random) = (300, &mut ChaCha8Rng::seed_from_u64(0));
    let places: Vec<[f64; 2]> = (0..size).map(|_| random.random()).collect();
    let cost = |i: usize, j: usize| match i == j {
        true => f64::INFINITY,
        false => (places[i][0] - places[j][0]).hypot(places[i][1] - places[j][1]),
    };
    let cost = Cost::table(Matrix::from_fn(size, size, cost).try_into().unwrap()).unwrap();
    let weights: Vec<Exact> = (0..size).map(|_| random.random_range(1..1000u32).into()).collect();
    let problem = Transport::new(cost, weights.clone(), weights, exact("0.05")).unwrap();
    let found = unsink::solve(&problem, &Options::default().tolerance("1e-12").unwrap()).unwrap();
    assert_eq!((found.status, &found.precision[..]), (Status::Converged, "f64"));
    let ratio = found.transport_cost.unwrap() / proved(&problem, 14).transport_cost.unwrap();
    assert!((ratio - 1u32).abs() < 1e-10);
}
