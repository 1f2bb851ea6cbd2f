//! Many problems at once.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use rug::Float;

use super::problem::Transport;
use super::result::Solution;
use super::solve::solve_observed;
use crate::cost::Cost;
use crate::exact::weights::{require_positive, total};
use crate::exact::{Exact, mp_bytes};
use crate::run::{Limits, Method, Options, Prove, Status, Warning, WarningKind};
use crate::system::environment::Environment;
use crate::system::{Error, Matrix, Result, memory, parallel, scope};

/// Each thread gets about this many tasks, so that a few slow problems do not leave the others idle.
const TASKS_OF_A_THREAD: usize = 64;

/// Solves the problems in parallel. Each solution is what [`solve`](super::solve()) gives.
///
/// The time limit and the interrupt cover the whole stack, and the limit on iterations each problem.
/// A problem that is not reached has the limit's status, and no plan.
pub fn solve_many(problems: &[Transport], options: &Options) -> Result<Vec<Solution>> {
    solve_many_with(problems.len(), options, |k| Ok(problems[k].clone()), |_, found| Ok(found))
}

/// [`solve_many`] with the work around each solve in parallel too: `state` makes problem `k` of `count`,
/// and `keep` takes what is wanted from its solution. An error is that of the first problem that has one.
///
/// ```
/// # use unsink::{Options, Transport};
/// let state = |k: usize| Transport::from_table([[0, k], [1, 0]], [1, 1], [1, 1], 0.5);
/// let plans = unsink::solver::solve_many_with(100, &Options::default(), state, |_, solution| {
///     solution.plan.map(|plan| plan.to_f64()).transpose()
/// })?;
/// assert_eq!(plans.len(), 100);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn solve_many_with<R: Send>(
    count: usize,
    options: &Options,
    state: impl Fn(usize) -> Result<Transport> + Sync,
    keep: impl Fn(usize, Solution) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let caller = Environment::of_caller();
    for_each(count, options, &|k| {
        let solution = solved(&|| caller.lend(|| state(k)), options);
        let kept = solution.and_then(|solution| caller.lend(|| keep(k, solution)));
        kept.map_err(|error| error.at(format_args!("problem {}", k + 1)))
    })
}

/// The transport costs between histograms, each as mu in its row and as nu in its column.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the statuses say whether the costs are right"]
pub struct Pairwise {
    /// `None` where a run ended without one.
    pub transport_costs: Matrix<Option<Float>>,
    /// How each run ended.
    pub statuses: Matrix<Status>,
    /// The messages and warnings of the runs: each once, with the first pair that has it.
    pub warnings: Vec<Warning>,
}

/// The transport cost between each two of the `histograms`, under the limits of [`solve_many`].
///
/// Where the cost is symmetric and forbids no cell, `auto` solves each pair once. Only the values are proved,
/// as by [`Prove::Plan`].
pub fn pairwise(
    cost: &Cost,
    histograms: &[Vec<Exact>],
    gamma: &Exact,
    options: &Options,
) -> Result<Pairwise> {
    let (count, rows, columns) = (histograms.len(), cost.rows(), cost.columns());
    require_positive("gamma", gamma)?;
    if rows != columns {
        return Err(Error::invalid(format!(
            "the cost is {rows} x {columns}; between histograms on the same bins it is square"
        )));
    }
    let total_of = |(k, weights): (usize, &Vec<Exact>)| {
        total(weights).map_err(|error| error.at(format_args!("histogram {}", k + 1)))
    };
    let totals: Vec<Exact> = histograms.iter().enumerate().map(total_of).collect::<Result<_>>()?;
    // A pair holds its indices, its outcome and its cell of the result: some four numbers' worth.
    memory::reserve(4.0 * mp_bytes(64) * (count as f64).powi(2), "the costs of all the pairs")?;
    // A named method rounds a problem and its transpose differently, and blocks are rescaled one by one.
    let is_mirrored = options.method == Method::Auto
        && !cost.has_forbidden_cells()
        && scope::guarded(|| Ok(cost.is_symmetric()))?;
    let partners = |a| (if is_mirrored { a } else { 0 }..count).map(move |b| (a, b));
    let pairs: Vec<(usize, usize)> = (0..count).flat_map(partners).collect();
    let place = |(a, b): (usize, usize)| format!("histograms {} and {}", a + 1, b + 1);
    let options = &Options { prove: Prove::Plan, ..options.clone() };
    let outcomes = for_each(pairs.len(), options, &|k| {
        let [mu, nu] = [pairs[k].0, pairs[k].1].map(|k| &histograms[k]);
        let state = || Transport::new(cost.clone(), mu.clone(), nu.clone(), gamma.clone());
        let found = solved(&state, options).map_err(|error| error.at(place(pairs[k])))?;
        let failure = found.message.map(|message| WarningKind::NotConverged.saying(message));
        let notes: Vec<Warning> = failure.into_iter().chain(found.warnings).collect();
        Ok((found.status, found.transport_cost, notes))
    })?;

    let mut found = Pairwise {
        transport_costs: Matrix::filled(count, count, None),
        statuses: Matrix::filled(count, count, Status::Converged),
        warnings: Vec::new(),
    };
    let mut seen = std::collections::BTreeSet::new();
    for ((a, b), (status, value, notes)) in pairs.into_iter().zip(outcomes) {
        if is_mirrored {
            // The plan has mu's total, which may differ a little from nu's.
            let to_total = |value| value * (totals[b].rational() / totals[a].rational());
            found.transport_costs[(b, a)] = value.clone().map(to_total);
            found.statuses[(b, a)] = status;
        }
        (found.statuses[(a, b)], found.transport_costs[(a, b)]) = (status, value);
        let new = notes.into_iter().filter(|note| seen.insert(note.clone()));
        found
            .warnings
            .extend(new.map(|note| note.kind().saying(format!("{}: {note}", place((a, b))))));
    }
    Ok(found)
}

/// Runs the jobs in parallel under one clock, and skips those after the first that fails.
fn for_each<R: Send>(
    count: usize,
    options: &Options,
    job: &(dyn Fn(usize) -> Result<R> + Sync),
) -> Result<Vec<R>> {
    options.check()?;
    memory::reserve(count as f64 * size_of::<Result<R>>() as f64, "the results of this stack")?;
    let first_failure = AtomicUsize::new(usize::MAX);
    let unless_failed = |k: usize| {
        let fail = |_: &Error| _ = first_failure.fetch_min(k, Relaxed);
        (k < first_failure.load(Relaxed)).then(|| job(k).inspect_err(fail))
    };
    parallel::in_pool(|| {
        options.limits.share(|| {
            let grain = count / (TASKS_OF_A_THREAD * parallel::threads());
            parallel::map(count, grain, &unless_failed).into_iter().flatten().collect()
        })
    })
}

/// States a problem and solves it, unless the limits of the stack are met first.
fn solved(state: &dyn Fn() -> Result<Transport>, options: &Options) -> Result<Solution> {
    let met = scope::current().and_then(|scope| scope.limit_met(Duration::ZERO));
    let stated = match met {
        Some(kind) => Err(Error::new(kind, "the problem was not reached")),
        None => Limits::default().enforce(state),
    };
    match stated {
        Ok(problem) => solve_observed(&problem, options, &mut |_| ControlFlow::Continue(())),
        Err(error) => Status::of_limit(error.kind())
            .map(|status| Solution::empty(status, options))
            .ok_or(error),
    }
}
