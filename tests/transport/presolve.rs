//! What is refused or settled before any method iterates.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::linalg::{Matrix, Table};
use unsink::{Cost, Error, ErrorKind, Exact, Method, Options, Transport};

use crate::cases::{read, texts};
use crate::support::*;

fn refusal(numbers: Numbers) -> Error {
    let problem = |cost| Transport::new(cost, numbers.mu, numbers.nu, numbers.gamma);
    Cost::table(numbers.cost.into()).and_then(problem).unwrap_err()
}

#[test]
fn the_known_refusals_name_their_amounts() {
    let refused: Vec<_> =
        read("transport.json").into_iter().filter(|case| case["refused"].is_object()).collect();
    assert_eq!(refused.len(), 2);
    for case in refused {
        let numbers = |key: &str| texts(&case[key]).into_iter().map(exact).collect::<Vec<_>>();
        let (mu, nu, gamma) = (numbers("mu"), numbers("nu"), numbers("gamma").remove(0));
        let cost = Matrix::new(mu.len(), nu.len(), numbers("cost")).unwrap();
        let message = refusal(Numbers { cost, mu, nu, gamma }).to_string();
        for mention in texts(&case["refused"]["mentions"]) {
            assert!(message.contains(mention), "{message}");
        }
    }
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let cases = [
        ("0 1 \n 1 0", "1 -1", "0 0", "1", "mu's weight for row 2 is -1"),
        ("0 1 \n 1 0", "1 1", "1 inf", "1", "nu's weight for column 2 is inf"),
        ("0 1 \n 1 0", "1 1 1", "1 2", "1", "mu has 3 weights"),
        ("0 1 \n 1 0", "0 0", "0 0", "1", "all zero"),
        ("0 1 \n 1 0", "1 1", "1 1", "-1", "gamma is -1"),
        ("0 1 \n -inf 0", "1 1", "1 1", "1", "row 2, column 1 is -inf"),
        ("0 1 \n 1 0", "1 1", "1 1.000003", "1", "2 and nu to 2.000003"),
        ("0 1 \n inf inf", "1 1", "1 1", "1", "row 2 supplies 1 but reaches no column"),
        (
            "0 inf \n inf 0",
            "1 2",
            "2 1",
            "1",
            "row 2 supplies 2 but reaches only column 2, which takes 1",
        ),
    ];
    for (cost, mu, nu, gamma, expected) in cases {
        let message = refusal(Numbers::parse(cost, mu, nu, gamma)).to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn totals_within_a_millionth_are_matched_in_each_block() {
    let problem = Numbers::parse("0 inf \n inf 0", "1 2", "1.0000005 1.9999995", "1").problem();
    assert_eq!(problem.nu(), [exact("1"), exact("2")]);
}

/// By Hall's theorem a plan exists unless some rows supply more than their columns take. Where they
/// supply just as much, no other row can send anything to those columns.
#[test]
fn feasibility_and_forced_zeros_agree_with_halls_condition() {
    let mut seen = [0, 0];
    for seed in 0..400 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (n, m) = (random.random_range(2..6), random.random_range(2..6));
        let allowed = Matrix::from_fn(n, m, |_, _| random.random_bool(0.6));
        let (mut mu, mut nu) = (vec![0u32; n], vec![0u32; m]);
        for _ in 0..7 {
            mu[random.random_range(0..n)] += 1;
            nu[random.random_range(0..m)] += 1;
        }
        let holds = |set: u32, i: usize| set >> i & 1 == 1;
        let reaches = |set: u32, j: usize| (0..n).any(|i| holds(set, i) && allowed[(i, j)]);
        let slack = |set: u32| {
            let supply: u32 = (0..n).filter(|&i| holds(set, i)).map(|i| mu[i]).sum();
            i64::from((0..m).filter(|&j| reaches(set, j)).map(|j| nu[j]).sum::<u32>())
                - i64::from(supply)
        };
        let cost =
            Table::from(allowed.map(|&open| if open { Exact::ZERO } else { Exact::INFINITY }));
        let [rows, columns] = [&mu, &nu].map(|side| side.iter().map(|&x| x.into()).collect());
        let problem = Transport::new(Cost::table(cost).unwrap(), rows, columns, 1.into());
        if (0..1 << n).any(|set| slack(set) < 0) {
            assert_eq!(problem.unwrap_err().kind(), ErrorKind::Infeasible, "seed {seed}");
            seen[0] += 1;
            continue;
        }
        let plan = proved(&problem.unwrap(), 10).plan.unwrap().to_f64().unwrap();
        for (i, j) in (0..n).flat_map(|i| (0..m).map(move |j| (i, j))) {
            let is_forced =
                (0..1 << n).any(|set| slack(set) == 0 && !holds(set, i) && reaches(set, j));
            let is_open = allowed[(i, j)] && mu[i] > 0 && nu[j] > 0;
            assert_eq!(plan[(i, j)] > 0.0, is_open && !is_forced, "seed {seed}, cell {i} {j}");
            seen[1] += usize::from(is_open && is_forced);
        }
    }
    assert!(seen[0] > 20 && seen[1] > 20, "{seen:?}");
}

#[test]
fn work_past_the_limits_is_refused_at_once() {
    let cost = Cost::grids((1000, 500), (1000, 500), Default::default()).unwrap();
    let ones = || vec![Exact::from(1); 500_000];
    let problem = Transport::new(cost, ones(), ones(), 1000.into()).unwrap();
    let (mut stored, mut proved, mut endless) =
        (Options::default(), Options::default(), Options::default());
    (stored.method, proved.digits, endless.digits) = (Method::Sinkhorn, Some(30), Some(1_000_000));
    for (options, expected) in
        [(stored, "GB of memory"), (proved, "GB of memory"), (endless, "limit")]
    {
        let error = unsink::solve(&problem, &options).unwrap_err();
        assert!(
            error.kind() == ErrorKind::TooLarge && error.to_string().contains(expected),
            "{error}"
        );
    }
}

#[test]
fn totals_may_differ_only_by_the_roundoff_of_their_numbers() {
    let agree = |mu: Vec<Exact>, nu: Vec<Exact>| {
        let cost = Table::try_from(Matrix::from_fn(mu.len(), nu.len(), |_, _| 0.0)).unwrap();
        Transport::new(Cost::table(cost).unwrap(), mu, nu, 1.into()).is_ok()
    };
    for (mu, nu, are_equal) in [
        ("600000000 400000000", "600000000 400000007", false),
        ("600000000.5 400000000", "600000000 400000007", false),
        ("0.5 0.5", "0.4999996123456789 0.5", false),
        ("0.5 0.25 0.25", "0.333333 0.333333 0.333333", true),
        ("0.5 0.5", "0.3333333333333333 0.6666666666666666", true),
    ] {
        let [mu, nu] = [mu, nu].map(|side| side.split(' ').map(exact).collect());
        assert_eq!(agree(mu, nu), are_equal);
    }
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for count in [2, 10, 300, 5000, 100_000].repeat(10) {
        let weights = Vec::from_iter((0..count).map(|_| random.random::<f32>()));
        let sum: f32 = weights.iter().sum();
        let shares = weights.iter().map(|weight| f64::from(weight / sum).try_into().unwrap());
        assert!(agree(shares.collect(), vec![1.into()]), "{count}");
    }
}
