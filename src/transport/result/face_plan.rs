//! The plan at gamma 0: exact flows on the bridges of its face, and the plan of some potentials on the core.
//!
//! Those potentials are kept for the lines of the face and the shares of its total. They say nothing of a bridge.

use std::sync::Arc;

use rug::Float;

use super::face::Face;
use super::least_cost::LeastCost;
use super::plan::Plan;
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{HeldPlan, HeldRows};
use crate::transport::problem::Subproblem;

/// So that a change of total, or a factor's exponential, adds nothing to the rounding of an entry.
const GUARD_BITS: u32 = 32;

impl Plan {
    /// The plan at gamma 0 that has this plan on its core. A forest needs only an `accuracy`.
    pub(crate) fn on_face(least: Arc<LeastCost>, core: Option<&Plan>, accuracy: Accuracy) -> Self {
        let whole = Arc::new(Subproblem::whole(&least.face.problem, false));
        let potentials = core.and_then(|core| core.potentials_for(&whole));
        Self::new(whole, potentials, None, accuracy).with_bridges(least)
    }

    /// The reverse: its part on the core, if there is one.
    pub(crate) fn on_core(&self) -> Option<Self> {
        let core = Arc::new(Subproblem::whole(self.limit.as_ref()?.face.core.as_ref()?, false));
        let potentials = self.potentials_for(&core)?;
        Some(Self::new(core, Some(potentials), None, self.accuracy))
    }

    /// Potentials that give these entries for the shares of `other`. A line that only `other` has gets zero.
    fn potentials_for(&self, other: &Subproblem) -> Option<[Vec<Float>; 2]> {
        let (own, part) = (&self.gibbs.as_ref()?.potentials, &self.subproblem);
        let mut potentials: [Vec<Float>; 2] = Side::BOTH.map(|side| {
            let places = other.lines(side).iter().map(|&line| part.place(side, line));
            places.map(|place| place.map_or(Float::new(2), |k| own[side][k].clone())).collect()
        });
        let bits = own.iter().flatten().map(Float::prec).fold(self.accuracy.bits, u32::max);
        let ratio = part.total.clone() / &other.total;
        other.scale_by(&ratio, &mut potentials[Side::Rows], 1, bits + GUARD_BITS);
        Some(potentials)
    }

    /// This plan of a face, as the plan at gamma 0.
    pub(super) fn with_bridges(self, least: Arc<LeastCost>) -> Self {
        let entries = Arc::new(FaceEntries::new(&self, &least.face));
        let in_f64 = self.accuracy.is_f64().then(|| entries.rows_in_f64()).flatten();
        let cells = Arc::new(move |i, j| entries.get(i, j));
        Self { limit: Some(least), ..self.holding(HeldPlan { cells, in_f64 }) }
    }
}

/// The entries of a face, by the places of their lines.
struct FaceEntries {
    whole: Arc<Subproblem>,
    bits: u32,
    /// The columns of each row's bridges, ascending, and their flows.
    bridges: Vec<Vec<(usize, Float)>>,
    /// An entry of the core is its row's times its column's. The other lines have zero.
    factors: [Vec<Float>; 2],
}

impl FaceEntries {
    fn new(plan: &Plan, face: &Face) -> Self {
        let (whole, bits) = (Arc::clone(&plan.subproblem), plan.accuracy.bits);
        let place = |side, line| whole.place(side, line).expect("a bridge's lines have weight");
        let mut bridges = vec![Vec::new(); whole.rows.len()];
        for (&(i, j), flow) in &face.bridges {
            let bridge = (place(Side::Columns, j), Float::with_val(bits, flow));
            bridges[place(Side::Rows, i)].push(bridge);
        }
        let scales = [&whole.total, &1.into()].map(|x| Float::with_val(bits + GUARD_BITS, x));
        let factor = |side: Side, k: usize| {
            face.core.as_ref()?.block_of(side, whole.lines(side)[k])?;
            let potential = &plan.gibbs.as_ref()?.potentials[side][k];
            let share = Float::with_val(bits + GUARD_BITS, potential.exp_ref());
            Some(Float::with_val(bits, &share * &scales[side]))
        };
        let factors = Side::BOTH.map(|side| {
            (0..whole.lines(side).len()).map(|k| factor(side, k).unwrap_or(Float::new(2))).collect()
        });
        Self { whole, bits, bridges, factors }
    }

    fn get(&self, i: usize, j: usize) -> Float {
        let ([u, v], bridges) = (&self.factors, &self.bridges[i]);
        match bridges.binary_search_by_key(&j, |bridge| bridge.0) {
            Ok(k) => bridges[k].1.clone(),
            Err(_) if self.whole.is_open(i, j) => Float::with_val(self.bits, &u[i] * &v[j]),
            Err(_) => Float::new(self.bits),
        }
    }

    /// `None` if a factor is out of the range of `f64`.
    fn rows_in_f64(self: &Arc<Self>) -> Option<HeldRows> {
        let rounded = |x: &Float| Some(x.to_f64()).filter(|near| near.is_normal() || x.is_zero());
        let side = |side: Side| self.factors[side].iter().map(rounded).collect::<Option<Vec<_>>>();
        let (u, v, entries) = (side(Side::Rows)?, side(Side::Columns)?, Arc::clone(self));
        Some(Arc::new(move |i, row| {
            row.fill(0.0);
            entries.whole.open_cells(i, &mut Vec::new(), |j, _| row[j] = u[i] * v[j]);
            entries.bridges[i].iter().for_each(|(j, flow)| row[*j] = flow.to_f64());
        }))
    }
}
