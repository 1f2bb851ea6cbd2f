//! Families of problems that are easy to be slow on, held to counts of iterations.

use unsink::{Options, Status};

use crate::families::{FAMILIES, problem};
use crate::support::try_proved;

/// About twice what any family takes. Those that lose sight of a link take thousands.
const MOST_ITERATIONS: u64 = 700;

#[test]
fn every_family_is_solved_and_proved_in_few_iterations() {
    for family in FAMILIES {
        let problem = problem(family, 200, 1);
        let plain = unsink::solve(&problem, &Options::default()).unwrap();
        assert_eq!((plain.status, &plain.warnings[..]), (Status::Converged, &[][..]), "{family}");
        let proved = try_proved(&problem, 30).unwrap_or_else(|why| panic!("{family}: {why}"));
        assert_eq!(proved.proved_digits, Some(30), "{family}");
        let iterations = [plain.iterations, proved.iterations];
        assert!(
            iterations.iter().all(|&count| count <= MOST_ITERATIONS),
            "{family}: {iterations:?}"
        );
    }
}
