//! The formats that programs write. `data/make.py` made the files, with those programs.

use std::io::Write;
use std::path::Path;

use png::{BitDepth, ColorType};
use unsink::io::{ReadOptions, Source, read_table};

use crate::{Folder, assert_refused, assert_table, fixture, names, read};

const TABLE: &str = "0 1 2; 30 40 50";

#[test]
fn npy_of_every_real_type_and_order() {
    let wide = "i2 i4 i8 u2 u4 u8 f2 f4 f8 f16".split(' ');
    let types = wide.flat_map(|name| [format!("le-{name}"), format!("be-{name}")]);
    for name in types.chain(["i1".into(), "u1".into()]) {
        for order in ["C", "F"] {
            assert_table(fixture(&format!("types.npz:{name}{order}")), TABLE, &name);
        }
    }
    assert_table(fixture("stack.npy:1"), TABLE, "a layer");
}

#[test]
fn npy_is_exact() {
    for (name, expected) in [
        ("third", "12297829382473034411/36893488147419103232; -inf"),
        ("large", "9223372036854775807; -9223372036854775808"),
        ("negative", "-3"),
        ("flags", "1; 0"),
    ] {
        assert_table(fixture(&format!("special.npz:{name}")), expected, name);
    }
}

pub fn npy(header: &str, data: &[u8]) -> Vec<u8> {
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), data].concat()
}

#[test]
fn long_doubles_of_other_machines_are_binary128() {
    let data = [0x3FFF_8000_u128 << 96, (0xC000_0000 << 96) + 1].map(u128::to_le_bytes).concat();
    let file = npy("{'descr': '<f16', 'fortran_order': False, 'shape': (2,)}\n", &data);
    let expected = format!("1.5; -{}/{}", (1u128 << 112) + 1, 1u128 << 111);
    assert_table(read(file), &expected, "binary128");
}

#[test]
fn containers_say_what_is_wrong() {
    for (name, message) in [
        ("special.npz", "more than one array|\"third\"|special.npz:third"),
        ("special.npz:other", "no array is named \"other\""),
        ("special.npz:nan", "special.npz:nan|row 2, column 1|NaN"),
        ("special.npz:complex", "not a real number"),
        ("special.npz:text", "not a real number"),
        ("special.npz:objects", "not a real number"),
        ("special.npz:records", "records"),
        ("special.npz:empty", "no numbers"),
        ("stack.npy", "2 images|stack.npy:0"),
        ("stack.npy:2", "from 0 to 1"),
        ("skims.omx", "\"filled\", \"time\", \"trips\""),
        ("book.xlsx", "more than one worksheet"),
        ("book.xlsx:hole", "row 2, column 2|empty"),
        ("book.xlsx:error", "row 2, column 2|#DIV/0!"),
        ("book.xlsx:date", "row 2, column 2|2024-03-01"),
        ("book.xlsx:formula", "row 2, column 2"),
        ("dense.mtx:x", "nothing to pick"),
        ("absent.csv", "absent.csv|cannot be read"),
    ] {
        assert_refused(fixture(name), message, name);
    }
}

#[test]
fn worksheets_hold_the_decimals_that_were_typed() {
    let costs = assert_table(fixture("book.xlsx:costs"), "0 0.1 2; 30 1e-7 inf", "costs");
    assert_eq!((costs.labels.rows, costs.labels.columns), (names("a|b"), names("x|y|z")));
    assert_table(fixture("single.xlsx"), TABLE, "one sheet in use");
}

#[test]
fn omx_has_lookups_and_a_filler() {
    assert_table(fixture("skims.omx:trips"), TABLE, "integers");
    let time = assert_table(fixture("skims.omx:time"), TABLE, "floats");
    assert_eq!((time.labels.rows, time.labels.columns), (names("71|5"), names("x|yy|z")));
    let filled = fixture("skims.omx:filled").unwrap().forbid_missing(None);
    assert_table(filled, "0 1 2; 30 inf 50", "NA");
    let wide = fixture("wide-na.omx").unwrap().forbid_missing(None);
    assert_table(wide, "0 1 2; 30 inf 50", "an NA that is no f64");
}

#[test]
fn lookups_in_different_orders_need_a_choice() {
    assert_refused(fixture("rival-lookups.omx"), "\"new\", \"old\"|`lookup = new`", "two");
    let (mut options, file) = (ReadOptions::default(), "tests/files/data/rival-lookups.omx".into());
    options.lookup = Some("old,new".into());
    let labels = read_table(&file, &options).unwrap().labels;
    assert_eq!((labels.rows, labels.columns), (names("7|9"), names("9|7")));
    options.lookup = Some("other".into());
    assert_refused(read_table(&file, &options), "no lookup is named \"other\"", "unknown");
}

#[test]
fn an_npy_header_may_come_from_python_2() {
    let header = "{'descr': '|u1', 'fortran_order': False, 'shape': (2L, 1L), }\n";
    assert_table(read(npy(header, &[3, 4])), "3; 4", header);
}

#[test]
#[ignore = "reads the folder that UNSINK_DATA names"]
fn omx_as_planning_packages_write_it() {
    let folder = Path::new(&std::env::var_os("UNSINK_DATA").expect("UNSINK_DATA")).join("omx");
    let read = |file, name| {
        read_table(&Source::item_of(folder.join(file), name), &ReadOptions::default()).unwrap()
    };
    let demand = read("sioux_falls_demand.omx", "matrix");
    assert_eq!(demand.table.cells().map(|cell| cell.to_f64()).sum::<f64>(), 360_600.0);
    let skim = read("example.omx", "IVT").forbid_missing(None).unwrap();
    let zones = skim.labels.rows.unwrap();
    assert_eq!((zones.len(), &*zones[0], &*zones[484]), (485, "4071", "4648"));
}

#[test]
fn matrix_market_in_all_its_kinds() {
    assert_table(fixture("dense.mtx"), TABLE, "dense");
    assert_table(fixture("sparse.mtx"), TABLE, "sparse");
    let file = |rest: &str| read(format!("%%MatrixMarket matrix {rest}"));
    for (rest, expected) in [
        ("array real symmetric\n2 2\n1\n0.1\n3", "1 0.1; 0.1 3"),
        ("array integer skew-symmetric\n3 3\n1\n2\n3", "0 -1 -2; 1 0 -3; 2 3 0"),
        ("COORDINATE Real Symmetric\r\n% note\r\n\r\n2 2 2\r\n2 1 5\r\n2 2 1D0", "0 5; 5 1"),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 5", "0 -5; 5 0"),
        ("coordinate real skew-symmetric\n2 2 2\n1 1 0\n2 1 5", "0 -5; 5 0"),
        ("coordinate pattern general\n1 2 1\n1 2", "0 1"),
    ] {
        assert_table(file(rest), expected, rest);
    }
    for (rest, message) in [
        ("coordinate complex general\n1 1 1\n1 1 1 0", "complex"),
        ("coordinate real general\n2 2 2\n1 1 5", "claims 2 entries|has 1"),
        ("coordinate real general\n2 2 1\n0 1 5", "line 3|row from 1 to 2"),
        ("coordinate real general\n2 2 1\n1 1 x", "line 3|not a number"),
        ("coordinate real symmetric\n2 2 2\n2 1 5\n1 2 6", "line 4|twice"),
        ("array real symmetric\n2 3\n1\n2\n3", "cannot be symmetric"),
    ] {
        assert_refused(file(rest), message, rest);
    }
}

pub fn image(width: u32, colour: ColorType, depth: BitDepth, row: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, 1);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if colour == ColorType::Indexed {
        encoder.set_palette(vec![7, 7, 7, 0, 100, 0]);
    }
    encoder.write_header().unwrap().write_image_data(row).unwrap();
    bytes
}

#[test]
fn png_is_brightness_over_black() {
    use {BitDepth::*, ColorType::*};
    let cases: [(_, _, &[u8], _); 9] = [
        (Grayscale, One, &[0b0100_0000], "0 255"),
        (Grayscale, Four, &[0x1F], "17 255"),
        (Grayscale, Eight, &[3, 200], "3 200"),
        (Grayscale, Sixteen, &[0, 3, 1, 1], "3 257"),
        (GrayscaleAlpha, Eight, &[9, 255, 100, 51], "9 20"),
        (Indexed, Two, &[0b0001_0000], "7 58.7"),
        (Rgb, Eight, &[5, 5, 5, 100, 0, 10], "5 31.04"),
        (Rgb, Sixteen, &[1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 1], "256 0.114"),
        (Rgba, Eight, &[5, 5, 5, 255, 9, 9, 9, 0], "5 0"),
    ];
    for (colour, depth, row, expected) in cases {
        assert!(assert_table(read(image(2, colour, depth, row)), expected, expected).is_image);
    }
}

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn idx_holds_the_same_digits_as_png() {
    let (folder, options) = (Folder::new(), ReadOptions::default());
    let cells = |source| read_table(&source, &options).unwrap().table.cells().collect::<Vec<_>>();
    let idx = "examples/data/digits-idx3-ubyte";
    folder.file("images.gz", gzipped(&std::fs::read(idx).unwrap()));
    assert_eq!(cells(Source::item_of(idx, 0)), cells("examples/data/digit-a.png".into()));
    assert_eq!(
        cells(Source::item_of(folder.path("images.gz"), 1)),
        cells("examples/data/digit-b.png".into())
    );
    assert_table(read([0, 0, 0x0B, 2, 0, 0, 0, 1, 0, 0, 0, 2, 1, 0, 255, 254]), "256 -2", "shorts");
}

#[test]
fn scipy_saves_sparse_matrices_in_five_formats() {
    for kind in ["csr", "csc", "coo", "dia", "bsr"] {
        let table = fixture(&format!("sparse-{kind}.npz"));
        assert_table(table, "0 0 1 0; 0 0 2 3; 30 0 40 0; 60 90 80 120", kind);
    }
    assert_table(fixture("sparse-csr.npz:shape"), "4; 4", "one array of it");
}

#[test]
fn entries_of_one_cell_are_summed() {
    for (rest, expected) in [
        ("general\n1 2 3\n1 1 0.1\n1 2 5\n1 1 1/3", "13/30 5"),
        ("symmetric\n2 2 4\n2 1 1\n2 1 2\n2 2 4\n2 2 inf", "0 3; 3 inf"),
    ] {
        let table = read(format!("%%MatrixMarket matrix coordinate real {rest}"));
        assert!(assert_table(table, expected, rest).notes[0].contains("summed"));
    }
}

#[test]
fn a_filler_in_single_precision_marks_the_cells_in_double() {
    let time = fixture("single-na.omx").unwrap().forbid_missing(None);
    assert_table(time, "0 1 2; 30 inf 50", "NA");
}

#[test]
fn a_name_picks_a_column_of_a_worksheet() {
    assert_table(fixture("book.xlsx:costs:y"), "0.1; 1e-7", "a sheet and a column");
    assert_refused(fixture("book.xlsx:costs:w"), "no column is named \"w\"", "no such column");
}
