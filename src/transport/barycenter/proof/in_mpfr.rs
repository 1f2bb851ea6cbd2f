//! The proof in MPFR. Its sums are as exact as need be, so nothing is routed, and no link needs to be heavy.

use rug::Float;

use super::findings::Findings;
use crate::bound::guard::SUM_GUARD_BITS;
use crate::bound::{Enclose, Enclosure};
use crate::exact::mp_bytes;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::{EIGHT_BANDS, checkpoint, in_bands, memory};
use crate::transport::barycenter::problem::{Barycenter, Measure};

/// An exponent that is read is below 2^20 in size, so these bits more leave its entry off by under 2^-bits / 16.
const EXPONENT_GUARD_BITS: u32 = 10;

/// A row's sum must lie between half its mass and 2^this times it. The cells left out are then under 2^-bits / 2 of it.
const MOST_EXCESS_BITS: u32 = 64;

/// With parts it must be under this times its mass, since their links were measured before the rows were fitted.
const MOST_EXCESS_IN_PARTS: f64 = 1.5;

/// So a fitted row is off by under this many 2^-bits in l1, and so is the logarithm of its sum.
const ROUNDINGS: f64 = 2.0;

/// The sums of one plan, with its rows fitted.
struct Sums {
    columns: Vec<Float>,
    dual: Float,
    crossing: Float,
}

/// `None` if some row is far from fitting. `parts` numbers each plan's rows and then its columns.
pub(in crate::transport::barycenter) fn in_mpfr(
    problem: &Barycenter,
    plans: &[GibbsPlan],
    parts: Option<&[Vec<usize>]>,
    bits: u32,
) -> Option<Findings> {
    let plans: Vec<_> = plans
        .iter()
        .map(|plan| plan.with_bits(problem.gamma(), bits + EXPONENT_GUARD_BITS))
        .collect();
    let terms = plans.iter().map(GibbsPlan::term_bits).max()?;
    let (wide, width) = (plans[0].bits + terms + 2 * SUM_GUARD_BITS, problem.columns().len());
    // Eight bands, and each measure, have a sum for every column.
    memory::require(
        (8 + plans.len()) as f64 * width as f64 * mp_bytes(wide),
        "the proof of the barycenter",
    );
    let gamma = Enclosure::near(&plans[0].gamma, plans[0].gamma.prec() - 1);
    let shares: Vec<_> =
        problem.measures.iter().map(|measure| Enclosure::of(&measure.share, wide)).collect();
    let mean = |term: &dyn Fn(usize) -> Enclosure| {
        checkpoint(shares.len() * wide as usize);
        shares.iter().enumerate().map(|(k, share)| term(k) * share).sum::<Enclosure>()
    };
    // The proof is of the potentials less their exact mean, which moves each entry by at most twice this, in logarithm.
    let drift_of =
        |j: usize| mean(&|k| Enclosure::point(&plans[k].potentials[Side::Columns][j])).abs();
    let drift = (0..width).map(drift_of).reduce(|most, own| most.max(&own))? / &gamma;
    let error =
        (drift * 2.0).exp_m1() + Enclosure::point(&(Float::with_val(53, ROUNDINGS) >> bits));

    let measures = problem.measures.iter().zip(&plans).enumerate();
    let sums = measures.map(|(k, (measure, plan))| {
        sums(measure, plan, parts.map(|parts| &parts[k][..]), bits, wide)
    });
    let sums: Vec<Sums> = sums.collect::<Option<_>>()?;
    let column = |k: usize, j: usize| Enclosure::point(&sums[k].columns[j]);
    let weights: Vec<Float> = (0..width).map(|j| mean(&|k| column(k, j)).low).collect();
    let distance = |j: usize| mean(&|k| (column(k, j) - Enclosure::point(&weights[j])).abs());
    // As much again covers the roundings of the mean.
    let rounding = &error * 2.0;
    let residual = (0..width).map(distance).sum::<Enclosure>() + &error;
    let crossing =
        sums.iter().map(|own| Enclosure::point(&own.crossing) + &error).sum::<Enclosure>();
    Some(Findings {
        weights,
        unrouted: (&residual + &rounding).high,
        residual: residual.high,
        dual: mean(&|k| Enclosure::point(&sums[k].dual)).widened(&(&rounding * gamma).high),
        rounding: rounding.high,
        routed: Float::new(53),
        crossing: if parts.is_some() { crossing.high } else { Float::new(53) },
        depth: depth(&plans),
    })
}

/// No allowed cell of these plans is below e^-this, once their rows are fitted.
pub(super) fn depth(plans: &[GibbsPlan]) -> Float {
    let terms = plans.iter().map(GibbsPlan::term_bits).max().unwrap_or(0);
    // Both potentials and the cost are each below 2^terms, centring moves a cell by less, and fitting by under its row's excess.
    (Enclosure::point(&(Float::with_val(53, 5) << terms)) + f64::from(MOST_EXCESS_BITS)).high
}

/// The dual value is added up at `wide` bits.
fn sums(
    measure: &Measure,
    plan: &GibbsPlan,
    parts: Option<&[usize]>,
    bits: u32,
    wide: u32,
) -> Option<Sums> {
    let (domain, masses, narrow) =
        (&plan.domain, measure.masses_to(wide), plan.bits + 2 * SUM_GUARD_BITS);
    let empty = || Sums {
        columns: vec![Float::new(narrow); domain.columns.len()],
        dual: Float::new(wide),
        crossing: Float::new(narrow),
    };
    let most_excess = match parts {
        Some(_) => Float::with_val(53, MOST_EXCESS_IN_PARTS),
        None => Float::with_val(2, 1) << MOST_EXCESS_BITS,
    };
    plan.prepare_rows(0.0);
    let bands = in_bands(masses.len(), (100.0 * domain.cells()).min(EIGHT_BANDS), |band| {
        let (mut reader, mut sums) = (plan.reader(domain.depth_for_bits(bits)), empty());
        for i in band {
            let mut cells = Vec::new();
            reader.in_mp(i, |j, exponent, _| {
                checkpoint(10 * bits as usize);
                cells.push((j, Float::with_val(plan.bits, exponent.exp_ref())));
            });
            let excess =
                cells.iter().fold(Float::new(narrow), |sum, cell| sum + &cell.1) / &masses[i];
            if !(excess >= 0.5 && excess <= most_excess) {
                return None;
            }
            for (j, cell) in cells {
                let entry = Float::with_val(narrow, &cell / &excess);
                if parts.is_some_and(|parts| parts[i] != parts[masses.len() + j]) {
                    sums.crossing += &entry;
                }
                sums.columns[j] += entry;
            }
            let fitted =
                Float::with_val(wide, &plan.potentials[Side::Rows][i]) - excess.ln() * &plan.gamma;
            sums.dual += fitted * &masses[i];
        }
        Some(sums)
    });
    bands.into_iter().try_fold(empty(), |mut all, band| {
        let Sums { columns, dual, crossing } = band?;
        all.columns.iter_mut().zip(columns).for_each(|(sum, more)| *sum += more);
        all.dual += dual;
        all.crossing += crossing;
        Some(all)
    })
}
