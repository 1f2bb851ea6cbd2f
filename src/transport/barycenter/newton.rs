//! Damped Newton on the cells that matter, at one gamma.
//!
//! Each step follows a Bregman projection, and the cap on its length grows while steps succeed. The cells are held in f64,
//! in double-double or in MPFR, as the tolerance needs. The equations are solved in f64 for as long as that gains.

use rug::Float;

use super::hessian::{Narrowing, direction};
use super::problem::Barycenter;
use super::screened::{LN_NEGLIGIBLE, LONGEST_MOVE, Rounded, Screened, exp_in, ln_of};
use crate::gibbs::GibbsPlan;
use crate::linalg::vector::larger;
use crate::real::{Dd, Entrywise, FormatInfo, Mp, Real};
use crate::run::{Driver, Ending, Patience, Phase, Step, bits_of};
use crate::system::checkpoint;

/// The least tolerances for f64 and for double-double, which leave five digits for the condition of the equations.
pub(super) const LEAST_IN_F64: f64 = 1e-11;
const LEAST_IN_DD: f64 = 1e-26;

/// What MPFR has beyond the tolerance. A cluster whose imbalance is that small can then move 2^64 in a step.
const SPARE_BITS: u32 = 80;

/// The cap on the first step, in logarithm, and the largest that leaves the damping in the range of f64.
const FIRST_CAP: f64 = 4.0;
const LARGEST_CAP: f64 = 1e100;

/// Lengths that a step tries, the shortest worth trying, and the share of its slope's promise that it must gain.
const TRIES: u32 = 100;
const SHORTEST_STEP: f64 = 1e-3;
const SUFFICIENT_GAIN: f64 = 0.1;

/// A full step is doubled if it leaves this share of its slope. On a parabola it leaves none, and on a cell that should
/// vanish it leaves 1/e.
const SHORT_OF_A_PARABOLA: f64 = 0.3;

/// A step that leaves this share has not yet met the cell that ends it.
const NEARLY_LINEAR: f64 = 0.9;

/// The roundings of the dual value's terms that a gain may fall short by.
const ROUNDINGS_OF_A_GAIN: f64 = 32.0;

/// What a stage is to reach, and when it gives up.
pub(super) struct Aim {
    pub tolerance: Float,
    /// The steps in which the error must halve.
    pub most_idle: u64,
    /// The most steps that it may take while f64 could see the error.
    pub most_steps: u64,
}

pub(super) struct Reached {
    pub ending: Ending,
    pub plans: Vec<GibbsPlan>,
    /// The mean of the column sums.
    pub weights: Vec<Float>,
    /// The steps that it took while f64 could see the error.
    pub coarse_steps: u64,
}

/// The arithmetic for this tolerance.
pub(super) fn format_for(tolerance: &Float) -> FormatInfo {
    match tolerance {
        _ if *tolerance >= LEAST_IN_F64 => f64::info(()),
        _ if *tolerance >= LEAST_IN_DD => Dd::info(()),
        _ => Mp::info(bits_of(tolerance) + SPARE_BITS),
    }
}

/// Solves the stage of `start`.
pub(super) fn run(
    problem: &Barycenter,
    start: &[GibbsPlan],
    aim: &Aim,
    driver: &mut Driver,
) -> Reached {
    let bits = format_for(&aim.tolerance).bits;
    let start: Vec<_> = start.iter().map(|plan| plan.with_bits(problem.gamma(), bits)).collect();
    driver.set_gamma(&start[0].gamma);
    match bits {
        f64::MANTISSA_DIGITS => run_in::<f64>(problem, &start, aim, (), driver),
        _ if bits == Dd::info(()).bits => run_in::<Dd>(problem, &start, aim, (), driver),
        _ => run_in::<Mp>(problem, &start, aim, bits, driver),
    }
}

fn run_in<T: Real>(
    problem: &Barycenter,
    start: &[GibbsPlan],
    aim: &Aim,
    format: T::Format,
    driver: &mut Driver,
) -> Reached {
    let rounded = Rounded::<T>::new(problem, format, &aim.tolerance);
    let mut method = Newton {
        current: rounded.screen(start),
        rounded: &rounded,
        cap: FIRST_CAP,
        is_wide: false,
        patience: Patience::default(),
        coarse_steps: 0,
        aim,
        headroom: headroom(problem, start),
        matvecs: 0,
    };
    let ending = driver.repeat(Phase::Newton, &mut || method.step());
    let Newton { current, coarse_steps, .. } = method;
    let weights = current.weights.iter().map(T::to_float).collect();
    Reached { ending, plans: rounded.potentials(&current), weights, coarse_steps }
}

/// More than the dual value over gamma can gain from here, if any barycenter is feasible.
fn headroom(problem: &Barycenter, plans: &[GibbsPlan]) -> f64 {
    let terms = plans.iter().map(GibbsPlan::term_bits).max().unwrap_or(0);
    // The value lies between minus the potentials and the costs, but for the entropy.
    let ln_lines = (problem.cost().rows() as f64 * problem.cost().columns() as f64).ln();
    4.0 * (f64::from(terms).exp2() + ln_lines)
}

struct Newton<'a, T: Real> {
    rounded: &'a Rounded<'a, T>,
    current: Screened<T>,
    cap: f64,
    /// The equations are solved in `T`.
    is_wide: bool,
    patience: Patience<f64>,
    coarse_steps: u64,
    aim: &'a Aim,
    headroom: f64,
    matvecs: u64,
}

impl<T: Real> Newton<'_, T> {
    fn step(&mut self) -> Result<Step, Ending> {
        let before = ln_of(&self.current.error);
        if !self.is_done() {
            if !before.is_finite() {
                return Err(Ending::AtFloor);
            }
            if self.coarse_steps >= self.aim.most_steps || self.headroom < 0.0 {
                return Err(Ending::TooFar(0.0));
            }
            if self.patience.idle_after(before, |ln| ln - std::f64::consts::LN_2)
                > self.aim.most_idle
            {
                return Err(Ending::Slow);
            }
            self.project();
        }
        if !self.is_done() {
            self.search(&self.direction());
        }
        let is_coarse = before > LEAST_IN_F64.ln();
        self.coarse_steps += u64::from(is_coarse);
        self.is_wide |= !is_coarse && ln_of(&self.current.error) > before - std::f64::consts::LN_2;
        let residual = Float::with_val(53, self.current.error.to_float());
        Ok(Step { done: self.is_done(), ..Step::new(residual, std::mem::take(&mut self.matvecs)) })
    }

    fn is_done(&self) -> bool {
        ln_of(&self.current.error) <= self.rounded.ln_tolerance
    }

    fn direction(&self) -> Vec<Vec<T>> {
        let Self { rounded, current, cap, .. } = self;
        if self.is_wide {
            return direction(rounded, current, *cap, Narrowing { down: &|x| x, up: &|x| x });
        }
        let up = |x| T::from_f64(x, rounded.format);
        direction(rounded, current, *cap, Narrowing { down: &|x: T| x.to_f64(), up: &up })
    }

    fn moved(&mut self, direction: &[Vec<T>], length: f64) -> (Screened<T>, T) {
        self.matvecs += 2 * direction.len() as u64;
        let length = T::from_f64(length, self.rounded.format);
        let steps: Vec<_> = direction.iter().map(|own| own.clone().times(&length)).collect();
        let moved = self.rounded.moved(&self.current, &steps);
        let gain = self.rounded.gain(&self.current, &moved);
        (moved, gain)
    }

    /// What rounding and screening may have taken from the gain of a move of this `length`.
    fn noise(&self, moved: &Screened<T>, length: f64) -> T {
        let Rounded { format, ln_tolerance, .. } = *self.rounded;
        let rounding = T::info(format).unit_roundoff() * ROUNDINGS_OF_A_GAIN;
        let of_terms = T::from_float(&(rounding * (LONGEST_MOVE + length)), format);
        match moved.shares_cells_with(&self.current) {
            true => of_terms,
            false => of_terms + exp_in::<T>(ln_tolerance + LN_NEGLIGIBLE + 1.0, format),
        }
    }

    fn accept(&mut self, (moved, gain): (Screened<T>, T)) {
        self.current = moved;
        self.headroom -= gain.to_f64();
    }

    /// Takes a step along `direction` that meets Wolfe's conditions, and sets the next cap by its length.
    ///
    /// At a small gamma the dual is nearly linear between the points where a cell enters a plan. A step that ends short of
    /// such a point leaves that cell out of the next equations too, and the steps then zigzag.
    fn search(&mut self, direction: &[Vec<T>]) {
        let (format, slope) = (self.rounded.format, self.rounded.slope(&self.current, direction));
        let longest = direction.iter().flatten().map(|x| x.to_f64().abs()).fold(0.0, f64::max);
        // The damping holds a step to about the cap only where the measures do not pull on each other.
        let first = (2.0 * self.cap / longest).min(1.0);
        let (mut length, mut low, mut high) = (first, 0.0, f64::INFINITY);
        // The point at `low`, with its gain; and the share of the slope that is left there.
        let (mut best, mut left) = (None::<(Screened<T>, T)>, 1.0);
        for _ in 0..if slope > self.rounded.zero() && slope.is_finite() { TRIES } else { 0 } {
            let (moved, gain) = self.moved(direction, length);
            let noise = self.noise(&moved, length * longest);
            let excess = match &best {
                Some((_, best)) => gain.clone() - best,
                None => gain.clone() - T::from_f64(SUFFICIENT_GAIN * length, format) * &slope,
            };
            let still_gains = best.is_some() && excess > noise;
            if excess >= -noise {
                left = (self.rounded.slope(&moved, direction) / &slope).to_f64();
                (best, low) = (Some((moved, gain)), length);
            } else {
                high = length;
            }
            if high.is_infinite() && (left > SHORT_OF_A_PARABOLA || left > 0.0 && still_gains) {
                length *= 2.0;
            } else if left > NEARLY_LINEAR && (high - low) * longest > SHORTEST_STEP {
                length = low.midpoint(high);
            } else {
                break;
            }
        }
        self.cap = match low >= first {
            true => self.cap.max(4.0 * first * longest).min(LARGEST_CAP),
            false => (low * longest).max(1.0),
        };
        best.into_iter().for_each(|best| self.accept(best));
    }

    /// Gives each column the geometric mean of its sums. One that is out of sight counts as just so, which still gains.
    fn project(&mut self) {
        let (rounded, Screened { plans, weights, .. }) = (self.rounded, &self.current);
        let least = exp_in::<T>(rounded.ln_lightest() + LN_NEGLIGIBLE, rounded.format);
        let mut steps = vec![vec![rounded.zero(); weights.len()]; plans.len()];
        for (j, weight) in
            weights.iter().enumerate().filter(|(_, x)| ln_of(*x) > rounded.ln_lightest())
        {
            checkpoint(100 * plans.len());
            let ratios = plans
                .iter()
                .map(|plan| larger(plan.column_sums[j].clone(), least.clone()) / weight);
            let lns: Vec<T> = ratios.map(T::ln).collect();
            let mean = rounded.mean(&|k| lns[k].clone());
            steps.iter_mut().zip(lns).for_each(|(steps, ln)| steps[j] = mean.clone() - ln);
        }
        let (moved, gain) = self.moved(&steps, 1.0);
        if gain.clone() + self.noise(&moved, 0.0) >= rounded.zero() {
            self.accept((moved, gain));
        } else {
            self.current = rounded.screen(&rounded.potentials(&self.current));
        }
    }
}
