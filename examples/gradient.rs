//! The gradient of the transport cost with respect to the cost matrix, by finite differences.
//!
//! With 100 proved digits, a central difference over a step of 1e-30 is off by about 1e-60 from
//! truncation and 1e-70 from the solves. The objective's gradient is known to be the plan, which
//! checks the method. The transport cost's is not, since the plan moves too; `Solution::gradient`
//! finds it from one solve.

use unsink::linalg::{Matrix, Table};
use unsink::problem::Certificate;
use unsink::rug::{Float, Rational};
use unsink::{Exact, Options, Result, Solution, Status, Transport};

fn solve(costs: Table) -> Result<Solution> {
    let problem = Transport::from_table(costs, ["0.6", "0.4"], ["0.3", "0.5", "0.2"], "0.5")?;
    let solution = unsink::solve(&problem, &Options::default().digits(100))?;
    assert_eq!(solution.status, Status::Converged);
    Ok(solution)
}

/// The proved values, with `step` added to one cost.
fn nudged(costs: &Table, cell: (usize, usize), step: &Rational) -> Result<Certificate> {
    let cost = |i, j| match costs.get(i, j).to_rational() {
        Some(cost) if (i, j) == cell => Exact::from(cost + step),
        _ => costs.get(i, j),
    };
    let solution = solve(Matrix::from_fn(costs.rows(), costs.columns(), cost).into())?;
    Ok(solution.certificate.expect("digits come with a certificate"))
}

fn main() -> Result<()> {
    let costs = Table::parse("3 1 4 \n 2 5 1")?;
    let plan = solve(costs.clone())?.plan.expect("a converged solve has a plan");
    let step = Rational::from((1, 10u128.pow(30)));
    let slope = |above: &Float, below: &Float| Float::with_val(400, above - below) / &step / 2u32;

    println!("row column  d transport_cost / d cost, then |d objective / d cost - plan|");
    for i in 0..costs.rows() {
        for (j, entry) in plan.row(i).iter().enumerate() {
            let above = nudged(&costs, (i, j), &step)?;
            let below = nudged(&costs, (i, j), &-step.clone())?;
            let gradient = slope(&above.transport_cost.low, &below.transport_cost.low);
            let miss = (slope(&above.objective.low, &below.objective.low) - entry).abs();
            println!("{:3} {:6}  {gradient:+.50e}  {miss:.2e}", i + 1, j + 1);
            assert!(miss < 1e-55);
        }
    }
    Ok(())
}
