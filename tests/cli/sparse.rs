//! Sparse costs and seeds, far past the size of any matrix.

use std::fmt::Write;

use super::{Desk, number};

/// Columns i - 2 to i + 2 of row i hold these numbers, in a ring.
fn ring(size: usize, cells: [&str; 5]) -> impl Iterator<Item = (usize, usize, &str)> {
    (0..size)
        .flat_map(move |i| (0..5).map(move |k| (i + 1, (i + size + k - 2) % size + 1, cells[k])))
}

fn matrix_market(size: usize, cells: [&str; 5]) -> String {
    let mut text =
        format!("%%MatrixMarket matrix coordinate real general\n{size} {size} {}\n", 5 * size);
    ring(size, cells).for_each(|(i, j, cell)| writeln!(text, "{i} {j} {cell}").unwrap());
    text
}

const COSTS: [&str; 5] = ["5", "2", "1", "2", "5"];
const RING_COST: &str = "1.21501246460908185";

#[test]
fn a_ring_stays_sparse_through_every_stage() {
    // Its matrix would be past the limit on a table.
    let (desk, size) = (Desk::new(), 23_000);
    desk.write("ring.mtx", &matrix_market(size, COSTS));
    let solve = "solve --cost ring.mtx --absent inf";
    for method in ["auto", "sinkhorn", "sinkhorn-stabilized", "newton", "pdastm"] {
        let found = desk.json(&format!("{solve} --gamma 0.5 --method {method} --plan plan.mtx"), 0);
        assert!(
            (number(&found["transport_cost"]) - RING_COST.parse::<f64>().unwrap()).abs() < 1e-7
        );
        assert_eq!(desk.read("plan.mtx").lines().count(), 2 + 5 * size);
    }
    assert_eq!(desk.json(&format!("{solve} --gamma 0 --scale-cost max"), 0)["exact_cost"], "1/5");

    let mut long = String::from("from,to,cost\n");
    ring(3000, COSTS).for_each(|(i, j, cell)| writeln!(long, "{i},{j},{cell}").unwrap());
    desk.write("ring.csv", &long);
    let proved = desk.json("solve --cost ring.csv --absent inf --gamma 0.5 --digits 20", 0);
    assert!(proved["transport_cost"].as_str().unwrap().starts_with(RING_COST));

    desk.write("bad.mtx", &matrix_market(100, ["1", "1", "1", "-1", "1"]));
    assert!(desk.run("balance --seed bad.mtx").2.contains("row 1, column 2 is -1"));
}

#[test]
fn a_seed_without_totals_is_made_doubly_stochastic_by_its_factors() {
    let desk = Desk::new();
    desk.write(
        "seed.csv",
        "0,0,7,3,0,1\n0,0,0,0,0,0\n7,0,0,12,5,0\n3,0,12,0,9,2\n0,0,5,9,0,4\n1,0,0,2,4,0\n",
    );
    desk.json("balance --seed seed.csv --factors factors.csv --digits 20", 0);
    let right = [
        0.444523494434994,
        0.0,
        0.166040759353643,
        0.154241531748896,
        0.212010952074722,
        0.62458996986688,
    ];
    let factors = desk.read("factors.csv");
    assert!(factors.starts_with("factor,label,value\nrow,1,") && factors.lines().count() == 13);
    for (line, right) in factors.lines().skip(1).zip(right.iter().cycle()) {
        assert!(
            (line.rsplit(',').next().unwrap().parse::<f64>().unwrap() - right).abs() < 1e-15,
            "{line}"
        );
    }
}
