//! A TNTP flow file: a table of links, perhaps with metadata and the punctuation of a network.

use super::syntax::{TITLE_LINES, entry, lines};
use crate::io::limits::{ITEM_EFFORT, collect};
use crate::system::{checkpoint, memory};

/// Whether the text has metadata, or lines of words that end with a semicolon.
pub(in crate::io) fn is_flow_file(text: &str) -> bool {
    let is_link = |line: &str| {
        let fields = line.strip_suffix(';').filter(|fields| !fields.contains([';', ',']));
        fields.is_some_and(|fields| fields.split_whitespace().nth(2).is_some())
    };
    lines(text).take(TITLE_LINES).any(|(_, line)| entry(line).is_some() || is_link(line))
}

/// The file as a plain table, with each row on the line that it had.
pub(in crate::io) fn flow_table(text: &str) -> String {
    memory::require(text.len() as f64, "reading the file");
    let starts_with_digit = |line: &str| line.starts_with(|c: char| c.is_ascii_digit());
    let first = lines(text).find(|(_, line)| starts_with_digit(line));
    let (first, width) = first.map_or((0, 0), |(number, line)| (number, fields(line).count()));
    // The header is the last line before the links, or a comment there with a word for each field.
    let is_header = |line: &str| match line.trim().strip_prefix('~') {
        Some(comment) => fields(comment).count() == width,
        None => !line.trim().is_empty() && entry(line.trim()).is_none(),
    };
    let header = text.lines().zip(1..first).filter(|(line, _)| is_header(line)).last();
    let mut table = String::with_capacity(text.len() + 1);
    for (line, number) in text.lines().zip(1..) {
        checkpoint(ITEM_EFFORT);
        let content = match header {
            Some((_, at)) if at == number => line.trim().trim_start_matches('~'),
            _ if number < first => "",
            _ => line.split('~').next().unwrap_or(""),
        };
        table += &collect(fields(content)).join("\t");
        table.push('\n');
    }
    table
}

fn fields(line: &str) -> impl Iterator<Item = &str> {
    line.trim().trim_end_matches(';').split_whitespace().filter(|&field| field != ":")
}
