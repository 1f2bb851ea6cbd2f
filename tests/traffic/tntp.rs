//! The TNTP readers.

use unsink::io::{
    CostFiles, GravityFiles, ReadOptions, Source, TripFiles, read_network, read_table,
};
use unsink::{Exact, Result};

use crate::numbers;

const NETWORK: &str = "<NUMBER OF ZONES> 2\t\n<NUMBER OF NODES>\t\t3\n<FIRST THRU NODE> 3\n\
    <NUMBER OF LINKS> 3\n<ORIGINAL HEADER>~ \tInit node \tTerm node ;\n<END OF METADATA> \n\n\
    ~ from to capacity length time ;\n \t1  \t3 9 1 0.00000000000000000000E+00 0 4 0 0 1 \t; \n\
    \t3\t2\t9\t1\t0.78000001907349000000\t0\t4\t0\t0\t1;\n2 1 9 1 2 0 4 0 0 1";

const TRIPS: &str = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 17.099999999999995\n<END OF METADATA>\n\
    ~ Date: 1999\n\nOrigin \t1\n2 \t: \t1.5; \t3:0.6;\n\nOrigin 2\n\nOrigin 3\n 1 : 15 ; 3 : 0.0";

fn with_file<T>(text: &str, read: impl Fn(&Source, &ReadOptions) -> Result<T>) -> Result<T> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    read(&file.path().to_path_buf().into(), &ReadOptions::default())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn files_are_read_with_their_quirks() {
    for restyle in
        [String::from, |text: &str| format!("\u{FEFF}A title\r\n{}", text.replace('\n', "\r\n"))]
    {
        let times = with_file(&restyle(NETWORK), read_network).unwrap().shortest_times().unwrap();
        assert_eq!(Vec::from_iter(times.cells()), numbers("0 0.78000001907349 2 0"));
        let trips = with_file(&restyle(TRIPS), read_table).unwrap();
        assert_eq!(Vec::from_iter(trips.table.cells()), numbers("0 1.5 0.6 0 0 0 15 0 0"));
        assert_eq!(trips.labels.rows.unwrap(), ["1", "2", "3"]);
    }
}

#[test]
fn a_damaged_network_is_refused_with_the_place() {
    let cases = [
        ("2 1 9 1 2", "2 1 9 1 2x", "line 11: field 5 (free-flow time)"),
        ("2 1 9 1 2", "2 1 9 1 -2", "negative"),
        ("2 1 9 1 2", "2 1 9 2", "line 11: 9 fields, but the first link has 10"),
        ("2 1 9 1 2", "2 4 9 1 2", "there is no node 4"),
        ("LINKS> 3", "LINKS> 4", "is 4, but the file holds 3"),
        ("<END OF METADATA>", "", "not a TNTP file"),
    ];
    for (sound, damaged, words) in cases {
        assert_refused(with_file(&NETWORK.replace(sound, damaged), read_network), words);
    }
    assert_refused(with_file(TRIPS, read_network), "not a network");
    let vast = NETWORK.replace("ZONES> 2", "ZONES> 1e15").replace("\t\t3", " 1e15");
    assert_refused(with_file(&vast, read_network).unwrap().shortest_times(), "memory");
}

#[test]
fn a_damaged_trip_table_is_refused_with_the_place() {
    let cases = [
        ("1.5;", "1.5", "line 7"),
        ("1.5;", ";", "line 7"),
        ("1.5;", "1,5;", "line 7"),
        ("3:0.6", "#N/A", "line 7"),
        ("3:0.6", "2:0.6", "from 1 to 2 were already given"),
        ("3:0.6", "4:0.6", "there is no zone 4"),
        ("Origin \t1", "", "Origin N"),
        (" 1 : 15 ;", "", "but the trips sum to 2.1"),
        ("ZONES> 3", "ZONES> 1000000000", "past the limit"),
    ];
    for (sound, damaged, words) in cases {
        assert_refused(with_file(&TRIPS.replace(sound, damaged), read_table), words);
    }
    assert_refused(with_file(NETWORK, read_table), "`read_network`");
}

fn costs_between_zones(link_costs: &str) -> Result<Vec<Exact>> {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        Source::from(folder.path().join(name))
    };
    let (network, link_costs) = (file("net", NETWORK), Some(file("costs", link_costs)));
    let trips = TripFiles::Table(file("trips", "0,5\n5,0"));
    let input = GravityFiles::new(CostFiles::Network { network, link_costs }, trips).read()?;
    Ok(input.model.skim().table().cells().filter(Exact::is_finite).collect())
}

#[test]
fn link_costs_come_by_order_or_by_their_ends() {
    let forms = [
        "From \tTo \tVolume \tCost \n1 \t3 \t0 \t0.1 \n3 \t2 \t7 \t0.2 \n2 \t1 \t7 \t5 \n",
        "from;to;minutes\n2;1;5\n1;3;0,1\n3;2;0,2\n",
        "3,2,0.2\n2,1,5\n1,3,0.1",
        "<NUMBER OF ZONES> -1\n<END OF METADATA>\n~ Tail Head : Volume Cost ;\n\n1 3 : 0 0.1 ;\n3 2 : 7 0.2 ;\n2 1 : 7 5;",
        "0.1\n0.2\n5\n",
        "0.1,0.2,5",
        "minutes,to,from\n5,1,2\n0.1,3,1\n0.2,2,3\n",
    ];
    for form in forms {
        assert_eq!(costs_between_zones(form).unwrap(), numbers("0.3 5"), "{form}");
    }
    assert_refused(costs_between_zones("3,2,0.2\n2,1,5"), "from 1 to 3 has no cost");
    assert_refused(
        costs_between_zones("3,2,0.2\n2,1,5\n3,1,4"),
        "from 3 to 1 is not in the network",
    );
    assert_refused(costs_between_zones("From To Volume\n1 3 4\n3 2 4\n2 1 4"), "From, To and Cost");
    assert_refused(costs_between_zones("from,to\n1,3\n3,2\n2,1"), "no column of costs");
    assert_refused(costs_between_zones("1\n2\n"), "should have 3");
}

#[test]
fn nodes_and_zones_may_have_numbers_of_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        Source::from(folder.path().join(name))
    };
    // Every node is called a zone, none is the first to pass through, and two have trips.
    let network = "<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n\
        900 75 1 1 2 ;\n75 80 1 1 3 ;\n80 900 1 1 7 ;";
    let trips = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 900\n80 : 5;\nOrigin 80\n900 : 1;";
    for (costs, expected) in [(None, "7 5"), (Some("80,900,1\n900,75,2\n75,80,4"), "1 6")] {
        let link_costs = costs.map(|text| file("costs", text));
        let costs = CostFiles::Network { network: file("net", network), link_costs };
        let files = GravityFiles::new(costs, TripFiles::Table(file("trips", trips)));
        let input = files.read().unwrap();
        let times = input.model.skim().table().cells().filter(Exact::is_finite);
        assert_eq!(Vec::from_iter(times), numbers(expected));
        assert_eq!(input.labels.rows.unwrap(), ["80", "900"]);
        assert_eq!(input.model.total(), 6.into());
    }
}
