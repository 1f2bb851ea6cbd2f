//! Rows with one entry, which are bounds on their variables. Newton's method and the proof need no equation for them.

use super::problem::Relation;
use crate::exact::Exact;
use crate::system::checkpoint;

/// Bounds that cross by less than one part in this many may yet meet a tolerance, so they stay ordinary rows.
const NEARLY_MET: u32 = 1_000_000;

/// The rows that bound one variable most tightly. An equality may be both.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bound {
    pub lower: Option<usize>,
    pub upper: Option<usize>,
}

#[derive(Clone, Default)]
pub(crate) struct Bounds {
    /// Each variable that has any, in order.
    pub of_variables: Vec<(usize, Bound)>,
    /// For each row, whether it holds wherever those do.
    pub covers: Vec<bool>,
}

/// A row with one entry, whose right-hand side has that entry's sign.
pub(super) struct Single<'a> {
    pub row: usize,
    pub variable: usize,
    pub entry: &'a Exact,
    pub target: &'a Exact,
    pub relation: &'a Relation<Exact>,
}

impl Single<'_> {
    /// Where the variable meets it.
    fn end(&self) -> Exact {
        match self.entry.is_whole() && self.entry.to_f64().abs() == 1.0 {
            true => self.target.abs(),
            false => (self.target.rational() / self.entry.rational()).into(),
        }
    }
}

impl Bounds {
    /// `Err` has two rows that conflict.
    pub(super) fn new(rows: usize, mut singles: Vec<Single>) -> Result<Self, [usize; 2]> {
        let mut bounds = Self { of_variables: Vec::new(), covers: vec![false; rows] };
        singles.sort_by_key(|single| single.variable);
        for own in singles.chunk_by(|a, b| a.variable == b.variable) {
            checkpoint(200 * own.len());
            let ends = |is_upper: bool| {
                let bounding = own.iter().filter(move |single| {
                    matches!(single.relation, Relation::Equal)
                        || single.entry.sign().is_gt() == is_upper
                });
                bounding.map(|single| (single.end(), single.row))
            };
            let [lower, upper]: [Option<(Exact, usize)>; 2] = [ends(false).max(), ends(true).min()];
            match lower.as_ref().zip(upper.as_ref()).filter(|(lower, upper)| lower.0 > upper.0) {
                Some((lower, upper))
                    if lower.0.rational() * NEARLY_MET > upper.0.rational() * (NEARLY_MET + 1) =>
                {
                    return Err([lower.1, upper.1]);
                }
                Some(_) => continue,
                None => own.iter().for_each(|single| bounds.covers[single.row] = true),
            }
            let [lower, upper] = [lower, upper].map(|end| end.map(|(_, row)| row));
            bounds.of_variables.push((own[0].variable, Bound { lower, upper }));
        }
        Ok(bounds)
    }
}
