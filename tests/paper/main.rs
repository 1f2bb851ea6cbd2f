//! The paper's methods, and the general problem.

mod astm;
mod bounds;
mod elp;
mod program;
mod regression;
mod transport;
mod variables;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::linalg::Table;
use unsink::rug::Float;
use unsink::solver::{Driver, Iterative, Limits};
use unsink::{Exact, Method, Options, Status};

/// Seeded uniform numbers.
struct Random(ChaCha8Rng);

impl Random {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    fn vector(&mut self, length: usize, low: f64, high: f64) -> Vec<f64> {
        (0..length).map(|_| self.between(low, high)).collect()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The status and the count of iterations under the default limits.
fn run(method: &mut dyn Iterative) -> (Status, u64) {
    let mut driver = Driver::new(Limits::default());
    (driver.run(method), driver.iterations())
}

fn exact(text: &str) -> Exact {
    text.parse().unwrap()
}

/// The numbers of a text, with spaces between them.
fn exacts(text: &str) -> Vec<Exact> {
    text.split_whitespace().map(exact).collect()
}

fn floats(numbers: &[Float]) -> Vec<f64> {
    numbers.iter().map(Float::to_f64).collect()
}

/// A method in a format, with restart if it is PDASTM.
fn named(method: Method, precision: &str) -> Options {
    let mut options = Options::default();
    (options.method, options.restart) = (method, method == Method::Pdastm);
    options.precision = Some(precision.parse().unwrap());
    options
}

fn digits(count: u32) -> Options {
    let mut options = Options::default();
    options.digits = Some(count);
    options
}

fn data_text(path: &str) -> String {
    let folder = std::env::var("UNSINK_DATA").expect("UNSINK_DATA names the folder of public data");
    std::fs::read_to_string(std::path::Path::new(&folder).join(path)).unwrap()
}

/// A CSV file of the public data, without its lines of header.
fn data(path: &str, header: usize) -> Table {
    let text = data_text(path).replace(',', " ");
    Table::parse(&text.lines().skip(header).collect::<Vec<_>>().join("\n")).unwrap()
}
