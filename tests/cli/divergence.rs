//! `unsink divergence`.

use crate::{Desk, number};

#[test]
fn close_clouds_get_their_own_digits() {
    let desk = Desk::new();
    desk.write("x.csv", "0,0\n1,0\n0,2\n");
    desk.write("y.csv", "1e-13,0\n1.0000000000001,0\n1e-13,2\n");
    let clouds = "divergence --mu-points x.csv --nu-points y.csv --metric sqeuclidean --gamma 0.5";
    let plain = desk.json(clouds, 0);
    assert!((number(&plain["value"]) / 1e-26 - 1.0).abs() < 1e-8);
    assert!(plain["proved_digits"].as_u64() >= Some(6));
    let proved = desk.json(&format!("{clouds} --digits 20"), 0);
    assert_eq!(
        (number(&proved["certificate"]["value"][0]), &proved["proved_digits"]),
        (1e-26, &20.into())
    );
    assert!(desk.run(clouds).1.contains("\ndivergence      1e-26\n"));
    let cut = desk.json(&format!("{clouds} --max-iter 2"), 1);
    assert!(cut["message"].as_str().unwrap().contains("raise --max-iter"));
}

#[test]
fn images_have_a_divergence_and_tables_have_none() {
    let desk = Desk::new();
    let between =
        |mu: &str, nu: &str| desk.json(&format!("divergence --mu {mu} --nu {nu} --gamma 1"), 0);
    let objective = |mu: &str, nu: &str| {
        number(&desk.json(&format!("solve --mu {mu} --nu {nu} --gamma 1"), 0)["objective_kl"])
    };
    let defined = objective("a.png", "b.png")
        - (objective("a.png", "a.png") + objective("b.png", "b.png")) / 2.0;
    assert!((number(&between("a.png", "b.png")["value"]) - defined).abs() < 1e-6);
    assert_eq!(between("a.png", "a.png")["value"], "0");
    let (code, _, errors) = desk.run("divergence --cost cost.csv --gamma 1");
    assert!(code == 2 && errors.contains("points or grids"), "{errors}");
}
