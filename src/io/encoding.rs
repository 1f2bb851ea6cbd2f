//! From bytes to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits::check_length;
use super::options::ReadOptions;
use crate::system::{Error, Result, checkpoint, memory};

/// UTF-16 is recognized from this many bytes.
const SAMPLE_BYTES: usize = 1000;
/// A byte of any encoding becomes no more than this in UTF-8.
const MOST_EXPANSION: f64 = 3.0;

/// Decodes by the byte-order mark or the option; else as UTF-16, UTF-8 or Windows-1252, whichever
/// fits. Every kind of line end becomes `\n`.
pub(super) fn decode(bytes: Vec<u8>, options: &ReadOptions) -> Result<String> {
    let named = options.encoding.as_ref().map(|name| {
        Encoding::for_label_no_replacement(name.as_bytes())
            .ok_or_else(|| Error::invalid(format!("{name:?} is not a known text encoding")))
    });
    let (encoding, mark) = match Encoding::for_bom(&bytes) {
        Some(marked) => marked,
        None => (named.transpose()?.unwrap_or_else(|| guess(&bytes)), 0),
    };
    let malformed = || Error::invalid(format!("the text is not valid {}", encoding.name()));
    let mut text = if encoding == UTF_8 {
        String::from_utf8(bytes).map_err(|_| malformed())?
    } else {
        // The decoder guesses a size, and may then copy to one that is enough.
        memory::reserve((2.0 + MOST_EXPANSION) * bytes.len() as f64, "decoding the file")?;
        let decoded = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
        decoded.ok_or_else(malformed)?.into_owned()
    };
    // DOS ended its files with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1A').len());
    if text.contains('\0') {
        return Err(Error::invalid(
            "the file is not CSV or other text, .xlsx, .npy, .npz, OMX, PNG or IDX",
        ));
    }
    for (from, to) in [("\u{FEFF}", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")] {
        checkpoint(text.len());
        if text.contains(from) {
            text = replaced(&text, from, to)?;
        }
    }
    check_length(text.len() as u64)?;
    Ok(text)
}

/// `to` is the shorter, so the text does not grow.
fn replaced(text: &str, from: &str, to: &str) -> Result<String> {
    memory::reserve(text.len() as f64, "decoding the file")?;
    let mut out = String::with_capacity(text.len());
    for part in text.split_inclusive(from) {
        checkpoint(part.len());
        out.extend(part.strip_suffix(from).map_or([part, ""], |start| [start, to]));
    }
    Ok(out)
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Digits in UTF-16 have a zero in every other byte.
    let start = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let zeros = |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match (4 * zeros(0) > start.len(), 4 * zeros(1) > start.len()) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
