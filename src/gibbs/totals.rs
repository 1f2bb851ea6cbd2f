//! The totals of sets of cells, as logarithms with proved errors, however far out of range they are.

use rug::Float;

use super::ln_sums::ScaledSum;
use super::plan::GibbsPlan;
use crate::bound::Enclosure;
use crate::bound::guard::{F64_ROUNDOFF, SUM_GUARD_BITS};
use crate::exact::Exact;
use crate::linalg::Side;
use crate::system::{EIGHT_BANDS, in_bands, simd};

/// A set's cells in two parts: those that f64 resolves, over e to its floor, and the rest.
#[derive(Clone, Default)]
struct Total {
    sum: f64,
    /// What the additions to `sum` rounded away, so that their number adds nothing to its error.
    lost: f64,
    in_mp: Option<ScaledSum>,
}

impl Total {
    #[inline(always)]
    fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let taken = sum - self.sum;
        self.lost += (self.sum - (sum - taken)) + (term - taken);
        self.sum = sum;
    }
}

impl GibbsPlan {
    /// The logarithm of the total of each of `count` sets, to within about 2^-`bits`; `None` for an empty one.
    /// `sets_of` names the sets that hold an open cell. The potentials are finite, and `gamma` is the plan's.
    pub fn ln_totals<S: IntoIterator<Item = usize>>(
        &self,
        (count, sets_of): (usize, impl Fn(usize, usize) -> S + Sync),
        gamma: &Exact,
        bits: u32,
    ) -> Vec<Option<Enclosure>> {
        let (domain, scaled) = (&*self.domain, &self.scaled);
        let (rows, effort) = (domain.rows.len(), domain.cells().min(EIGHT_BANDS));
        // No more than gamma times the largest exponent of each set.
        let mut floors = vec![f64::NEG_INFINITY; count];
        for band in in_bands(rows, effort, |band| {
            let mut floors = vec![f64::NEG_INFINITY; count];
            self.near_cells(band, |i, j, near, error| {
                for set in sets_of(i, j) {
                    floors[set] = floors[set].max(near - error);
                }
            });
            floors
        }) {
            floors = simd::zipped(&floors, &band, f64::max);
        }

        // A quarter of the error is for the cells left out, and half for those in f64. Such a cell's exponent over its
        // floor takes four roundings of up to the depth, and its exponential and the sum under eight of their own.
        let (depth, wide) = (domain.depth_for_bits(bits), (bits + SUM_GUARD_BITS).max(64));
        let of_a_cell = (-f64::from(bits + 1)).exp2() - (4.0 * depth + 8.0) * F64_ROUNDOFF;
        let (most_error, reach) = (of_a_cell * scaled.gamma, depth * scaled.gamma);
        let sharp = self.with_bits(gamma, wide + self.term_bits());
        sharp.prepare();
        let bands = in_bands(rows, effort, |band| {
            let (mut totals, mut cells) = (vec![Total::default(); count], sharp.cell_reader());
            let inverse = scaled.gamma.recip();
            self.near_cells(band, |i, j, near, error| {
                for set in sets_of(i, j) {
                    let (height, total) = (near - floors[set], &mut totals[set]);
                    if height + error < -reach {
                        continue;
                    }
                    if error <= most_error {
                        total.add((height * inverse).exp());
                    } else {
                        let one = Float::with_val(2, 1);
                        ScaledSum::add(&mut total.in_mp, cells.get(i, j).0, one, wide);
                    }
                }
            });
            totals
        });

        let error = Float::with_val(2, 1) >> bits;
        let of_set = |set: usize| {
            let (mut in_f64, mut all) = (Total::default(), None);
            for Total { sum, lost, in_mp } in bands.iter().map(|band| &band[set]) {
                in_f64.add(sum + lost);
                in_mp.iter().for_each(|part| part.add_to(&mut all, wide));
            }
            if in_f64.sum > 0.0 {
                let floor = Float::with_val(sharp.bits + 16, scaled.unscaled(floors[set]));
                let sum = Float::with_val(53, in_f64.sum + in_f64.lost);
                ScaledSum::add(&mut all, &(floor / &sharp.gamma), sum, wide);
            }
            // An error of e in proportion is one of under 2 e in logarithm.
            all.map(|all| Enclosure::point(&all.ln()).widened(&(error.clone() * 2u32)))
        };
        (0..count).map(of_set).collect()
    }

    /// Visits the open cells of these rows, with f + g - c in the scaled unit and a bound on its error.
    #[inline(always)]
    fn near_cells(
        &self,
        rows: std::ops::Range<usize>,
        mut visit: impl FnMut(usize, usize, f64, f64),
    ) {
        let (scaled, mut buffer) = (&self.scaled, Vec::new());
        for i in rows {
            let f = scaled.values[Side::Rows][i];
            self.domain.open_cells(i, &mut buffer, |j, cost| {
                let (g, cost) = (scaled.values[Side::Columns][j], scaled.cost_factor * cost);
                // Twice covers the roundings of the comparisons too, as in a screen.
                let error = scaled.relative * (f.abs() + g.abs() + cost.abs()) + scaled.absolute;
                visit(i, j, f + g - cost, 2.0 * error);
            });
        }
    }
}
