//! A solution as bytes, for Python's pickles.

mod first;
mod record;

use self::record::{Record, damaged};
use super::solution::Solution;
use crate::exact::fields::Field;
use crate::run::{Limits, Options, Prove, Status};
use crate::system::{Error, Result, scope};
use crate::transport::problem::Transport;
use crate::transport::solve::solve;

/// A change to what is written takes a new number, and keeps a reader for the old ones.
const VERSION: u32 = 2;

#[doc(hidden)]
impl Solution {
    /// All of it but its account in words.
    pub fn to_stored(&self) -> Result<Vec<u8>> {
        scope::guarded(|| {
            let mut out = Vec::new();
            (VERSION, Record::of(self)).put(&mut out);
            Ok(out)
        })
    }

    /// The reverse, given the problem and the options of the solve.
    pub fn from_stored(mut bytes: &[u8], problem: &Transport, options: &Options) -> Result<Self> {
        let (record, is_unsettled) = match u32::take(&mut bytes).ok_or_else(damaged)? {
            1 => first::Record::take(&mut bytes).ok_or_else(damaged)?.migrated(),
            VERSION => (Record::take(&mut bytes).ok_or_else(damaged)?, false),
            version => {
                return Err(Error::invalid(format!(
                    "the plan is stored in format {version}, and this version of unsink reads those up to {VERSION}"
                )));
            }
        };
        if !bytes.is_empty() {
            return Err(damaged());
        }
        let found = scope::guarded(|| record.restore(problem, options))?;
        if !is_unsettled {
            return Ok(found);
        }
        // Format 1 left the potentials to be settled when they were first read.
        let options = Options { prove: Prove::All, limits: Limits::default(), ..options.clone() };
        let settled = solve(problem, &options.start_from(&found))?;
        scope::cancel_if_interrupted();
        Ok(if settled.status == Status::Converged { settled } else { found })
    }
}
