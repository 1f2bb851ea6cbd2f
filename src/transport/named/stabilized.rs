//! Stabilized Sinkhorn: scalings are absorbed into potentials, and gamma is lowered in stages.
//!
//! The plan is diag(u) K diag(v), with K = exp((f + g - C) / gamma). Sinkhorn's iteration runs on K.
//! When v leaves a safe range, gamma ln v moves into g, f is set so that each row of K peaks at 1,
//! and K is rebuilt. Each stage ends at a loose tolerance, and the last at the user's.
//!
//! Source: Schmitzer, "Stabilized sparse scaling algorithms for entropy regularized transport
//! problems" (2019).

use std::sync::Arc;

use super::outcome::{Held, MethodOutcome};
use super::sinkhorn::{Sinkhorn, least};
use super::stages;
use super::working::Working;
use crate::gibbs::kernel::RoundedKernel;
use crate::linalg::Side;
use crate::real::Real;
use crate::run::{Cause, Driver, Goal, HeldState, Iterative, Options, Status, Step};
use crate::system::{Result, parallel};

/// Chooses a better next column scaling than Sinkhorn's, and counts the products that it spent.
pub(crate) type Improve<T> = fn(&Working<T>, &mut Sinkhorn<T>) -> u64;

/// A plan without its kernel.
struct Factored<T: Real> {
    /// f and g.
    offsets: [Vec<T::Bare>; 2],
    gamma: T::Bare,
    /// u and v.
    scalings: [Vec<T>; 2],
    /// Their logarithms, on soft sides.
    logarithms: [Option<Vec<T::Bare>>; 2],
}

struct Stabilized<'a, T: Real> {
    working: &'a Working<T>,
    sinkhorn: Sinkhorn<'a, T>,
    f: Vec<T::Bare>,
    g: Vec<T::Bare>,
    gamma: T::Bare,
    improve: Option<Improve<T>>,
    /// The range that v may move in.
    safe: [T; 2],
    /// If the columns are soft: where ln v may fall to. It starts far below 0 for an outlier.
    floors: Vec<T::Bare>,
    /// The last plan, while the kernel is newer than it.
    before_rebuild: Option<Factored<T>>,
    /// Iterations since the kernel was built.
    kernel_age: u64,
}

impl<'a, T: Real> Stabilized<'a, T> {
    fn new(
        working: &'a Working<T>,
        options: &Options,
        (gamma, goal): (T::Bare, Goal),
        improve: Option<Improve<T>>,
    ) -> Self {
        let zero = gamma.int(0);
        // u, v and their product must all stay well inside the range.
        let ln_safe = (working.info.of_kernel().ln_largest / 4.0).min(50.0);
        let safe = [-ln_safe, ln_safe].map(|x| T::exp_of(T::Bare::from_f64(x, working.format)));
        let mut method = Self {
            working,
            sinkhorn: Sinkhorn::new(working, RoundedKernel::blank(&working.costs), goal)
                .relaxed(options),
            f: vec![zero.clone(); working.mu().len()],
            g: vec![zero; working.nu().len()],
            gamma,
            improve,
            safe,
            floors: Vec::new(),
            before_rebuild: None,
            kernel_age: 0,
        };
        method.level_rows();
        method.lift_columns(&|_| true);
        method.rebuild();
        method
    }

    fn has_strayed(&self) -> bool {
        if let Some(soft) = &self.sinkhorn.soft[Side::Columns] {
            let mut columns = soft.next.iter().zip(&self.floors).zip(&self.sinkhorn.next_v);
            return columns.any(|((ln, floor), v)| ln < floor || *v > self.safe[1]);
        }
        let columns = self.sinkhorn.next_v.iter().zip(self.working.nu());
        columns.filter(|(_, nu)| !nu.is_zero()).any(|(v, _)| *v < self.safe[0] || *v > self.safe[1])
    }

    /// Sets f so that each row of the kernel peaks at 1.
    fn level_rows(&mut self) {
        let (costs, g, nu) = (&self.working.costs, &self.g, self.working.nu());
        self.f = costs.map_rows(&|i, row| {
            let cells = costs.layout.row(i).zip(row).filter(|((j, _), _)| !nu[*j].is_zero());
            least(cells.map(|((j, _), cost)| cost.clone() - &g[j])).unwrap_or_else(|| g[0].int(0))
        });
    }

    /// Sets g so that each chosen column of the kernel peaks at 1, and each empty one too.
    fn lift_columns(&mut self, chosen: &(dyn Fn(usize) -> bool + Sync)) {
        let (costs, f, nu) = (&self.working.costs, &self.f, self.working.nu());
        let stored = costs.stored().cells();
        self.g = parallel::map(nu.len(), 64, &|j| {
            if !(nu[j].is_zero() || chosen(j)) {
                return self.g[j].clone();
            }
            let cells = costs.layout.column(j).map(|(i, k)| stored[k].clone() - &f[i]);
            least(cells).unwrap_or_else(|| f[0].int(0))
        });
    }

    fn rebuild(&mut self) {
        self.sinkhorn.kernel.rebuild(&self.working.costs, &self.f, &self.g, &self.gamma);
        (self.sinkhorn.is_u_stale, self.kernel_age) = (true, 0);
        self.sinkhorn.follow_kernel(&self.gamma, Some([&self.f, &self.g]));
        if let Some(soft) = &self.sinkhorn.soft[Side::Columns] {
            let room = self.safe[0].clone().ln_bare();
            self.floors = soft.next.iter().map(|ln| ln.clone() + &room).collect();
        }
    }

    fn factored(&self) -> Factored<T> {
        Factored {
            offsets: [self.f.clone(), self.g.clone()],
            gamma: self.gamma.clone(),
            scalings: [self.sinkhorn.u.clone(), self.sinkhorn.v.clone()],
            logarithms: self.sinkhorn.logarithms(),
        }
    }

    fn finish(mut self, status: Status) -> MethodOutcome {
        let (working, is_outdated) = (self.working, self.before_rebuild.is_some());
        let Factored { offsets: [f, g], gamma, scalings: [u, v], logarithms } =
            self.before_rebuild.take().unwrap_or_else(|| self.factored());
        let potentials = working.potentials(Some([&f, &g]), [&u, &v], &logarithms);
        let latest = Arc::new(self.sinkhorn.kernel);
        let kernel = match is_outdated {
            true => Arc::new(working.kernel_around([&f, &g], &gamma)),
            false => Arc::clone(&latest),
        };
        let mut outcome = MethodOutcome::new(status, potentials);
        outcome.held = Some(Held::scaled(working, kernel, [u, v]));
        outcome.faults.line = self.sinkhorn.failed_line;
        outcome.faults.kernel_age = self.kernel_age;
        outcome.with_kernel(working, latest)
    }

    /// Moves v into g, and goes on at `gamma`.
    fn absorb(&mut self, gamma: T::Bare) {
        if self.before_rebuild.is_none() {
            self.before_rebuild = Some(self.factored());
        }
        if self.sinkhorn.soft[Side::Columns].is_some() {
            return self.absorb_soft(gamma);
        }
        let next_v = &mut self.sinkhorn.next_v;
        let decrease = self.gamma.clone() - &gamma;
        for ((g, v), nu) in self.g.iter_mut().zip(next_v).zip(self.working.nu()) {
            if nu.is_zero() || v.is_zero() {
                continue;
            }
            // A column's weight enters g as gamma ln nu, which must shrink with gamma.
            let wanted = v.clone().ln_bare() * &self.gamma - nu.clone().ln_bare() * &decrease;
            let moved = g.clone() + &wanted;
            // What g is too coarse to take stays in v.
            *v = T::exp_of((wanted - (moved.clone() - &*g)) / &gamma);
            *g = moved;
        }
        self.gamma = gamma;
        self.level_rows();
        self.lift_columns(&|_| false);
        self.rebuild();
    }

    /// Moves v into g for soft columns, which may hold next to nothing. Each peaks at 1 in the kernel, and v keeps the rest.
    fn absorb_soft(&mut self, gamma: T::Bare) {
        let Some(mut soft) = self.sinkhorn.soft[Side::Columns].take() else { return };
        let (before, nu) = (self.g.clone(), self.working.nu());
        soft.next.iter_mut().for_each(|ln| *ln *= &self.gamma);
        self.g.iter_mut().zip(&soft.next).for_each(|(g, wanted)| *g += wanted);
        self.gamma = gamma;
        self.level_rows();
        self.lift_columns(&|_| true);
        for j in (0..nu.len()).filter(|&j| !nu[j].is_zero()) {
            soft.next[j] = (soft.next[j].clone() - (self.g[j].clone() - &before[j])) / &self.gamma;
            self.sinkhorn.next_v[j] = T::exp_of(soft.next[j].clone());
        }
        self.sinkhorn.soft[Side::Columns] = Some(soft);
        self.rebuild();
    }

    /// Brings back the columns whose every cell has underflowed.
    fn revive(&mut self) {
        self.absorb(self.gamma.clone());
        if self.sinkhorn.soft[Side::Columns].is_some() {
            return;
        }
        let (kernel, mu) = (&self.sinkhorn.kernel, self.working.mu());
        let is_lost = |(j, nu): (usize, &T)| {
            let least = self.safe[0].clone() * nu;
            kernel.layout().column(j).all(|(i, k)| kernel.numbered(k) * &mu[i] <= least)
        };
        let is_lost: Vec<bool> = self.working.nu().iter().enumerate().map(is_lost).collect();
        self.lift_columns(&|j| is_lost[j]);
        self.rebuild();
    }
}

impl<T: Real> Iterative for Stabilized<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        if self.has_strayed() {
            self.absorb(self.gamma.clone());
            if self.has_strayed() && self.sinkhorn.goal.may_stall() {
                return Err(Cause::RoundingFloor);
            }
        }
        let mut step = self.sinkhorn.step().or_else(|_| {
            self.revive();
            self.sinkhorn.step()
        })?;
        self.before_rebuild = None;
        self.kernel_age += 1;
        if let Some(improve) = self.improve.filter(|_| !step.done) {
            step.matvecs += improve(self.working, &mut self.sinkhorn);
        }
        Ok(step)
    }

    fn state(&self) -> Option<&dyn HeldState> {
        self.sinkhorn.state()
    }
}

pub(crate) fn run<T: Real>(
    working: &Working<T>,
    options: &Options,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<MethodOutcome> {
    working.costs.reserve(2.0)?;
    Ok(follow(working, options, (goal, stages::TOLERANCE), None, driver))
}

/// Runs every stage: the last to the first of `goals`, and the others to the second.
pub(crate) fn follow<T: Real>(
    working: &Working<T>,
    options: &Options,
    goals: (&Goal, f64),
    improve: Option<Improve<T>>,
    driver: &mut Driver,
) -> MethodOutcome {
    let mut started: Option<Stabilized<T>> = None;
    let status = stages::follow(working, options, goals, &mut |stage| {
        driver.set_gamma(&stage.gamma.to_float());
        started.iter_mut().for_each(|method| method.absorb(stage.gamma.clone()));
        let first =
            || Stabilized::new(working, options, (stage.gamma, stage.goal.clone()), improve);
        let method = started.get_or_insert_with(first);
        method.sinkhorn.goal = stage.goal.clone();
        driver.run(method)
    });
    let Some(mut method) = started else { return MethodOutcome::new(status, None) };
    if driver.ended().is_some()
        && (method.gamma != *working.gamma() || method.before_rebuild.is_some())
    {
        // Cut short: the potentials of a larger gamma need their rows fitted to make a plan at this one.
        method.absorb(working.gamma().clone());
        if method.sinkhorn.step().is_ok() {
            method.before_rebuild = None;
        }
    }
    method.finish(status)
}
