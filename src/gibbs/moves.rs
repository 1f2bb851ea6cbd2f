//! The moves that a solver makes on potentials. They stay in MPFR, and the steps are in f64.

use std::sync::Arc;

use rug::Float;

use super::domain::Domain;
use super::plan::GibbsPlan;
use super::rule::Rule;
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::{Exact, bits_to_hold};
use crate::linalg::Side;
use crate::system::{checkpoint, in_bands, parallel};

/// Steps of up to 2^this in an exponent find room in the potentials' precision.
const STEP_BITS: u32 = 12;

/// A column whose largest cell is within this of its weight, in logarithm, is in sight.
const IN_SIGHT: f64 = 10.0;

/// A constant in f and -g may be this many times their sum, and gamma. It then costs one digit.
const CENTRED: f64 = 10.0;

impl GibbsPlan {
    /// The product of these masses of the rows and columns, times exp(-(c - least cost) / gamma).
    pub fn independent(
        domain: &Arc<Domain>,
        ln_masses: &[Vec<f64>; 2],
        gamma: Float,
        bits: u32,
    ) -> Self {
        let bounds = domain.cost().bounds();
        let offsets = [bounds.unit.clone() * bounds.low, Float::new(bits)];
        let potentials = offsets.map(|offset| vec![offset]);
        Self::new(
            Arc::clone(domain),
            shifted(&potentials, ln_masses, [&gamma; 2], &gamma, bits),
            gamma,
            bits,
        )
    }

    /// The plan whose exponents are larger by `steps[0][i] + steps[1][j]`.
    pub fn moved(&self, steps: &[Vec<f64>; 2]) -> Self {
        self.moved_in_units(steps, [0; 2])
    }

    /// [`GibbsPlan::moved`] by steps in units of 2^(each side's power), which is not above 0.
    pub fn moved_in_units(&self, steps: &[Vec<f64>; 2], powers: [i32; 2]) -> Self {
        let units = powers.map(|power| self.gamma.clone() << power);
        let potentials = shifted(&self.potentials, steps, units.each_ref(), &self.gamma, self.bits);
        self.followed_by(potentials, self.gamma.clone(), self.bits)
    }

    /// The plan times e^`ln_factor`, or as it is if that is not finite.
    pub fn rescaled(&self, ln_factor: f64) -> Self {
        let steps = [if ln_factor.is_finite() { ln_factor } else { 0.0 }, 0.0];
        self.moved(&Side::BOTH.map(|side| vec![steps[side]; self.domain.lines(side).len()]))
    }

    /// The plan diag(u) X diag(v), for scalings near 1.
    pub fn scaled_by(&self, scalings: &[Vec<Float>; 2]) -> Self {
        let bits = self.bits_to_hold(self.bits + STEP_BITS);
        let potentials = Side::BOTH.map(|side| {
            parallel::map(scalings[side].len(), 32, &|k| {
                checkpoint(bits as usize);
                // Near 1 this is a short series, and the difference is exact.
                Float::with_val(bits, (scalings[side][k].clone() - 1u32).ln_1p() * &self.gamma)
                    + &self.potentials[side][k]
            })
        });
        self.followed_by(potentials, self.gamma.clone(), self.bits)
    }

    /// This plan, with its cells judged against other masses.
    pub fn with_masses(&self, ln_masses: [Vec<f64>; 2]) -> Self {
        let domain = Arc::new(self.domain.with_masses(ln_masses));
        Self::new(domain, self.potentials.clone(), self.gamma.clone(), self.bits)
    }

    /// A copy.
    pub fn unmoved(&self) -> Self {
        self.followed_by(self.potentials.clone(), self.gamma.clone(), self.bits)
    }

    /// This plan, with exponents to this many bits. Its gamma is `gamma` times a power of two.
    pub fn with_bits(&self, gamma: &Exact, bits: u32) -> Self {
        let mut gamma = gamma.to_float(bits + GAMMA_GUARD_BITS);
        // Their own exponents differ by one more where only one of them rounds up to a power of two.
        gamma <<= (Float::with_val(53, &self.gamma / &gamma) * 0.75f64).get_exp().unwrap_or(0);
        self.followed_by(self.potentials.clone(), gamma, bits)
    }

    /// A guess at the solution for a smaller `gamma`. As gamma falls the optimal potentials come to lie
    /// on a line, so this solution and the one `before` are extrapolated. Without that one, only the
    /// part gamma `ln_masses` shrinks.
    pub fn extrapolated(
        &self,
        before: Option<&Self>,
        ln_masses: &[Vec<f64>; 2],
        gamma: Float,
    ) -> Self {
        let change = gamma.clone() - &self.gamma;
        let potentials = match before {
            None => shifted(&self.potentials, ln_masses, [&change; 2], &gamma, self.bits),
            Some(before) => {
                let bits = bits_to_hold(
                    self.potentials.iter().flatten(),
                    &gamma,
                    self.bits + STEP_BITS + 4,
                );
                let slope = change / (self.gamma.clone() - &before.gamma);
                Side::in_parallel(self.domain.line_count(), |side| {
                    let lines = self.potentials[side].iter().zip(&before.potentials[side]);
                    lines
                        .map(|(new, old)| Float::with_val(bits, new - old) * &slope + new)
                        .collect()
                })
            }
        };
        self.followed_by(potentials, gamma, self.bits).centred()
    }

    /// This plan, without a constant in f and -g that would cost most exponents their digits.
    pub fn centred(self) -> Self {
        let [f, g] = self.scaled.typical();
        if f.abs().min(g.abs()) <= (f + g).abs().max(self.scaled.gamma) * CENTRED {
            return self;
        }
        let mut columns: Vec<&Float> = self.potentials[Side::Columns].iter().collect();
        let middle = columns.len() / 2;
        let shift = *columns.select_nth_unstable_by(middle, |a, b| a.total_cmp(b)).1;
        let bits = self.bits_to_hold(self.bits + STEP_BITS);
        let [f, g] = &self.potentials;
        let potentials = [
            f.iter().map(|f| Float::with_val(bits, f + shift)).collect(),
            g.iter().map(|g| Float::with_val(bits, g - shift)).collect(),
        ];
        self.followed_by(potentials, self.gamma.clone(), self.bits)
    }

    /// The plan in which each line of a side would fit if its largest cell were its only one.
    /// Of the columns, only those that are out of sight are moved.
    pub fn levelled(&self, side: Side, rule: &impl Rule) -> Self {
        /// A step this long has lost the units in f64, so another follows it.
        const INEXACT: f64 = 1e9;
        /// Each gains over 15 digits of the 300 that a search for the largest cell spans.
        const MOST_ROUNDS: usize = 16;
        let mut steps = Side::BOTH.map(|side| vec![0.0; self.domain.lines(side).len()]);
        let mut plan = self.unmoved();
        for _ in 0..MOST_ROUNDS {
            steps[side] = rule.at(&plan).steps(side, &plan.peaks(side));
            let stays = |step: f64| !step.is_finite() || side == Side::Columns && step <= IN_SIGHT;
            steps[side].iter_mut().filter(|step| stays(**step)).for_each(|step| *step = 0.0);
            plan = plan.moved(&steps);
            if steps[side].iter().all(|step| step.abs() < INEXACT) {
                break;
            }
        }
        plan
    }

    /// The largest exponent of each row or column, looking ever deeper until each has one.
    pub fn peaks(&self, side: Side) -> Vec<f64> {
        let mut found = vec![f64::NEG_INFINITY; self.domain.lines(side).len()];
        let mut depth = 32.0;
        while depth < 1e300 && found.contains(&f64::NEG_INFINITY) {
            let bands = in_bands(self.domain.rows.len(), self.domain.cells(), |band| {
                let (mut reader, mut peaks) = (self.reader(depth), found.clone());
                for i in band.filter(|&i| side == Side::Columns || found[i] == f64::NEG_INFINITY) {
                    reader.in_f64(i, 0.1, |j, exponent| {
                        let peak = &mut peaks[[i, j][side]];
                        *peak = peak.max(exponent);
                    });
                }
                peaks
            });
            for peaks in bands {
                found.iter_mut().zip(peaks).for_each(|(found, peak)| *found = found.max(peak));
            }
            // Gently while a deeper screen lets many more cells through, and then in leaps.
            depth *= if depth < 1e6 { 4.0 } else { 1e6 };
        }
        found
    }
}

/// Adds each side's unit times its `steps`, at a precision that is fine enough for `gamma`.
fn shifted(
    potentials: &[Vec<Float>; 2],
    steps: &[Vec<f64>; 2],
    units: [&Float; 2],
    gamma: &Float,
    bits: u32,
) -> [Vec<Float>; 2] {
    let longest = units.map(|unit| unit.clone() << STEP_BITS);
    let bits = bits_to_hold(potentials.iter().flatten().chain(&longest), gamma, bits + 4);
    Side::in_parallel(steps[0].len() + steps[1].len(), |side| {
        // One offset may stand for all the lines.
        let lines = potentials[side].iter().cycle().zip(&steps[side]);
        lines.map(|(old, &step)| Float::with_val(bits, step) * units[side] + old).collect()
    })
}
