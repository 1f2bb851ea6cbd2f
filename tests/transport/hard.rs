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

/// Damping each link by itself, as along a chain, throws this one's many ties out of balance.
#[test]
fn a_large_permutation_is_settled_at_once() {
    let proved = try_proved(&problem("permutation", 2000, 1), 12).unwrap();
    assert_eq!(proved.proved_digits, Some(12));
    assert!(proved.iterations < 400, "{}", proved.iterations);
}

#[test]
fn a_chain_takes_few_steps() {
    let solution =
        unsink::solve(&problem("nearly-triangular", 600, 1), &Options::default()).unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(solution.iterations < 230, "damped as a whole it takes 340: {}", solution.iterations);
}
