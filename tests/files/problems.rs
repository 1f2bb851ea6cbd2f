//! Several files that make one problem.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::io::{Margin, PairBy, Source, TransportFiles, TransportInput};
use unsink::problem::{CostScale, Metric};
use unsink::{Exact, Result};

use crate::{Folder, assert_refused, names, numbers};

/// An empty text stands for a file that is left out.
fn read_with(texts: [&str; 3], adjust: impl Fn(&mut TransportFiles)) -> Result<TransportInput> {
    let folder = Folder::new();
    let file = |name, text: &str| (!text.is_empty()).then(|| folder.file(name, text));
    let mut files = TransportFiles::default();
    (files.cost, files.mu, files.nu) =
        (file("cost", texts[0]), file("mu", texts[1]), file("nu", texts[2]));
    adjust(&mut files);
    files.read()
}

fn read(texts: [&str; 3]) -> Result<TransportInput> {
    read_with(texts, |_| {})
}

fn costs(input: &TransportInput) -> Vec<f64> {
    let (cost, columns) = (&input.cost, input.cost.columns());
    (0..cost.rows() * columns).map(|k| cost.value(k / columns, k % columns, 53).to_f64()).collect()
}

#[test]
fn every_arrangement_gives_the_same_problem() {
    for (texts, rows) in [
        (["5,6\n7,8", "1\n3", "1.5,2.5"], ""),
        ([",x,y\na,5,6\nb,7,8", "b,3\na,1", "y,x\n2.5,1.5"], "a|b"),
        ([",x,y\na,5,6\nb,7,8", "zone,w\n B ,3\nA,1", "1.5\n2.5"], "a|b"),
        ([",x,y\nü,5,6\nb,7,8", "b,3\nu\u{308},1", "1.5,2.5"], "ü|b"),
        ([",20,21\n9,5,6\n4,7,8", "1\n3", "1.5,2.5"], "9|4"),
        (["5,6\n7,8", "a,1\nb,3", "1.5,2.5"], "a|b"),
        (["a,b\n5,6\n7,8", "b,3\na,1", "b,2.5\na,1.5"], "a|b"),
        ([",9,4\n9,5,6\n4,7,8", "4,3\n9,1", "4,2.5\n9,1.5"], "9|4"),
        ([",0,1\n0,5,6\n1,7,8", "a,1\nb,3", ",0\n0,1.5\n1,2.5"], "a|b"),
        (["0,1\n5.0,6.0\n7.0,8.0", "1\n3", "1.5\n2.5"], ""),
        (["0,1\n5.0,6.0\n7.0,8.0", "0\n1.0\n3.0", "0\n1.5\n2.5"], ""),
        (["5,6\n7,8", "0\n1.0\n3.0", "0\n1.5\n2.5"], ""),
        (["ort,x,y\n9,5,6\n4,7,8", "zone,w\n4,3\n9,1", "1.5,2.5"], "9|4"),
        (["x,y,id\n5,6,9\n7,8,4", "zone,w\n4,3\n9,1", "1.5,2.5"], "9|4"),
        (["x,id\n5,6\n7,8", "1\n3", "1.5,2.5"], ""),
        (["site,site_1,site_2\n1,5,6\n2,7,8", "1\n3", "1.5,2.5"], "1|2"),
        ([",x,y\n9,5,6\n4,7,8", "w,zone\n3,4\n1,9", "1.5,2.5"], "9|4"),
        ([",x,y\n9,5,6\n4,7,8", ",zone,w\n0,4,3\n1,9,1", "1.5,2.5"], "9|4"),
        ([",1,2\n1,5,6\n2,7,8", "w,store\n3,2\n1,1", "1.5,2.5"], "1|2"),
        (["2,2,8\n1,1,5\n1,2,6\n2,1,7", "1\n3", "1.5,2.5"], "1|2"),
    ] {
        let input = read(texts).unwrap_or_else(|error| panic!("{texts:?}: {error}"));
        assert_eq!(costs(&input), [5.0, 6.0, 7.0, 8.0], "{texts:?}");
        assert_eq!((input.mu, input.nu), (numbers("1 3"), numbers("1.5 2.5")), "{texts:?}");
        assert_eq!(input.labels.rows, names(rows), "{texts:?}");
    }
}

#[test]
fn files_that_disagree_are_refused() {
    for (texts, message) in [
        (["0,1,2\n1,0,1\n2,1,0", "1\n2", "1\n1\n1"], "mu has 2 weights|3 rows|`header ="),
        (["5,6\n7,8", "", "1\n2\n3"], "nu has 3 weights|2 columns"),
        (["5\n6\n7", "1\n\n2", ""], "an empty row before row 3"),
        (["5,6\n7,8", "one\n1", ""], "\"one\" at row 1, column 1"),
        ([",x,y\na,5,6\nb,7,8", "a,1\nc,1", ""], "\"c\" only in this file|\"b\" only in the rows"),
        ([",x,y\na,5,6\nb,7,8", "a,1\na,1", ""], "\"a\" is used twice"),
        ([",1,2\n1,5,6\n2,7,8", "zone,w\n1,1\n3,1", ""], "\"3\" only"),
        ([",x,y\na,5,6\nb,7,8", "a,2\nb,-1", ""], "mu: the weight of \"b\" is -1|negative"),
        (["5,6\n7,8", "0\n0", ""], "mu: the weights are all zero"),
        (["0,1\n5.0,6.0\n7.0,8.0", "", ""], "`header ="),
        (["1,1,5\n1,2,6\n2,1,7\n2,2,8", "", ""], "`layout ="),
        (["", "1\n2", "2\n1"], "`cost`|`grid`"),
    ] {
        assert_refused(read(texts), message, message);
    }
}

#[test]
fn weights_are_scaled_exactly() {
    let texts = ["5,6,7\n7,8,9", "1\n2", ""];
    let normalized = read_with(texts, |files| files.normalize = true).unwrap();
    assert_eq!((normalized.mu, normalized.nu), (numbers("1/3 2/3"), numbers("1/3 1/3 1/3")));
    let matched = |side| read_with(texts, |files| files.match_totals = Some(side)).unwrap();
    assert_eq!(matched(Margin::Mu).nu, numbers("1 1 1"));
    assert_eq!(matched(Margin::Nu).mu, numbers("1/3 2/3"));
}

#[test]
fn a_filler_is_refused_where_it_could_matter() {
    let (texts, lopsided) = (["1,999999\n999999,3", "", ""], ["1,9999\n9999,3", "6\n4", "5\n5"]);
    assert!(read(texts).unwrap().transport(4.into()).is_ok());
    assert_refused(read(texts).unwrap().transport(100_000.into()), "`missing = 999999`", "gamma");
    assert_refused(read(lopsided).unwrap().transport(4.into()), "`missing = 9999`", "mass");
    let scaled = read_with(texts, |files| files.scale = CostScale::Max);
    assert_refused(scaled, "`missing = 999999`", "scale");
    let real = read_with(lopsided, |files| files.missing = Some(Exact::INFINITY));
    assert!(real.unwrap().transport(4.into()).is_ok());
    let input = read_with(texts, |files| {
        (files.missing, files.scale) = (Some(Exact::from(999_999)), CostScale::Mean)
    });
    let input = input.unwrap();
    assert_eq!(costs(&input), [0.5, f64::INFINITY, f64::INFINITY, 1.5]);
}

#[test]
fn grids_and_points_give_distances() {
    let grid = read_with(["", "1,3", "5\n5"], |files| {
        (files.grid, files.metric) = (true, Some(Metric::Manhattan))
    })
    .unwrap();
    assert_eq!(costs(&grid), [0.0, 1.0, 1.0, 2.0]);
    assert_eq!((grid.mu, grid.nu), (numbers("1/4 3/4"), numbers("1/2 1/2")));

    let folder = Folder::new();
    let points = read_with(["", "b,0.75\na,0.25", ""], |files| {
        files.mu_points = Some(folder.file("from", "name,x,y\na,0,0\nb,3,0"));
        files.nu_points = Some(folder.file("to", "y,x\n4,3"));
    });
    let points = points.unwrap();
    assert_eq!((costs(&points), points.mu), (vec![5.0, 4.0], numbers("0.25 0.75")));
}

#[test]
fn zone_numbers_that_no_weights_rule_out_are_refused() {
    let cost = "101,205\n0.5,1.5\n2.5,3.5";
    assert_refused(read([cost, "", ""]), "`header =", cost);
    assert_eq!(costs(&read([cost, "1\n1\n1", ""]).unwrap())[0], 101.0);
    assert_eq!(costs(&read([cost, "1\n1", ""]).unwrap())[0], 0.5);
    assert_refused(read(["101,0.5,1.5\n205,2.5,3.5", "", ""]), "`labels =", "a column");
}

#[test]
fn labels_that_only_count_are_not_paired_with_shuffled_ones() {
    let (cost, shuffled) = (",0,1\n0,5,6\n1,7,8", ",w\n1,3\n0,1");
    for (mu, pair_by, expected) in [
        (shuffled, PairBy::Label, "1 3"),
        (shuffled, PairBy::Position, "3 1"),
        ("Z2,3\nZ1,1", PairBy::Position, "3 1"),
    ] {
        assert_refused(read([cost, mu, ""]), "`pair_by = PairBy::Position`", mu);
        let input = read_with([cost, mu, ""], |files| files.reading.pair_by = Some(pair_by));
        assert_eq!(input.unwrap().mu, numbers(expected));
    }
    for mu in ["Z9,3\nZ10,1", "Oslo,3\nBern,1", ",w\n0,3\n5,1"] {
        assert_eq!(read([cost, mu, ""]).unwrap().mu, numbers("3 1"));
    }
}

#[test]
fn clean_files_of_small_numbers_are_never_taken_for_headings() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..400 {
        let (rows, columns) = (random.random_range(1..6), random.random_range(1..5));
        let kinds = random.random_range(2..7);
        let mut draw = |count| -> Vec<&str> {
            (0..count)
                .map(|_| ["0", "1", "2", "3", "0.5", "1.0"][random.random_range(0..kinds)])
                .collect()
        };
        let (cells, mu, nu) = (draw(rows * columns), draw(rows), draw(columns));
        if [&mu, &nu].iter().any(|weights| weights.iter().all(|weight| *weight == "0")) {
            continue;
        }
        let delimiter = [",", ";", "\t", " "][random.random_range(0..4)];
        let lines: Vec<String> = cells.chunks(columns).map(|row| row.join(delimiter)).collect();
        let texts = [lines.join("\n"), mu.join("\n"), nu.join(delimiter)];
        let input = read(texts.each_ref().map(|text| &**text))
            .unwrap_or_else(|error| panic!("{texts:?}: {error}"));
        let expected: Vec<f64> = cells.iter().map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(costs(&input), expected, "{texts:?}");
        assert_eq!(
            (input.mu, input.nu),
            (numbers(&mu.join(" ")), numbers(&nu.join(" "))),
            "{texts:?}"
        );
    }
}

#[test]
fn a_column_that_may_be_no_coordinate_is_refused() {
    let folder = Folder::new();
    let read = |from: &str, to: &str| {
        read_with(["", "", ""], |files| {
            (files.mu_points, files.nu_points) =
                (Some(folder.file("p", from)), Some(folder.file("q", to)));
        })
    };
    for (text, advice) in [
        ("0,0.5\n1,0.5\n2,0.5", "`labels = true`"),
        ("x,y,cluster\n0.5,1.5,1\n2.5,0.5,1\n1.5,3.5,2", "p:x,y or|p:x,y,cluster"),
        (",store,lon,lat\n0,101,10,6\n2,102,5,11\n5,103,5,12", "p:lon,lat or"),
        ("lon,lat,store\n10,6,1\n5,11,2\n5,12,3", "p:lon,lat or"),
        ("store,x,y\n78,14,7\n22,9,14", "p:x,y or"),
        ("east,north,FID\n14,7,78\n9,14,22", "p:east,north or"),
        ("lon,lat,site\n0.5,1.5,7\n2.5,0.5,3", "p:lon,lat or"),
    ] {
        assert_refused(read(text, text), advice, text);
    }
    for text in ["x,y\n0,0.5\n1,0.25\n2,1.5", "0,0\n3,4\n1,1", "age,income\n31,52\n47,38", "0\n1"] {
        assert!(read(text, text).is_ok(), "{text}");
    }
    assert_refused(read("lon,lat\n1.5,2", "latitude,longitude\n2,1.5"), "matching order", "names");
    assert_eq!(costs(&read("x,y\n1.5,2", "u,v\n1.5,3").unwrap()), [1.0]);
}

#[test]
fn a_column_that_is_picked_as_weights_is_no_cost() {
    let input = read_with(["plant,Oslo,Bern,supply\nA,5,6,50\nB,7,8,70", "", ""], |files| {
        files.mu = files.cost.as_ref().map(|cost| Source::item_of(cost.path(), "supply"));
    });
    let input = input.unwrap();
    assert_eq!((costs(&input), input.mu), (vec![5.0, 6.0, 7.0, 8.0], numbers("50 70")));
}
