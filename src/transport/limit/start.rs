//! The cells that the simplex method starts from, and a guess at its potentials.

use std::sync::Arc;

use rug::{Float, Rational};

use crate::exact::Exact;
use crate::gibbs::GibbsPlan;
use crate::run::{Driver, Options, Prove, Status, Values};
use crate::system::{Result, in_bands};
use crate::transport::auto;
use crate::transport::problem::Subproblem;
use crate::transport::result::Solution;

/// With no more lines than this on a side, the simplex method is quicker on its own.
const FEW_LINES: usize = 16;

/// The rough solve has a gamma of this times the costs' interquartile range, over the number of lines.
const GAMMA: f64 = 2.0;

/// Its tolerance, of which the simplex method mends the rest.
const TOLERANCE: f64 = 0.01;

/// A cell with this share of one of its lines is surely taken, and a lighter one by chance.
const CERTAIN_SHARE: f64 = 0.02;

/// The rows and the columns that the range of the costs is estimated from.
const SAMPLES: usize = 32;

/// The plan at a small gamma, if that is worth having.
pub(super) fn rough_plan(
    whole: &Subproblem,
    options: &Options,
    driver: &mut Driver,
) -> Result<Option<Arc<GibbsPlan>>> {
    let gamma = Some(whole).filter(|whole| whole.shorter_side() > FEW_LINES).and_then(small_gamma);
    let Some(gamma) = gamma else { return Ok(None) };
    let options = Options {
        tolerance: Some(TOLERANCE.try_into()?),
        start: options.start.clone(),
        prove: Prove::Plan,
        values: Values::None,
        ..Options::default()
    };
    let mut found = Solution::empty(Status::Converged, &options);
    auto::solve_roughly(&whole.problem.with_gamma(gamma)?, &options, driver, &mut found)?;
    Ok(found.plan.and_then(|plan| plan.gibbs))
}

fn small_gamma(whole: &Subproblem) -> Option<Exact> {
    let mut buffer = vec![0.0; whole.columns.len()];
    let mut costs: Vec<f64> = Vec::new();
    for i in (0..whole.rows.len()).step_by(whole.rows.len().div_ceil(SAMPLES)) {
        let row: Vec<f64> = whole
            .cost_row(i, &mut buffer)
            .iter()
            .copied()
            .filter(|cost| cost.is_finite())
            .collect();
        costs.extend(row.iter().skip(i % 2).step_by(row.len().div_ceil(SAMPLES).max(1)));
    }
    costs.sort_by(f64::total_cmp);
    let range = costs.get(3 * costs.len() / 4)? - costs[costs.len() / 4];
    let range = if range > 0.0 { range } else { costs.last()? - costs[0] };
    let gamma = Float::with_val(
        8,
        &whole.cost().bounds().unit * (GAMMA * range / whole.line_count() as f64),
    );
    gamma.to_rational().filter(|gamma| *gamma > Rational::ZERO.clone()).map(Exact::from)
}

/// Cells drawn in proportion to their share of the lighter of their lines.
pub(super) fn heavy_cells(plan: &GibbsPlan) -> Vec<(usize, usize)> {
    let domain = &plan.domain;
    // Fainter cells hold under a hundredth of any line.
    let depth = (100.0 * domain.line_count() as f64).ln();
    plan.prepare();
    let bands = in_bands(domain.rows.len(), domain.cells(), |band| {
        let (mut reader, mut cells) = (plan.reader(depth), Vec::new());
        for i in band {
            // One running draw varies less than one for each cell. Its start is spread by the golden ratio.
            let mut owed = (i as f64 * 0.618_033_988_749_895).fract();
            reader.in_f64(i, 0.1, |j, exponent| {
                owed += ((exponent - domain.cell_floor(i, j, 0.0)).exp() / CERTAIN_SHARE).min(1.0);
                if owed >= 1.0 {
                    owed -= 1.0;
                    cells.push((i, j));
                }
            });
        }
        cells
    });
    bands.concat()
}
