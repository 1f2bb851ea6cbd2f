//! Whatever the result, its certificate holds the answer of a 100-digit solve.

use unsink::certificate::certify;
use unsink::linalg::Matrix;
use unsink::problem::{Certificate, Plan};
use unsink::rug::Float;
use unsink::{Method, Solution, Transport};

use crate::random::{Dice, seeds};
use crate::support::*;

const GAMMAS: [&str; 8] = ["1e6", "1", "0.3", "0.05", "1e-2", "1e-4", "1e-12", "1e-100"];

struct Reference {
    may_have_blocks: bool,
    problem: Transport,
    solution: Solution,
    entries: Vec<Float>,
}

impl Reference {
    fn new(numbers: &Numbers) -> Self {
        let problem = numbers.problem();
        let solution = try_proved(&problem, 100).unwrap_or_else(|why| panic!("{why}: {numbers:?}"));
        assert_eq!(solution.proved_digits, Some(100), "{:?}: {numbers:?}", solution.warnings);
        let may_have_blocks = numbers.cost.cells().iter().any(|cost| !cost.is_finite());
        Self {
            may_have_blocks,
            entries: written(solution.plan.as_ref().unwrap()),
            problem,
            solution,
        }
    }

    /// The intervals meet the reference's, which are far narrower, and `plan_error` is a bound.
    fn assert_holds(&self, certificate: &Certificate, plan: Option<&Plan>, context: &str) {
        let sharp = self.solution.certificate.as_ref().unwrap();
        for (wide, sharp) in intervals(certificate).into_iter().zip(intervals(sharp)) {
            let holds = reaches(wide, &sharp.low, &width(sharp)) && width(wide).is_finite();
            assert!(holds, "{context}: {:?} and {:?}", wide.to_decimals(), sharp.to_decimals());
        }
        if let Some(plan) = plan {
            let error = distance(&self.problem, &written(plan), &self.entries) - &sharp.plan_error;
            let bound = certificate.plan_error_decimal();
            assert!(error <= float(&bound), "{context}: {:e} is above {bound}", error.to_f64());
            self.assert_holds_each(certificate, plan, context);
        }
    }

    /// `entry_error` and `potential_error` are bounds.
    fn assert_holds_each(&self, certificate: &Certificate, plan: &Plan, context: &str) {
        let (sharp, best) =
            (self.solution.certificate.as_ref().unwrap(), self.solution.plan.as_ref().unwrap());
        if certificate.entry_error.is_finite() {
            let cells = written(plan)
                .into_iter()
                .zip(&self.entries)
                .filter(|(x, best)| *x > 0 && **best > 0);
            for (entry, best) in cells {
                let error = Float::with_val(400, entry / best).ln().abs() - &sharp.entry_error;
                assert!(
                    error <= certificate.entry_error,
                    "{context}: an entry is off by {error:.3e}"
                );
            }
        }
        if certificate.potential_error.is_finite() && !self.may_have_blocks {
            let error =
                furthest(potentials(plan).iter().zip(&potentials(best))) - &sharp.potential_error;
            assert!(
                error <= certificate.potential_error,
                "{context}: a potential is off by {error:.3e}"
            );
        }
    }

    fn certify(&self, plan: &Plan, context: &str) -> Certificate {
        let certificate = certify(&self.problem, plan).unwrap();
        self.assert_holds(&certificate, Some(plan), context);
        certificate
    }

    /// Sums the objectives from the entries, by their definitions.
    fn assert_values_are_those_of_the_plan(&self, numbers: &Numbers) {
        let gamma = numbers.gamma.to_float(BITS);
        let (mut values, mut size) = ([(); 3].map(|()| Float::new(BITS)), Float::new(64));
        for (k, entry) in self.entries.iter().enumerate().filter(|(_, entry)| !entry.is_zero()) {
            let (i, j) = (k / numbers.nu.len(), k % numbers.nu.len());
            let cost = numbers.cost[(i, j)].to_float(BITS);
            let weights = rational(&numbers.mu[i]) * rational(&numbers.nu[j]);
            let entropic = |ratio: Float| Float::with_val(400, ratio).ln() * &gamma + &cost;
            let prices = [entropic(entry.clone()), entropic(entry.clone() / weights), cost];
            for (value, price) in values.iter_mut().zip(prices) {
                size.max_mut(&(price.clone().abs() + &gamma));
                *value += price * entry;
            }
        }
        let slack = size * rational(&self.problem.total()) * 1e-95;
        let certificate = self.solution.certificate.as_ref().unwrap();
        for (interval, value) in intervals(certificate).into_iter().zip(values) {
            assert!(reaches(interval, &value, &(width(interval) + &slack)), "{numbers:?}");
        }
    }
}

#[test]
fn poor_iterates_and_coarse_formats() {
    let methods = [Method::Sinkhorn, Method::SinkhornStabilized, Method::Pdastm, Method::Newton];
    for seed in seeds(150) {
        let mut dice = Dice::new(seed);
        let numbers = dice.numbers(&GAMMAS);
        let reference = Reference::new(&numbers);
        reference.assert_values_are_those_of_the_plan(&numbers);
        for method in methods.into_iter().cycle().take(8) {
            let precision =
                dice.pick(&["f16", "bf16", "f32", "f64", "log-f32", "log-f64", "mp150"]);
            let mut options = named(method, precision, dice.pick(&[1, 3, 20, 200]));
            options.keep_zeros = dice.below(2) == 0;
            let solution = unsink::solve(&reference.problem, &options).unwrap();
            let context = format!("seed {seed}, {method} in {precision}");
            reference.assert_holds(
                &solution.certificate.unwrap(),
                solution.plan.as_ref(),
                &context,
            );
        }
    }
}

#[test]
fn spoiled_results_widen_the_certificate() {
    for seed in seeds(80) {
        let mut dice = Dice::new(1_000_000 + seed);
        let numbers = dice.numbers(&GAMMAS);
        let (reference, context) = (Reference::new(&numbers), format!("seed {seed}"));
        let plan = reference.solution.plan.as_ref().unwrap();
        let potentials = plan.potentials().unwrap();
        let heaviest = (0..numbers.mu.len()).max_by_key(|&i| &numbers.mu[i]).unwrap();
        let mut last = reference.certify(plan, &context);
        assert!(last.plan_error <= 1e-100, "{context}");
        for step in ["1e-60", "1e-20", "1e-3", "300", "1e20", "-1e20", "-inf"].map(float) {
            let mut f = potentials.f.clone();
            f[heaviest] = step.clone() * rational(&numbers.gamma) + &f[heaviest];
            let spoiled = Plan::from_potentials(&reference.problem, &f, &potentials.g).unwrap();
            let certificate = reference.certify(&spoiled, &format!("{context}, step {step:.3}"));
            if step > 0 {
                assert!(certificate.plan_error > last.plan_error, "{context}");
                assert!(certificate.plan_error <= step.exp_m1() * 100u32, "{context}");
                last = certificate;
            }
        }

        // Mass on any cell: forbidden, forced to be zero, or in an empty row.
        let mut cells = reference.entries.clone();
        let (k, extra) = (dice.below(cells.len()), float(dice.pick(&["1e-30", "1e-3", "50"])));
        cells[k] += extra * rational(&reference.problem.total());
        let cells = cells.iter().map(|cell| Float::with_val(400, cell)).collect();
        let cells = Matrix::new(plan.rows(), plan.columns(), cells).unwrap();
        reference.certify(&Plan::from_matrix(&reference.problem, cells).unwrap(), &context);
    }
}

#[test]
fn a_plan_of_another_problem_is_judged_by_this_one() {
    for seed in seeds(40) {
        let mut dice = Dice::new(2_000_000 + seed);
        let numbers = dice.numbers(&GAMMAS[..6]);
        let (reference, context) = (Reference::new(&numbers), format!("seed {seed}"));
        let twin = proved(&numbers.problem(), 30).plan.unwrap();
        assert!(reference.certify(&twin, &context).plan_error < 1e-27, "{context}");

        let doubled = (rational(&numbers.gamma) * 2u32).into();
        let same_shape = |other: &Numbers| {
            (other.mu.len(), other.nu.len()) == (numbers.mu.len(), numbers.nu.len())
        };
        let stranger = std::iter::repeat_with(|| dice.numbers(&GAMMAS[..4])).find(same_shape);
        for other in [reference.problem.with_gamma(doubled).unwrap(), stranger.unwrap().problem()] {
            reference.certify(&proved(&other, 20).plan.unwrap(), &context);
        }
    }
}

#[test]
fn a_plan_of_another_shape_is_refused() {
    let plan = proved(&Numbers::parse("1 2", "2", "1 1", "1").problem(), 5).plan.unwrap();
    let error = certify(&Numbers::parse("1 \n 2", "1 1", "2", "1").problem(), &plan).unwrap_err();
    assert_eq!(error.to_string(), "the plan is 1 x 2, but the problem is 2 x 1");
}
