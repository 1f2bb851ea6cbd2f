//! The ways into `auto`.

use super::ladder::climb;
use super::run::AutoRun;
use crate::run::{Driver, Options, Prove, Status};
use crate::system::Result;
use crate::transport::problem::Transport;
use crate::transport::result::{Plan, Solution, fragile_link};

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    let mut run = AutoRun::new(problem, options, solution)?;
    let status = driver.conduct(|driver| climb(&mut run, driver))?;
    // The rescaling is a change of the weights like any other.
    let may_be_fragile = !(problem.rescaling() * run.sensitivity() <= run.demand.fraction);
    solution.claimed_convergence = status == Status::Converged;
    if let Some(plan) = &solution.plan
        && status == Status::Converged
        && options.prove == Prove::All
    {
        if may_be_fragile && let Some(gibbs) = &plan.gibbs {
            solution.warnings.extend(fragile_link(&plan.subproblem, gibbs, &options.accuracy()));
        }
        solution.warnings.extend(Plan::unwritten_line(plan));
    }
    Ok(status)
}

/// Only the first rung, to the tolerance as that measures it. The plan is not checked.
pub(crate) fn solve_roughly(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<()> {
    let mut run = AutoRun::new(problem, options, solution)?;
    run.fit_lines(driver);
    solution.plan = Some(run.plan(&run.target.marginal).0);
    Ok(())
}
