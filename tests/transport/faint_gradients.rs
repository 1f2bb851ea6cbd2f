//! Gradients of the transport cost that rest on cells far below their lines.

use unsink::problem::{Metric, Penalty, Reference, Value, Variable};
use unsink::rug::{Float, Rational};
use unsink::{Options, Solution};

use crate::clouds::*;
use crate::random::{Dice, seeds};
use crate::support::*;

/// The faint cells of costs 0 and 1 run from 0.1 down to 1e-19740.
const GAMMAS: [&str; 8] = ["0.5", "0.05", "0.02", "0.005", "1e-3", "1e-4", "3e-5", "2.2e-5"];

/// A plain solve and one to 30 digits, with the errors that their gradients may have.
fn solutions(data: &Data) -> [(Solution, f64); 2] {
    let problem = data.problem();
    [(unsink::solve(&problem, &Options::default()).unwrap(), 1e-6), (proved(&problem, 30), 1e-27)]
}

fn with(data: Data, rho: &str, reference: Reference) -> Data {
    Data { penalty: Some(rho.parse::<Penalty>().unwrap().with_reference(reference)), ..data }
}

/// Asserts that each gradient is right to its error, as a share of its largest entry.
#[track_caller]
fn assert_gradients(data: &Data, expected: &[(Variable, Vec<Float>)]) {
    for (solution, error) in solutions(data) {
        for (wrt, right) in expected {
            let found = solution.gradient(*wrt, Value::TransportCost).unwrap().to_floats();
            let largest = right.iter().fold(Float::new(53), |most, x| most.max(&x.as_abs()));
            assert!(
                furthest(found.cells().iter().zip(right)) <= largest * error,
                "in {wrt} at gamma {}, to {error:e}: {:.20} for {:.20}",
                data.gamma[(0, 0)],
                found.cells()[0],
                right[0]
            );
        }
    }
}

/// 1 / gamma, and e^(-1 / gamma).
fn inverse_and_kernel(gamma: &str) -> [Float; 2] {
    let inverse = float(gamma).recip();
    [inverse.clone(), (-inverse).exp()]
}

/// Among n equal lines that cost 1 to leave, the share q / (1 + q) leaves, where q = (n - 1) e^(-1 / gamma).
fn slope_of_leaving(others: u32, gamma: &str) -> Float {
    let [inverse, kernel] = inverse_and_kernel(gamma);
    let odds = kernel * others;
    odds.clone() / (odds + 1u32).square() * inverse.square()
}

#[test]
fn permutations_at_every_depth() {
    for gamma in GAMMAS {
        let pair = Data::table("0 1 \n 1 0", ["1/2 1/2", "1/2 1/2", gamma]);
        assert_gradients(&pair, &[(Variable::Gamma, vec![slope_of_leaving(1, gamma)])]);
        // Shifts of the lines change nothing, but no float holds these.
        let shifted = "1.1 0.1 1.1 \n 4/3 4/3 1/3 \n 0.7 1.7 1.7";
        let three = Data::table(shifted, ["1/3 1/3 1/3", "1/3 1/3 1/3", gamma]);
        assert_gradients(&three, &[(Variable::Gamma, vec![slope_of_leaving(2, gamma)])]);
    }
}

#[test]
fn heavy_cells_that_tie_add_no_rounding() {
    // The costs 0 and 1, plus 0.1 and 1/3 on two rows, and 1/7 on a column.
    let cost = "0.1 17/70 1.1 1.1 \n 1/3 10/21 4/3 4/3 \n 1 8/7 0 0 \n 1 8/7 0 0";
    for gamma in GAMMAS {
        let data = Data::table(cost, ["0.1 0.4 0.2 0.3", "0.15 0.35 0.25 0.25", gamma]);
        assert_gradients(&data, &[(Variable::Gamma, vec![slope_of_leaving(1, gamma)])]);
    }
}

#[test]
fn points_that_coincide_feel_their_neighbours() {
    for gamma in GAMMAS {
        let data =
            Data::points("0 \n 1", "0 \n 1", Metric::SqEuclidean, ["1/2 1/2", "1/2 1/2", gamma]);
        // The cost is d^2 / (1 + e^(d^2 / gamma)), and each of the four points has a quarter of its slope in d.
        let [inverse, kernel] = inverse_and_kernel(gamma);
        let slope = kernel.clone() / (kernel + 1u32) - slope_of_leaving(1, gamma) / inverse;
        assert_gradients(&data, &[(Variable::X, vec![-slope.clone(), slope])]);
    }
}

/// The cost is the one dear cell t, where t (0.4 + t) = K (0.3 - t)^2 and K = e^(-1 / gamma).
#[test]
fn weights_that_move_freely_but_for_one_faint_cell() {
    for gamma in GAMMAS {
        let [inverse, kernel] = inverse_and_kernel(gamma);
        let (a, b) = (1u32 - kernel.clone(), kernel.clone() * float("0.6") + float("0.4"));
        let c = kernel * float("0.09");
        let dear = c.clone() * 2u32 / ((b.clone().square() + a * c * 4u32).sqrt() + b);
        let [side, corner] = [float("0.3") - &dear, float("0.4") + &dear].map(Float::recip);
        let resistance = dear.recip() + &corner + side.clone() * 2u32;
        let in_mu = (side + corner) / &resistance;
        let expected = [
            (Variable::Gamma, vec![inverse.square() / resistance]),
            (Variable::Mu, vec![in_mu.clone() * float("-0.3"), in_mu * float("0.7")]),
        ];
        for cost in ["0 0 \n 1 0", "0.1 1/3 \n 1.1 1/3"] {
            assert_gradients(&Data::table(cost, ["0.7 0.3", "0.3 0.7", gamma]), &expected);
        }
    }
}

/// With weights of 1 each line has the sum (1 + K)^p, of which K / (1 + K) is dear, and p = k / (k + 2) for
/// k = gamma / rho. With an exact side p is 0.
#[test]
fn soft_lines_at_every_depth() {
    for (gamma, reference) in
        GAMMAS.into_iter().zip([Reference::Product, Reference::Uniform].into_iter().cycle())
    {
        let pair = Data::table("0 1 \n 1 0", ["1 1", "1 1", gamma]);
        let exact_rows = with(pair.clone(), "inf,0.3", reference);
        assert_gradients(
            &exact_rows,
            &[(Variable::Gamma, vec![slope_of_leaving(1, gamma) * 2u32])],
        );
        let cost = |gamma: Float| {
            let (kernel, power) = ((-gamma.clone().recip()).exp(), gamma.clone() / (gamma + 2u32));
            (kernel.clone().ln_1p() * (power - 1u32)).exp() * kernel * 2u32
        };
        let step = float("1e-100");
        let slope = (cost(float(gamma) + &step) - cost(float(gamma) - &step)) / step / 2u32;
        assert_gradients(&with(pair, "1", reference), &[(Variable::Gamma, vec![slope])]);
    }
}

/// Asserts a slope along a random direction, to the error of the gradient's largest entry in each term.
fn check_by_differences(data: &Data, variables: &[Variable], seed: u64) {
    let (solutions, mut dice) = (solutions(data), Dice::new(seed));
    for &wrt in variables {
        let direction = data.direction(wrt, &mut dice);
        // The faintest slopes are near 1e-150, and so are the faintest links, which a weight must not outgrow.
        let [slope] = data.slopes(wrt, &direction, "1e-200", |moved| {
            [proved(moved, 420).transport_cost.unwrap()]
        });
        for (solution, error) in &solutions {
            let found = solution.gradient(wrt, Value::TransportCost).unwrap().to_floats();
            let largest =
                found.cells().iter().fold(Float::new(53), |most, x| most.max(&x.as_abs()));
            let length: Rational = direction.iter().map(|step| step.clone().abs()).sum();
            let terms = found.cells().iter().zip(&direction);
            let along = terms
                .fold(Float::new(BITS), |sum, (x, step)| sum + Float::with_val(BITS, x * step));
            assert!(
                (along.clone() - &slope).abs() <= largest * length * error + float("1e-210"),
                "seed {seed}, in {wrt} to {error:e}: {along:.30} for {slope:.30}"
            );
        }
    }
}

/// Each line has one or two cells that cost nothing, and those can carry the weights.
#[test]
fn lopsided_tables() {
    for seed in seeds(10) {
        let mut dice = Dice::new(seed);
        let (n, gamma) = (2 + dice.below(4), dice.pick(&["0.02", "0.01", "0.006"]));
        let mut data = Data::table(&vec![vec!["0"; n].join(" "); n].join("\n"), ["1", "1", gamma]);
        let mut sums = [(); 2].map(|()| vec![Rational::new(); n]);
        for (k, cost) in data.variable(Variable::Cost).cells_mut().iter_mut().enumerate() {
            let (i, j) = (k / n, k % n);
            if i == j || (j == i + 1 && dice.below(3) > 0) {
                let mass = dice.number(&["1", "0.37", "5/7", "1e-6", "3e-30"]);
                sums[0][i] += &mass;
                sums[1][j] += mass;
            } else {
                *cost = Rational::from((500 + dice.below(1000), 1000)).into();
            }
        }
        [data.mu, data.nu] = sums.map(|sums| {
            column(&sums.iter().map(Rational::to_string).collect::<Vec<_>>().join(" "))
        });
        if seed % 2 == 1 {
            let reference = dice.pick(&[Reference::Product, Reference::Uniform]);
            data = with(data, dice.pick(&["1", "inf,0.1", "1e6,inf", "1e-4,3"]), reference);
        }
        check_by_differences(
            &data,
            &[Variable::Gamma, Variable::Mu, Variable::Nu, Variable::Cost],
            seed,
        );
    }
}

#[test]
fn a_cloud_against_itself() {
    for seed in seeds(4) {
        let mut data = Data::random(seed, [5, 5, 3], Metric::SqEuclidean, "5e-4");
        (data.y, data.nu) = (data.x.clone(), data.mu.clone());
        if seed % 2 == 1 {
            data = with(data, ["1", "inf,0.1"][seed as usize / 2 % 2], Reference::Product);
        }
        check_by_differences(&data, &[Variable::Gamma, Variable::X, Variable::Y], seed);
    }
}
