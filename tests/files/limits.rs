//! Files that claim too much, expand without end, or are damaged.

use std::io::{Cursor, Write};

use png::{BitDepth, ColorType};
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::binary::{gzipped, image, npy};
use crate::{assert_refused, read};

#[test]
fn huge_claims_are_refused() {
    let header =
        |shape: &str| format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}\n");
    let market = |rest: &str| format!("%%MatrixMarket matrix {rest}").into_bytes();
    let mut wide = image(1, ColorType::Grayscale, BitDepth::Eight, &[0]);
    wide[16..24].copy_from_slice(&[0, 1, 0, 0, 0, 1, 0, 0]);
    let mut checksum = flate2::Crc::new();
    checksum.update(&wide[12..29]);
    wide[29..33].copy_from_slice(&checksum.sum().to_be_bytes());
    for (bytes, message) in [
        (npy(&header("(1000000000, 10)"), &[0; 8]), "claims 1000000000 x 10"),
        (npy(&header("(4294967296, 4294967296)"), &[]), "limit"),
        (npy(&header(&"(".repeat(4000)), &[]), "not plain"),
        (b"\x93NUMPY\x02\x00\xFF\xFF\xFF\xFF{".to_vec(), "4294967295"),
        ([&[0, 0, 8, 3][..], &[255; 12]].concat(), "claims"),
        (market("coordinate real general\n1000000000 1000000000 1\n1 1 1"), "limit"),
        (market("coordinate real general\n2 2 1000000000000\n1 1 1"), "claims"),
        (market("array real general\n1000 1000\n1"), "claims"),
        (wide, "65536 x 65536|limit"),
        (b"1,2\n3,1e999999999".to_vec(), "row 2, column 2|limit"),
        (format!("1,\"{}\"", "a ".repeat(600_000)).into_bytes(), "row 1, column 2|limit"),
        (b"1e-999999999\n1".to_vec(), "row 1, column 1|limit"),
        (format!("1\n{}", "7".repeat(60_000)).into_bytes(), "row 2, column 1|limit"),
    ] {
        assert_refused(read(bytes), message, message);
    }
}

#[test]
fn endless_expansion_is_refused() {
    let bomb = gzipped(&vec![b'0'; 1 << 20]).repeat(1000);
    assert_refused(read(bomb), "expand past the limit", "gzip");

    for name in ["a.npy", "[Content_Types].xml"] {
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(&[0; 1000]).unwrap();
        let mut bytes = archive.finish().unwrap().into_inner();
        let directory = bytes.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
        bytes[directory + 24..][..4].copy_from_slice(&3_000_000_000_u32.to_le_bytes());
        assert_refused(read(bytes), "expand past the limit", name);
    }
}

#[test]
fn a_binary_file_that_is_cut_short_is_refused() {
    let files = ["tests/files/data/single.xlsx", "examples/data/digit-a.png"]
        .map(|path| std::fs::read(path).unwrap());
    let array = npy("{'descr': '<f8', 'fortran_order': False, 'shape': (9,)}\n", &[0; 72]);
    for bytes in files.into_iter().chain([gzipped(&array), array]) {
        assert!(read(&bytes).is_ok());
        for tenths in 1..10 {
            assert!(read(&bytes[..bytes.len() * tenths / 10]).is_err());
        }
    }
}
