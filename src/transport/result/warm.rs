//! An earlier result as the start of a solve.

use rug::Float;

use super::plan::Plan;
use super::potentials::Potentials;
use super::solution::Solution;
use crate::run::Options;
use crate::system::environment::default_floats;

impl Options {
    /// Starts `auto` from the potentials of an earlier solution, of a problem of the same shape.
    /// It sets [`Options::start`], or clears it if the solution has no potentials that `f64` can hold.
    #[must_use]
    pub fn start_from(self, earlier: &Solution) -> Self {
        let _floats = default_floats();
        Self { start: earlier.plan.as_ref().and_then(start_of), ..self }
    }
}

pub(crate) fn start_of(plan: &Plan) -> Option<[Vec<f64>; 2]> {
    let Potentials { f, g } = plan.potentials()?;
    let rounded = |x: &Float| Some(x.to_f64()).filter(|near| near.is_finite() == x.is_finite());
    let [f, g] = [f, g].map(|side| side.iter().map(rounded).collect::<Option<Vec<f64>>>());
    Some([f?, g?])
}
