//! `unsink barycenter`.

use crate::{Desk, number};

#[test]
fn measures_are_matched_by_label() {
    let desk = Desk::new();
    desk.write("line.csv", ",left,middle,right\nwest,0,1,4\neast,4,1,0\n");
    desk.write("a.csv", "west,2\neast,0\n");
    desk.write("b.csv", "east,2\nwest,0\n");
    let command = "barycenter --cost line.csv --measures a.csv b.csv --gamma 1e-9";
    let found = desk.json(&format!("{command} --digits 30 --weights p.csv"), 0);
    assert_eq!(found["proved_digits"], 30);
    assert_eq!(number(&found["weights"][1]), 2.0);
    assert!(desk.read("p.csv").contains("middle,2"), "{}", desk.read("p.csv"));
    assert_eq!(number(&desk.json(&format!("{command} --shares 1,9"), 0)["weights"][2]), 2.0);
    assert!(desk.run(command).1.contains("\nmiddle "));

    let (code, _, errors) = desk.run(&format!("{command} --shares 1"));
    assert!(code == 2 && errors.contains("1 shares for 2 measures"), "{errors}");
    let (code, _, errors) = desk.run("barycenter --measures a.csv b.csv --gamma 1");
    assert!(code == 2 && errors.contains("pass --cost or --mu-points"), "{errors}");
}

#[test]
fn images_give_an_image_unless_the_run_fails() {
    let desk = Desk::new();
    let command = "barycenter --measures a.png b.png --metric sqeuclidean --gamma 3";
    let found = desk.json(&format!("{command} --weights p.csv"), 0);
    assert!(number(&found["certificate"]["weights_error"]) <= 1e-6);
    assert_eq!(desk.read("p.csv").lines().count(), 28);

    let found = desk.json(&format!("{command} --max-iter 2 --weights q.csv"), 1);
    assert_eq!(found["status"], "iteration_limit");
    assert_eq!(desk.read("q.partial.csv").lines().count(), 28);
    assert!(!desk.0.path().join("q.csv").exists());
    let found = desk.json(&format!("{command} --method sinkhorn --precision f16"), 1);
    assert_eq!(found["cause"], "kernel_underflow");
}
