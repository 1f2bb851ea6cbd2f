//! From bytes to text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;

use super::limits::check_length;
use super::options::ReadOptions;
use crate::system::{Error, Result, checkpoint, memory};

/// A byte becomes up to three in UTF-8, and the decoder may copy them once.
const BYTES_OF_DECODING: f64 = 5.0;

/// The text, with `\n` for every kind of line end.
pub(super) fn decode(bytes: Vec<u8>, options: &ReadOptions) -> Result<String> {
    let encoding = match &options.encoding {
        Some(name) => Encoding::for_label_no_replacement(name.as_bytes())
            .ok_or_else(|| Error::invalid(format!("{name:?} is not a known text encoding")))?,
        None => detected(&bytes),
    };
    let copies = if bytes.is_ascii() { 1.0 } else { BYTES_OF_DECODING };
    memory::reserve(copies * bytes.len() as f64, "decoding the file")?;
    let (text, encoding, is_malformed) = encoding.decode(&bytes);
    if text.contains('\0') {
        return Err(Error::invalid(
            "the file is not CSV or other text, .xlsx, .npy, .npz, OMX, PNG or IDX; \
             UTF-16 without a byte-order mark needs `encoding`",
        ));
    } else if is_malformed {
        return Err(Error::invalid(format!("the text is not valid {}", encoding.name())));
    }
    let mut plain = String::with_capacity(text.len());
    // DOS ended its files with Ctrl-Z.
    for line in text.trim_end_matches('\x1A').split_inclusive('\n') {
        checkpoint(line.len());
        let content = line.trim_end_matches(['\r', '\n']);
        plain += &content.replace('\r', "\n");
        plain.extend((content != line).then_some('\n'));
    }
    check_length(plain.len() as u64)?;
    Ok(plain)
}

fn detected(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The numbers would tell it nothing, and slow it tenfold.
    let cells = bytes.split_inclusive(|byte| b",;\t\n".contains(byte));
    for cell in cells.filter(|cell| !cell.is_ascii()) {
        checkpoint(cell.len());
        detector.feed(cell, false);
    }
    detector.feed(&[], true);
    // A few names cannot tell the Latin code pages apart, and a western domain makes it Windows-1252 then.
    detector.guess(Some(b"de"), Utf8Detection::Allow)
}
