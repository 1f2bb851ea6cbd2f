//! PNG images, as tables of brightness.

use std::io::Cursor;

use png::{BitDepth, Decoder, Transformations};
use rug::Rational;

use super::labelled::Labelled;
use super::limits::{FRACTION_BYTES, ITEM_EFFORT, check_expansion, check_shape};
use super::source::Source;
use crate::exact::Exact;
use crate::system::{Error, Matrix, Result, checkpoint, memory};

/// The thousandths of red, green and blue in the luma of ITU-R BT.601.
const LUMA: [u64; 3] = [299, 587, 114];

pub(super) fn read(bytes: &[u8], source: &Source) -> Result<Labelled> {
    source.refuse_item()?;
    let damaged = |error| Error::invalid(format!("the PNG image is damaged: {error}"));
    let mut decoder = Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    let pixels = check_shape(height.into(), width.into())?;
    check_expansion(bytes.len(), (pixels * size_of::<f64>()) as u64)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (colour, depth) = reader.output_color_type();
    let channels = colour.samples();
    if channels > 1 {
        memory::reserve((pixels * FRACTION_BYTES) as f64, "this colour image")?;
    }
    let length = reader.output_buffer_size().unwrap_or(0);
    // The decoder may hold as much again.
    memory::reserve(2.0 * length as f64, "this image")?;
    let mut samples = vec![0; length];
    let frame = reader.next_frame(&mut samples).map_err(damaged)?;
    if (frame.width, frame.height) != (width, height) {
        return Err(Error::invalid("the first frame does not fill the image"));
    }

    let (rows, columns) = (height as usize, width as usize);
    let (size, opaque) = if depth == BitDepth::Sixteen { (2, 0xFFFF) } else { (1, 0xFF) };
    let sample = |i: usize, j: usize, channel: usize| {
        let start = ((i * columns + j) * channels + channel) * size;
        samples[start..start + size].iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
    };
    let mut transparent = false;
    let brightness = |i, j| {
        checkpoint(ITEM_EFFORT);
        let luma: u64 =
            (0..3).map(|c| LUMA[c] * sample(i, j, if channels < 3 { 0 } else { c })).sum();
        let alpha = if channels % 2 == 0 { sample(i, j, channels - 1) } else { opaque };
        transparent |= alpha < opaque;
        match (luma * alpha, 1000 * opaque) {
            (above, below) if above % below == 0 => Exact::from(above / below),
            fraction => Rational::from(fraction).into(),
        }
    };
    let cells = Matrix::from_fn(rows, columns, brightness);
    let mut image = Labelled { is_image: true, ..Labelled::new(cells.into(), source) };
    if transparent {
        image.notes.push("its transparent pixels lie over black".into());
    }
    Ok(image)
}
