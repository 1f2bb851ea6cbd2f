//! The methods that users name, each in the arithmetic of a format.

use self::diagnosis::Outcome;
use crate::real::Real;
use crate::run::{Driver, Goal, Method, Options};
use crate::system::{Error, Result};

pub(crate) mod axes;
pub(crate) mod diagnosis;
pub(crate) mod kernel;
pub(crate) mod newton;
pub(crate) mod pdastm;
pub(crate) mod sinkhorn;
pub(crate) mod stabilized;
pub(crate) mod stages;
pub(crate) mod working;

pub use working::Working;

pub(crate) fn iterate<T: Real>(
    working: &Working<T>,
    options: &Options,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<Outcome> {
    match options.method {
        Method::Sinkhorn => sinkhorn::run(working, goal, driver),
        Method::SinkhornStabilized => stabilized::run(working, goal, driver),
        Method::Newton => newton::run(working, goal, driver),
        Method::Pdastm | Method::Stm => pdastm::run(working, options, goal.into(), driver),
        Method::Auto => Err(Error::invalid("auto chooses its own arithmetic; name a method")),
    }
}
