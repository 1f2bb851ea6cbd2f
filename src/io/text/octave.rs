//! The text that Octave's `save` writes: variables one after another, each under comments that name it.

use crate::exact::quoted;
use crate::io::limits::collect;
use crate::io::options::Request;
use crate::io::source::Source;
use crate::system::{Error, Result, memory};

const NAME: &str = "# name: ";
/// These types have a short form, which would pass for another table.
const SHORT_TYPES: [&str; 4] = ["range", "sparse", "diagonal", "permutation"];

/// If the text is Octave's, the variable that `FILE:NAME` picks, on the lines that it had; and its source.
pub(super) fn variable(text: &str, request: Request) -> Result<Option<(String, Source)>> {
    let mut comments = text.lines().take_while(|line| line.starts_with('#'));
    if !comments.any(|line| line.starts_with("# type: ")) {
        return Ok(None);
    }
    let names = collect(text.lines().filter_map(|line| line.strip_prefix(NAME)).map(String::from));
    let (k, source) = request.source.enter(&names, "variable", false)?;
    memory::reserve(text.len() as f64, "reading the file")?;
    let (mut own, mut is_inside) = (String::with_capacity(text.len() + 1), false);
    for line in text.lines() {
        is_inside = line.strip_prefix(NAME).map_or(is_inside, |name| name == names[k]);
        if let Some(kind) = line.strip_prefix("# type: ")
            && is_inside
            && SHORT_TYPES.iter().any(|short| kind.contains(short))
        {
            let cause = format!("Octave's type {} cannot be read", quoted(kind));
            return Err(Error::invalid(format!("{cause}; save full(A) instead of A")));
        }
        own.extend([if is_inside && !line.starts_with('#') { line } else { "" }, "\n"]);
    }
    Ok(Some((own, source)))
}
