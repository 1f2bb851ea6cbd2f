//! Tables as people save them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::io::{DecimalMark, Delimiter, Layout, ReadOptions, Source, read_table, read_vector};

use crate::{Folder, assert_refused, assert_table, names, numbers, read, read_with};

const CLEAN: &str = "0 1.5 1200; 0.001 inf -2";

#[test]
fn every_spelling_gives_the_clean_table() {
    for text in [
        "0,1.5,1200\n0.001,inf,-2\n",
        "0;1.5;1200\r\n1e-3;Inf;-2",
        "0\t1.5\t1200\r1D-3\tinfinity\t\u{2212}2\r",
        "0|3/2|1.2E+03\n1/1000|+INF|-2.\n",
        "   0    1.5  1200\n .001\tinf   -2  \n",
        "0, 1.5, 1200\n0.001 , ∞ , -2\n",
        "0;1,5;1.200\n0,001;inf;-2\n",
        "0;1,5;1\u{A0}200\n1,0E-03;inf;-2\n",
        "0 1,5 1200\n0,001 inf -2\n",
        "0\t1,5\t1 200\n0,001\tinf\t-2\n",
        "0,1.5,\"1,200\"\n0.001,inf,-2\n",
        "\"0\",\"1,5\",\"1200\"\n\"0,001\",\"inf\",\"-2\"\n",
        "0,$1.50,1'200\n0.1%,inf,-$2\n",
        "\u{FEFF}0,1.5,1200,\n\n,,,\n0.001,inf,-2,,\n\n\x1A",
        "sep=;\n0;1.5;1200\n0.001;inf;-2\n",
        "# it's \"x, y\n0,1.5,1200 # first\n% more\n// more\n0.001,inf,-2\n",
        "Costs\n0,1.5,1200\n0.001,inf,-2\n",
        "Costs, in minutes,,\nExported,2024\n\n0,1.5,1200\n0.001,inf,-2\n\nSource: a survey\n",
        "Costs by road, 2024\n0,1.5,1200\n0.001,inf,-2\n",
        "Costs for 2024\n0 1.5 1200\n0.001 inf -2\n",
        "0,1.50,\"1,200.00\"\n0.001,inf,(2.00)\n",
        "0\t$1.50\t$1,200\n0.001\tinf\t$(2)\n",
        "0;1,50;1.200\n0,001;inf;2,00-\n",
        ",,,\n,0,1.5,1200\n,0.001,inf,-2\n",
    ] {
        let table = assert_table(read(text), CLEAN, text);
        assert_eq!(table.labels, Default::default(), "{text:?}");
    }
}

#[test]
fn headers_and_labels_are_told_from_data() {
    for (text, rows, columns) in [
        ("x,y,z\n0,1.5,1200\n0.001,inf,-2", "", "x|y|z"),
        ("a,0,1.5,1200\nb,0.001,inf,-2", "a|b", ""),
        ("Title\n,x,y,z\na,0,1.5,1200\nb,0.001,inf,-2", "a|b", "x|y|z"),
        ("Title;;;\nOrt;x;y;z\n\nNew York;0;1,5;1200\n\nb;0,001;inf;-2", "New York|b", "x|y|z"),
        ("Costs, by road, km, 2024\n,x,y,z\na,0,1.5,1200\nb,0.001,inf,-2", "a|b", "x|y|z"),
        (",0,1,2\n0,0,1.5,1200\n1,0.001,inf,-2", "0|1", "0|1|2"),
        (",0,1,2\na,0,1.5,1200\nb,0.001,inf,-2", "a|b", "0|1|2"),
        ("zone,7,9,3\n7,0,1.5,1200\n9,0.001,inf,-2", "7|9", "7|9|3"),
        ("zone,x,7,NA\nNA,0,1.5,1200\n9,0.001,inf,-2", "NA|9", "x|7|NA"),
        ("\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0,1.5,1200\n\"2\",0.001,inf,-2", "1|2", "V1|V2|V3"),
        ("\"V1\" \"V2\" \"V3\"\n\"1\" 0 1.5 1200\n\"2\" 0.001 inf -2", "1|2", "V1|V2|V3"),
        ("   x   y   z\na  0 1.5 1200\nb 0.001 inf -2", "a|b", "x|y|z"),
        (
            ",1st,2nd,3rd\n\"a,\"\"\n1\",0,1.5,1200\n'=1+1,0.001,inf,-2",
            "a,\"\n1|=1+1",
            "1st|2nd|3rd",
        ),
        (",x,y,z\na,0,1.5,1200\nb,0.001,inf,-2\nTotal,0.001,inf,1198", "a|b", "x|y|z"),
        ("from,to,cost\na,x,0\nb,y,inf\na,y,1.5\na,z,1200\nb,x,0.001\nb,z,-2", "a|b", "x|y|z"),
        (
            "v,note,to,from\n0,ok,x,a\n1.5,,y,a\n1200,,z,a\n0.001,,x,b\ninf,,y,b\n-2,,z,b",
            "a|b",
            "x|y|z",
        ),
        ("x,y,z,site\n0,1.5,1200,a\n0.001,inf,-2,b", "a|b", "x|y|z"),
        ("0,1.5,1200,a\n0.001,inf,-2,b", "a|b", ""),
        ("x,y,z,note\n0,1.5,1200,ok\n0.001,inf,-2,", "", "x|y|z"),
        (
            "id,name,x,y,z,on\n7,a,0,1.5,1200,2024-01-01\n9,b,0.001,inf,-2,2024-01-01",
            "7|9",
            "x|y|z",
        ),
        (",town,x,y,z\n0,a,0,1.5,1200\n1,b,0.001,inf,-2", "a|b", "x|y|z"),
        ("x\ty\tz\n7\t0\t1.5\t1200\n3\t0.001\tinf\t-2", "7|3", "x|y|z"),
        ("\"7\",0,1.5,1200\n\"3\",0.001,inf,-2", "7|3", ""),
        ("Zone No.,x,y,z\n7,0,1.5,1200\n3,0.001,inf,-2", "7|3", "x|y|z"),
        ("Unnamed: 0,x,y,z\n7,0,1.5,1200\n3,0.001,inf,-2", "7|3", "x|y|z"),
        ("code,x,y,z\n7,0,1.5,1200\n9a,0.001,inf,-2", "7|9a", "x|y|z"),
        (",zone,x,y,z\n0,7,0,1.5,1200\n1,3,0.001,inf,-2", "7|3", "x|y|z"),
        (",Unnamed: 0,x,y,z\n0,7,0,1.5,1200\n1,3,0.001,inf,-2", "7|3", "x|y|z"),
        ("id x y z\n\"1\" 7 0 1.5 1200\n\"2\" 3 0.001 inf -2", "7|3", "x|y|z"),
        ("x,y,z,name\n0,1.5,1200,Depot 7\n0.001,inf,-2,Store 2", "Depot 7|Store 2", "x|y|z"),
        (
            "\"town\" \"x\" \"y\" \"z\"\n\"1\" \"a\" 0 1.5 1200\n\"2\" \"b\" 0.001 inf -2",
            "a|b",
            "x|y|z",
        ),
        ("price_index,y,2019\n0,1.5,1200\n0.001,inf,-2", "", "price_index|y|2019"),
        ("Zone 1,Zone 2,Zone 3\n0,1.5,1200\n0.001,inf,-2", "", "Zone 1|Zone 2|Zone 3"),
        (",D,F,I\nD,0,1.5,1200\nI,0.001,inf,-2", "D|I", "D|F|I"),
        (",from,to,z\nfrom,0,1.5,1200\nto,0.001,inf,-2", "from|to", "from|to|z"),
        (
            "to_stop,from_stop,v\n10,2,-2\n1,1,0\n2,1,1.5\n10,1,1200\n1,2,0.001\n2,2,inf",
            "1|2",
            "1|2|10",
        ),
        ("x,y,z,zone\n0,1.5,1200,a\n0.001,inf,-2,b", "a|b", "x|y|z"),
        ("a x 0\na y 1.5\na z 1200\nb x 0.001\nb y inf\nb z -2", "a|b", "x|y|z"),
        ("dest,orig,v\n10,2,-2\n1,1,0\n2,1,1.5\n10,1,1200\n1,2,0.001\n2,2,inf", "1|2", "1|2|10"),
    ] {
        let table = assert_table(read(text), CLEAN, text);
        assert_eq!(
            (table.labels.rows, table.labels.columns),
            (names(rows), names(columns)),
            "{text:?}"
        );
    }
}

#[test]
fn a_first_row_that_counts_is_data_in_a_square_table() {
    let table = assert_table(read("0,1,2\n1,0,1\n2,1,0\n"), "0 1 2; 1 0 1; 2 1 0", "distances");
    assert_eq!(table.notes, [""; 0]);
}

#[test]
fn names_of_places_are_not_taken_for_known_headings() {
    for header in ["Zone D,Zone E,Zone F", "Zone O,Zone P,Zone Q", "CA,OR,ID"] {
        let table = read(format!("{header}\n0,5,3\n5,0,9\n3,9,0"));
        assert_table(table, "0 5 3; 5 0 9; 3 9 0", header);
    }
    assert_table(read(",ID,OR\n0,0,5\n1,4,0"), "0 5; 4 0", "after an index");
    let weights = Folder::new();
    let weights = read_vector(&weights.file("mu", "north,id\n1,5"), &ReadOptions::default());
    assert_eq!(weights.unwrap().values, numbers("1 5"));
}

#[test]
fn a_long_table_keeps_its_header_whatever_heads_the_values() {
    for header in ["level_0,level_1,0", ",,0", "origin,level_1,0", "origin,destination,2020"] {
        for [a, b] in [["a", "b"], ["7", "9"]] {
            let text = format!("{header}\n{a},{a},0.0\n{a},{b},1.5\n{b},{a},2.0\n{b},{b},0.5");
            let table = assert_table(read(&text), "0 1.5; 2 0.5", &text);
            assert_eq!(table.notes, [""; 0], "{text:?}");
        }
    }
    let from_r =
        "'from' 'to' 'time'\n'1' 'a' 'a' 0\n'2' 'a' 'b' 1.5\n'3' 'b' 'a' 2\n'4' 'b' 'b' 0.5";
    for quote in ["\"", ""] {
        let table = assert_table(read(from_r.replace('\'', quote)), "0 1.5; 2 0.5", quote);
        assert_eq!(table.notes, [""; 0]);
    }
    let (unknown, mut options) = ("home,work,2020\na,a,1\na,b,2", ReadOptions::default());
    options.absent = "0".parse().ok();
    assert_refused(read_with(unknown, &options), "`header = true`", unknown);
    options.header = Some(true);
    assert_table(read_with(unknown, &options), "1 2", unknown);
}

#[test]
fn encodings_are_recognized() {
    let text = "Ort,x\nZürich,1\nBern,2\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    for bytes in [
        text.chars().map(|c| c as u8).collect(),
        utf16("\u{FEFF}", u16::to_le_bytes),
        utf16("\u{FEFF}", u16::to_be_bytes),
        text.into(),
    ] {
        assert_eq!(assert_table(read(bytes), "1; 2", text).labels.rows, names("Zürich|Bern"));
    }
    assert_refused(read(utf16("", u16::to_le_bytes)), "`encoding`", "no mark");
    // Excel's euro sign and its space between thousands, in Windows-1252.
    assert_table(read(b"1\xA0200;3\r\n4;5\r\n"), "1200 3; 4 5", "spaces");
    assert_table(read(b"1,5 \x80;3 \x80\r\n4 \x80;5 \x80\r\n"), "1.5 3; 4 5", "euros");
    for towns in
        ["Genève|Köln", "São Paulo|Brasília", "Århus|Tromsø", "Málaga|A Coruña", "Besançon|Nîmes"]
    {
        let text = towns.replace('|', ",1\r\n") + ",2\r\n";
        let bytes = Vec::from_iter(text.chars().map(|c| c as u8));
        assert_eq!(assert_table(read(bytes), "1; 2", towns).labels.rows, names(towns));
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (text, message) in [
        ("1,2,3\n4,,6\n", "row 2, column 2|empty"),
        ("1,2,\n4,5,6\n7,8,9", "row 1, column 3|empty"),
        (",2.5,3\n4,5,6\n", "row 1, column 1|empty"),
        (",1,2\n30,40,50\n7,8,9", "row 1, column 1|empty|`header ="),
        ("abc,1,2\n1,0,1\n2,1,0", "row 1, column 1|\"abc\""),
        ("%%MatrixMarket: 2\n2 2 1\n1 1 5", "line 1"),
        ("1,2,3\n4,5\n7,8,9", "row 2, column 3"),
        ("1,2\n\n# note\n3,4\n5,6,7", "row 5, column 3|too many"),
        ("1\n2\n\"\"\n3", "row 3, column 1|empty"),
        ("1,2\n3,4x\n", "row 2, column 2|\"4x\""),
        ("1,abc\n3,4\n", "row 1, column 2|\"abc\""),
        ("abc,2\n3,4\n", "row 1, column 1|\"abc\""),
        ("O,1,2\n1,0,1\n2,1,0", "row 1, column 1"),
        ("O.5\n0.5\n", "row 1, column 1"),
        ("nan,nan\n1,2\n", "row 1, column 1|NaN"),
        ("NaN,1\nNaN,2\n", "row 1, column 1|NaN"),
        ("1,2\n#N/A,3\n4,5", "row 2, column 1|#N/A"),
        ("1,2\n3,4\nx,y", "row 3, column 1"),
        (",x,y\na,,\nb,1,2", "row 2, column 2|empty"),
        (",x,y\na,1,2\nb,,", "row 3, column 2|empty"),
        ("x,y,z\n1,2,\n3,4,\n", "row 2, column 3|empty"),
        ("a,1\nb,2,3\nc,4,5", "row 1, column 3"),
        (",x,y\na,1,2\n,3,4", "row 3, column 1|empty"),
        ("0.5;1\n0,25;2", "row 2, column 1|decimal mark"),
        ("1,\"2\n3,4\n", "row 1, column 2|never closed"),
        ("1,2\n3,1/0\n", "row 2, column 2|zero"),
        ("a,x,1\na,y,2\na,x,3\n", "row 3|already given in row 1"),
        ("\n# nothing\n", "empty"),
        ("a,b,c\n1,CHF 1.5,3\n5,CHF 2.5,3\n2,CHF 4,1", "row 2, column 2|CHF 1.5"),
        ("a,b,c\n1,3,EUR 1\n5,3,EUR 2\n2,1,EUR 4", "row 2, column 3|EUR 1"),
        ("a,b,c\n1,15 min,3\n5,25 min,3", "row 2, column 2|15 min"),
        ("# name: A\n# type: sparse matrix\n# nnz: 2\n1 1 5\n2 2 7", "sparse matrix|full(A)"),
        ("# name: A\n# type: diagonal matrix\n# rows: 2\n5\n7", "diagonal matrix|full(A)"),
        ("# name: A\n# type: double_range\n# base, limit, increment\n1 5 1", "full(A)"),
    ] {
        assert_refused(read(text), &format!("table|{message}"), text);
    }
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    type Settle = fn(&mut ReadOptions);
    let cases: [(&str, &str, Settle, &str); 11] = [
        (",x\n#1,3\n#2,4", "`comments =", |o| o.comments = Some(false), "3; 4"),
        (",x\n#1,3\nb,4", "`comments =", |o| o.comments = Some(true), "4"),
        (",x\na,3\nb,4\nSum,8", "`totals =", |o| o.totals = Some(true), "3; 4"),
        (
            "x,y,id\n1,2,7\n4,5,3",
            "`label_column =",
            |o| o.label_column = Some("id".into()),
            "1 2; 4 5",
        ),
        ("1,200;3\n4;5", "`decimal =", |o| o.decimal = Some(DecimalMark::Comma), "1.2 3; 4 5"),
        ("1.200;3\n4;5", "`decimal =", |o| o.decimal = Some(DecimalMark::Comma), "1200 3; 4 5"),
        ("0,1\n0.5,1.0\n2.0,3.0", "`header =", |o| o.header = Some(true), "0.5 1; 2 3"),
        ("0,1\n0.5,1.0\n2.0,3.0", "`header =", |o| o.header = Some(false), "0 1; 0.5 1; 2 3"),
        ("x,y\nkm,km\n1,2", "`skip_rows =", |o| o.skip_rows = 1, "1 2"),
        ("a,2\n3,4", "`labels =", |o| o.labels = Some(true), "2; 4"),
        ("a,b,1\nb,a,2\nb,b,3", "`absent =", |o| o.absent = "inf".parse().ok(), "inf 1; 2 3"),
    ];
    for (text, flag, settle, expected) in cases {
        assert_refused(read(text), flag, text);
        let mut options = ReadOptions::default();
        settle(&mut options);
        assert_table(read_with(text, &options), expected, text);
    }
}

#[test]
fn options_override_the_guesses() {
    let mut options = ReadOptions::default();
    options.layout = Some(Layout::Long);
    assert_table(read_with("1,1,5\n1,2,6\n2,1,7\n2,2,8", &options), "5 6; 7 8", "long");
    options = ReadOptions::default();
    options.delimiter = Some(Delimiter::Tab);
    assert_table(read_with("1 200\n3 400", &options), "1200; 3400", "one column");
    options.encoding = Some("koi8-r".into());
    assert_eq!(read_with(b"\xC1\t1\n\xC2\t2", &options).unwrap().labels.rows, names("а|б"));
}

#[test]
fn vectors_are_rows_or_columns() {
    let (folder, options) = (Folder::new(), ReadOptions::default());
    for (text, labels) in [
        ("0.25\n0.5\n1\n", ""),
        ("0.25,0.5,1", ""),
        ("0,25\n0,5\n1\n", ""),
        ("Gewicht\n0,25\n0,50\n1,00\n", ""),
        ("0,25;0,5;1", ""),
        ("Supply by zone\n\nweight\n0.25\n0.5\n1\n", ""),
        ("Supply, by zone\n\"\"\n0.25\n0.5\n1\n", ""),
        ("Supply by zone\nweight\n0.25\n0.5\n1\n", ""),
        ("a,b,c\n0.25,0.5,1", "a|b|c"),
        ("0,1,2\n0.25,0.5,1", "0|1|2"),
        ("a,0.25\nb,0.5\nc,1", "a|b|c"),
        ("Zone 1,0.25\nZone 2,0.5\nZone 3,1", "Zone 1|Zone 2|Zone 3"),
        (",0\n0,0.25\n1,0.5\n2,1.0", "0|1|2"),
        (",0\na,0.25\nb,0.5\nc,1.0", "a|b|c"),
        ("0,0.25\n1,0.5\n2,1.0", "0|1|2"),
        ("weight,town,note\n0.25,a,ok\n0.5,b,ok\n1,c,ok", "a|b|c"),
        ("a,b,c,Total\n0.25,0.5,1,1.75", "a|b|c"),
        ("taz;trips\n17;0,25\n4;0,5\n9;1", "17|4|9"),
    ] {
        let vector = read_vector(&folder.file("mu", text), &options).expect(text);
        assert_eq!(
            (vector.values, vector.labels),
            (numbers("0.25 0.5 1"), names(labels)),
            "{text:?}"
        );
    }
    for (text, message) in [
        ("1,5\n2,5\n", "`decimal =|`labels ="),
        ("1,2,3\n4,5,6\n7,8,9", "3 x 3"),
        ("supply,demand\n10,20\n30,5", "mu:demand"),
        ("0.5\n0,25\n", "row 2"),
    ] {
        assert_refused(read_vector(&folder.file("mu", text), &options), message, text);
    }
}

#[test]
fn a_name_picks_a_column() {
    let (folder, options) = (Folder::new(), ReadOptions::default());
    folder.file("totals", "zone,supply,demand\n7,10,20\n3,30,5");
    let demand = read_vector(&Source::item_of(folder.path("totals"), "demand"), &options).unwrap();
    assert_eq!((demand.values, demand.labels), (numbers("20 5"), names("7|3")));

    let both = read_table(&Source::item_of(folder.path("totals"), "demand,supply"), &options);
    assert_eq!(assert_table(both, "20 10; 5 30", "two columns").labels.rows, names("7|3"));
    folder.file("saved", "# name: C\n# type: matrix\n1 2\n\n# name: mu\n# type: matrix\n3 4");
    assert_table(read_table(&Source::item_of(folder.path("saved"), "mu"), &options), "3 4", "mu");

    let skims = folder.file("skims", "origin,destination,time,fare\n1,1,0,5\n1,2,9,6");
    assert_refused(read_table(&skims, &options), "skims:time", "two columns of values");
    assert_table(read_table(&Source::item_of(skims.path(), "fare"), &options), "5 6", "fare");
}

#[test]
fn what_may_be_read_otherwise_is_refused() {
    for (text, advice) in [
        ("\"1,200\"\n500\n", "`decimal ="),
        ("1.250\t980\n2.400\t700", "`decimal = DecimalMark::Comma`"),
        ("1.250\n980", "`decimal = DecimalMark::Comma`"),
        ("305,101,207\n4,9,2\n3,1,7", "`header = true`"),
        ("30,10,20\n11,18,18\n16,15,12\n12,17,10", "`header = true`"),
        ("4,2,7\n0,5,3\n5,0,9\n3,9,0", "`header = true`"),
        ("7.0 8.0 9.0\n4.5 1.5 2.5\n3.5 1.5 7", "`header = true`"),
        ("0\n1.5\n2.5", "`header = true`"),
        ("(1),(2),(7)\n4,1,2", "`header = false`"),
        ("1.5k,2k,7k\n4,1,2", "\"1.5k\" may be a name or an amount"),
        ("1.50 EUR,2 EUR\n4,1", "row 1, column 1|`header = true`"),
        ("a,b\nCHF 1.5,3\nCHF 4,1", "row 2, column 1|`labels = true`"),
        ("EUR 5,3,2\nEUR 4,1,7", "row 1, column 1|`labels = true`"),
        (",a,b,v\n0,1,1,5\n1,2,1,7\n2,1,2,0\n3,2,3,1", "`layout = Layout::Long`"),
        ("3,1,0.5\n1,2,1.5\n7,4,2\n1,4,2.5\n9,2,1", "`layout = Layout::Long`"),
        ("x,y,id\n1.5,2,7\n4,5,3", "`label_column = id`"),
        ("i,x,y\n1,5,3\n2,1,9\n3,5,0\n4,1,1", "`label_column = i`|`labels = false`"),
        ("Plant,Oslo,Bern,Rome\n7,10,6,19\n3,5,11,19", "`label_column = Plant`"),
        ("V1,V2,V3\n1,5.5,2.5\n2,1.5,4.5\n3,0.5,7.5", "`label_column = V1`"),
        (",site,A,B\n0,11,5,7\n1,12,1,2\n2,15,3,9", "`label_column = site`|`labels = true`"),
        (",plant,Oslo,Bern\n1,7,10,6\n0,3,5,11", "`label_column = plant`"),
        ("Region,Plant,Oslo,Bern\nN,101,10,6\nS,102,5,11", "`label_column = Region`"),
        ("A,B,C,plant\n10.5,6.5,19.5,7\n5.5,11.5,9.5,3", "`label_column = plant`"),
        (",MADRID,BERN,ROME\nP,11,18,19\nQ,16,15,12", "`label_column = MADRID`"),
        ("3,0,4,1,2\n19,20,30,38,7\n2,6,33,37,9\n10,13,34,17,4", "`header = true`"),
        ("time,101,104\n2020-01-01,216,260\n2020-01-02,210,250", "`header = true`"),
        ("a,b,km\n0.5,0.5,5\n0.5,1.5,9\n1.5,0.5,7\n1.5,1.5,3", "`layout ="),
        ("town,7,3,12\nOslo,1,2,3\nBern,4,5,6", "`header = true`"),
        ("a b c\n7 1 2 3\n3 4 5 6", "`header = true`|`skip_rows = 1`"),
        ("1,050,3\n4,5,6", "row 1, column 2|`delimiter ="),
        (",x,y\n#1,0,1.5\n#2,1,2", "row 2|`comments = false`"),
        (",x,y\na,1,2\n% share,3,4", "row 3|`comments = false`"),
        (",x,y\na,1,2\nb,3,5\nTotal,4,8", "\"Total\"|is not the sum|`totals = true`"),
        (",x,y,Σ\na,1,2,3\nb,3,5,8\nΣ,4,7,11", "\"Σ\"|is the sum|`totals = true`"),
        ("# name: C\n# type: matrix\n1 2\n\n# name: mu\n# type: matrix\n3 4", "table:C"),
    ] {
        assert_refused(read(text), advice, text);
    }
}

#[test]
fn what_is_passed_over_is_noted() {
    for (text, expected, note) in [
        ("a,note,b\n7,ok,2\n3,ok,5", "7 2; 3 5", "without the columns \"note\""),
        ("Costs by road\n1,5\n3,4", "1 5; 3 4", "without row 1, a title"),
        (",Total,x,y\nTotal,11,4,7\na,3,1,2\nb,8,3,5", "1 2; 3 5", "without the row \"Total\""),
    ] {
        let notes = assert_table(read(text), expected, text).notes;
        assert!(notes[0].starts_with(note), "{text:?}: {notes:?}");
    }
}

#[test]
fn ordinary_tables_need_no_option() {
    for text in [
        "1 2 3; 4 5 6; 7 8 9",
        "1 2 3; 4 5 6",
        "0 1; 3 0",
        "0 1 2; 3 4 5; 6 7 8",
        "1 2 3; 2 1 4; 3 4 1",
        "0 1 2; 1 0 3; 2 3 0",
        "0 1 4 9 16; 1 0 1 4 9; 4 1 0 1 4",
        "1 2 3 4 5; 2 4 6 8 10; 3 6 9 12 15; 4 8 12 16 20",
        "0 2 5 9 14; 2 0 3 7 12; 5 3 0 4 9; 9 7 4 0 5; 14 12 9 5 0",
        "1.250 2.400; 3.125 4.500",
    ] {
        assert_table(read(text.replace("; ", "\n")), text, text);
    }
    assert_table(read("True,false\nFALSE,TRUE"), "1 0; 0 1", "truth values");
    assert_table(read(",530,117\n901,11,18\n215,16,15"), "11 18; 16 15", "zones");
    assert_table(read("plant,2021-01-01,2021-01-02\nA,3,4\nB,5,1"), "3 4; 5 1", "dates");
    assert_table(read(",TX,ID\nTX,11,18\nID,12,17"), "11 18; 12 17", "states");
    assert_table(read("Madrid,Oslo\n7,2\n3,5"), "7 2; 3 5", "no ids");
    assert_table(read(",store_id,x\n0,11,5\n1,12,1"), "5; 1", "ids");
}

#[test]
fn few_bare_tables_of_small_whole_numbers_are_refused() {
    let (mut random, mut refused) = (ChaCha8Rng::seed_from_u64(2), 0);
    for _ in 0..2000 {
        let (rows, columns) = (random.random_range(2..9), random.random_range(2..9));
        let most = [9, 20, 99][random.random_range(0..3)];
        let mut row =
            || Vec::from_iter((0..columns).map(|_| random.random_range(0..=most).to_string()));
        let text = Vec::from_iter((0..rows).map(|_| row().join(" "))).join(";");
        match read(text.replace(' ', ",").replace(';', "\n")) {
            Ok(table) => drop(assert_table(Ok(table), &text, &text)),
            Err(_) => refused += 1,
        }
    }
    assert!(refused <= 20, "{refused}");
}

#[test]
fn a_pair_of_known_names_makes_a_long_table() {
    let mut options = ReadOptions::default();
    options.absent = "0".parse().ok();
    for (text, expected) in [
        ("from,to,time\n1,2,5\n2,1,7", "0 5; 7 0"),
        ("i,j,x\n1,1,5\n1,2,7", "5 7"),
        ("D,F,I\n0,2,3\n2,0,3\n3,3,0", "0 2 3; 2 0 3; 3 3 0"),
        ("Site I,Site D,Port\n1,1,5\n1,2,7", "1 1 5; 1 2 7"),
        ("Source,Mid,Sink\n0,2,3\n2,0,4\n3,4,0", "0 2 3; 2 0 4; 3 4 0"),
        ("source,sink,x\n1.5,2,5\n2,1,7", "1.5 2 5; 2 1 7"),
    ] {
        assert_table(read_with(text, &options), expected, text);
    }
}
