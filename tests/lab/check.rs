//! Plans from other programs.

use unsink::linalg::{Matrix, Table};
use unsink::rug::Float;
use unsink::study::{Check, check};
use unsink::{Exact, Transport};

use crate::{assert_refused, from_text, two_by_two};

fn checked(problem: &Transport, plan: &str) -> Check {
    check(problem, &Table::parse(plan).unwrap()).unwrap()
}

#[test]
fn a_plan_that_fits_its_marginals_can_still_be_wrong() {
    let found = checked(&two_by_two("1/2"), "0.5 0 \n 0 0.5");
    let off_diagonal = 1.0 / (1.0 + 2f64.exp());
    assert_eq!(found.marginal_error, 0);
    assert!((found.plan_error.to_f64() - 2.0 * off_diagonal).abs() < 1e-9);
    assert!((found.missing_share.to_f64() - off_diagonal).abs() < 1e-9);
    assert!(found.to_string().contains("exactly zero"));
}

#[test]
fn the_reference_has_as_many_digits_as_the_plan_needs() {
    let corner = (Float::with_val(400, 2).exp() * 2u32 + 2u32).recip();
    let cell = |i, j| {
        let optimal = if i == j { 0.5 - corner.clone() } else { corner.clone() };
        let fault = Float::with_val(53, if (i, j) == (1, 0) { 1e-70 } else { 0.0 });
        Exact::try_from(&(optimal + fault)).unwrap()
    };
    let found = check(&two_by_two("1/2"), &Matrix::from_fn(2, 2, cell).into()).unwrap();
    assert!((found.correct_digits() - 70.0).abs() < 1e-3, "{found}");
    let worst = &found.worst_cells[0];
    assert_eq!((worst.row.as_deref(), worst.column.as_deref()), (Some("2"), Some("1")));
    assert_eq!(found.worst_rows[0].row, worst.row);
    assert_eq!(found.worst_columns[0].column, worst.column);

    let exact = checked(&from_text("1 1 \n 1 1", "1 2", "1 2", "1"), "1/3 2/3 \n 2/3 4/3");
    assert!(exact.correct_digits() > 990.0, "{exact}");
}

#[test]
fn forbidden_and_negative_mass_is_named() {
    let problem = from_text("0 inf \n 1 0", "5 5", "5 5", "1");
    let found = checked(&problem, "4 1 \n -2 5");
    let shares =
        [&found.plan_error, &found.marginal_error, &found.forbidden_share, &found.negative_share];
    for (share, expected) in shares.into_iter().zip([0.4, 0.6, 0.1, 0.2]) {
        assert!((share.to_f64() - expected).abs() < 1e-9, "{found}");
    }
}

#[test]
fn what_is_not_a_plan_is_refused() {
    let problem = from_text("0 1 2 \n 1 0 1", "3 3", "2 2 2", "1");
    assert_refused(check(&problem, &Table::parse("1 1 \n 1 1 \n 1 1").unwrap()), "transposed");
}

#[test]
fn a_plan_that_is_not_finite_has_no_digits() {
    let found = checked(&from_text("0 1 2 \n 1 0 1", "3 3", "2 2 2", "1"), "1 1 1 \n -inf 1 inf");
    assert!(found.plan_error.is_infinite() && found.marginal_error.is_infinite(), "{found}");
    assert_eq!((found.correct_digits(), found.not_finite), (0.0, 2));
    let worst = &found.worst_cells[0];
    assert_eq!((worst.row.as_deref(), worst.column.as_deref()), (Some("2"), Some("1")));
}
