//! The entries of a plan that matter, to many bits: on limbs where those are enough, and else in MPFR.

use std::sync::OnceLock;

use rug::{Assign, Float};

use super::cutoff::bits_for_height;
use super::plan::GibbsPlan;
use super::screen::RowReader;
use crate::bound::Exponential;
use crate::linalg::Side;
use crate::real::{Entrywise, Mp, Mp256, Real};
use crate::system::{checkpoint, parallel};

/// Exponents below 2^this in size lose at most that many bits when they are rounded to limbs.
const EXPONENT_BITS: u32 = 20;

/// The bits that limbs must have to spare. Rounding an exponent then costs an entry a quarter of its last
/// bit, and a running sum over [`MOST_ROWS`] costs at most one.
const SPARE_BITS: u32 = EXPONENT_BITS + 2;
const MOST_ROWS: usize = 1 << SPARE_BITS;

/// A factor's exponent is below 2^this in size, so that a product of three stays in MPFR's range.
const FACTOR_EXPONENT_BITS: u32 = 27;

/// Makes the errors of three factors small beside that of an exponent.
const FACTOR_GUARD_BITS: u32 = 8;

/// An arithmetic for entries.
pub(crate) trait Precise: Real {
    /// Whether the entries of a row are all of one width, and are best taken together.
    const IS_VECTORIZED: bool;

    /// A format of `bits` bits, or of all that there are.
    fn format_of(bits: u32) -> Self::Format;

    /// Rounds `x` only if it must.
    fn holding(x: &Float) -> Self {
        Self::from_float(x, Self::format_of(x.prec()))
    }
}

impl Precise for Mp {
    const IS_VECTORIZED: bool = false;

    fn format_of(bits: u32) -> u32 {
        bits
    }
}

impl Precise for Mp256 {
    const IS_VECTORIZED: bool = true;

    fn format_of(_: u32) -> Self::Format {
        Self::widest()
    }
}

/// The entries of a plan within some depth.
///
/// Each has a relative error below 2^(1 - p), beside that of its exponent, where p is `bits` or what
/// [`bits_for_height`] gives.
pub(crate) struct PreciseEntries<'a> {
    plan: &'a GibbsPlan,
    depth: f64,
    bits: u32,
    factors: Option<Factors>,
}

/// The cells of a row that matter.
pub(crate) struct PreciseRow<T> {
    pub columns: Vec<u32>,
    pub entries: Vec<T>,
    pub exponents: Vec<T>,
    pub costs: Vec<T>,
}

/// On a grid, an entry is the product of an exponential for its row, one for its column, and one for
/// its offset.
struct Factors {
    lines: [Vec<Float>; 2],
    offsets: Vec<OnceLock<Float>>,
}

impl<'a> PreciseEntries<'a> {
    pub fn new(plan: &'a GibbsPlan, depth: f64, bits: u32) -> Self {
        plan.prepare();
        let entries = Self { plan, depth, bits, factors: None };
        Self { factors: entries.factorize(), ..entries }
    }

    /// Whether [`Mp256`] serves for the entries, and for their sums.
    pub fn fit_on_limbs(&self) -> bool {
        self.bits + SPARE_BITS <= Mp256::MOST_BITS && self.plan.domain.rows.len() <= MOST_ROWS
    }

    /// One thread's means to read rows.
    pub fn reader(&self) -> PreciseReader<'_> {
        PreciseReader {
            of: self,
            rows: self.plan.reader(self.depth),
            exponential: Exponential::new(),
        }
    }

    fn factorize(&self) -> Option<Factors> {
        let GibbsPlan { domain, potentials, gamma, .. } = self.plan;
        let offsets = self.plan.prepare().0.offset_count().filter(|_| !self.fit_on_limbs())?;
        let dearest = domain.cost().bounds().largest() >> FACTOR_EXPONENT_BITS;
        (self.plan.bits_to_hold(0) <= FACTOR_EXPONENT_BITS && dearest < *gamma).then(|| {
            let factors =
                |side: &Vec<Float>| parallel::map(side.len(), 8, &|k| self.factor(&side[k]));
            let lines = Side::BOTH.map(|side| factors(&potentials[side]));
            Factors { lines, offsets: vec![OnceLock::new(); offsets] }
        })
    }

    /// exp(`term` / gamma).
    fn factor(&self, term: &Float) -> Float {
        let mut factor = Float::new(self.plan.bits + FACTOR_GUARD_BITS);
        let exponent =
            Float::with_val(factor.prec() + FACTOR_EXPONENT_BITS, term / &self.plan.gamma);
        Exponential::new().assign(&mut factor, &exponent);
        factor
    }
}

pub(crate) struct PreciseReader<'a> {
    of: &'a PreciseEntries<'a>,
    rows: RowReader<'a>,
    exponential: Exponential,
}

impl PreciseReader<'_> {
    pub fn row<T: Precise>(&mut self, i: usize) -> PreciseRow<T> {
        let (of @ PreciseEntries { plan, depth, bits, factors }, exponential) =
            (self.of, &mut self.exponential);
        let (domain, mut columns) = (&plan.domain, Vec::new());
        let [mut entries, mut exponents, mut costs] = [(); 3].map(|()| Vec::new());
        let (mut entry, mut product, mut known) =
            (Float::new(*bits), Float::new(*bits), Vec::new());
        self.rows.in_mp(i, |j, exponent, cost| {
            if !T::IS_VECTORIZED
                || exponent.get_exp().is_some_and(|size| size > EXPONENT_BITS as i32)
            {
                entry.set_prec(bits_for_height(
                    exponent.to_f64() - domain.cell_floor(i, j, *depth),
                    *bits,
                ));
                match factors {
                    Some(Factors { lines: [u, v], offsets }) => {
                        let offset = plan.prepare().0.offset(domain.rows[i], domain.columns[j]);
                        checkpoint(entry.prec() as usize);
                        product.set_prec(entry.prec() + 2);
                        product.assign(&u[i] * &v[j]);
                        entry.assign(
                            &product * offsets[offset].get_or_init(|| of.factor(&cost.as_neg())),
                        );
                    }
                    None => exponential.assign(&mut entry, exponent),
                }
                known.push((columns.len(), T::holding(&entry)));
            }
            columns.push(j as u32);
            exponents.push(T::holding(exponent));
            costs.push(T::holding(cost));
        });
        if T::IS_VECTORIZED {
            entries = exponents.clone().exps();
            known.into_iter().for_each(|(k, entry)| entries[k] = entry);
        } else {
            entries.extend(known.into_iter().map(|(_, entry)| entry));
        }
        PreciseRow { columns, entries, exponents, costs }
    }
}

/// A number for each column, of which some can be had side by side without being copied.
pub(crate) struct ByColumn<T> {
    pub all: Vec<T>,
    spare: Vec<T>,
}

impl<T: Real> ByColumn<T> {
    pub fn new(all: Vec<T>) -> Self {
        Self { all, spare: Vec::new() }
    }

    /// Lends `work` the numbers of these columns, which are in order.
    pub fn with<R>(&mut self, columns: &[u32], work: impl FnOnce(&mut [T]) -> R) -> R {
        if columns.len() == self.all.len() {
            return work(&mut self.all);
        }
        self.spare.resize_with(self.spare.len().max(columns.len()), || self.all[0].clone());
        self.exchange(columns);
        let result = work(&mut self.spare[..columns.len()]);
        self.exchange(columns);
        result
    }

    fn exchange(&mut self, columns: &[u32]) {
        for (spare, &j) in self.spare.iter_mut().zip(columns) {
            std::mem::swap(spare, &mut self.all[j as usize]);
        }
    }
}
