//! Building problems, solving them, and reading certificates as a user would: from their text.

use unsink::linalg::{Matrix, Table};
use unsink::problem::{Certificate, Interval, Plan};
use unsink::real::decimal;
use unsink::rug::{Float, Rational};
use unsink::{Cost, Exact, Method, Options, Solution, Status, Transport};

/// Wide enough to compare anything in these tests.
pub const BITS: u32 = 2400;

pub fn exact(text: &str) -> Exact {
    text.parse().unwrap()
}

pub fn float(text: &str) -> Float {
    Float::with_val(BITS, Float::parse(text).unwrap())
}

pub fn rational(number: &Exact) -> Rational {
    number.to_rational().unwrap()
}

/// A problem's numbers, which a test may change before it builds the problem.
#[derive(Clone, Debug)]
pub struct Numbers {
    pub cost: Matrix<Exact>,
    pub mu: Vec<Exact>,
    pub nu: Vec<Exact>,
    pub gamma: Exact,
}

impl Numbers {
    pub fn parse(cost: &str, mu: &str, nu: &str, gamma: &str) -> Self {
        let table = Table::parse(cost).unwrap();
        let cost = Matrix::from_fn(table.rows(), table.columns(), |i, j| table.get(i, j));
        let [mu, nu] = [mu, nu].map(|weights| weights.split_whitespace().map(exact).collect());
        Self { cost, mu, nu, gamma: exact(gamma) }
    }

    pub fn problem(&self) -> Transport {
        let cost = Cost::table(self.cost.clone().into()).unwrap();
        Transport::new(cost, self.mu.clone(), self.nu.clone(), self.gamma.clone()).unwrap()
    }
}

/// Options that certify at most `iterations` of a named method.
pub fn named(method: Method, precision: &str, iterations: u64) -> Options {
    let mut options = Options::default();
    (options.method, options.certify) = (method, true);
    options.precision = Some(precision.parse().unwrap());
    options.limits.max_iterations = iterations;
    options
}

/// The solution with `digits` proved digits, or the reason why there is none.
pub fn try_proved(problem: &Transport, digits: u32) -> Result<Solution, String> {
    let mut options = Options::default();
    options.digits = Some(digits);
    // Only against a run without end, however busy the machine is.
    options.limits.time = Some(std::time::Duration::from_secs(300));
    let solution = unsink::solve(problem, &options).map_err(|error| error.to_string())?;
    match solution.status {
        Status::Converged => Ok(solution),
        status => Err(format!("{status}: {:?}", solution.message)),
    }
}

pub fn proved(problem: &Transport, digits: u32) -> Solution {
    try_proved(problem, digits).unwrap()
}

pub fn printed(interval: &Interval) -> [Float; 2] {
    interval.to_decimals().map(|end| float(&end))
}

pub fn width(interval: &Interval) -> Float {
    let [low, high] = printed(interval);
    high - low
}

pub fn intervals(certificate: &Certificate) -> [&Interval; 3] {
    [&certificate.objective, &certificate.objective_kl, &certificate.transport_cost]
}

/// Whether the printed interval comes within `slack` of `value`.
pub fn reaches(interval: &Interval, value: &Float, slack: &Float) -> bool {
    let [low, high] = printed(interval);
    low <= high && low - slack <= *value && *value <= high + slack
}

/// The plan's entries, read back from their text.
pub fn written(plan: &Plan) -> Vec<Float> {
    (0..plan.rows()).flat_map(|i| plan.row(i)).map(|entry| float(&decimal(&entry))).collect()
}

/// The l1 distance of two plans, over the problem's total mass.
pub fn distance(problem: &Transport, first: &[Float], second: &[Float]) -> Float {
    let steps = first.iter().zip(second).map(|(a, b)| (a.clone() - b).abs());
    steps.fold(Float::new(BITS), |sum, step| sum + step) / rational(&problem.total())
}

/// The largest difference between two lists. Equal infinities do not differ.
pub fn furthest<'a>(pairs: impl IntoIterator<Item = (&'a Float, &'a Float)>) -> Float {
    let gaps =
        pairs.into_iter().filter(|(a, b)| a != b).map(|(a, b)| Float::with_val(64, a - b).abs());
    gaps.fold(Float::new(64), |most, gap| most.max(&gap))
}

/// f and then g, read back from their text.
pub fn potentials(plan: &Plan) -> Vec<Float> {
    let both = plan.potentials().unwrap();
    both.f.iter().chain(&both.g).map(|x| float(&decimal(x))).collect()
}

/// What a plain solve may leave wrong in a potential.
pub fn allowance(problem: &Transport) -> Float {
    problem.gamma().to_float(64) * 1e-6
}
