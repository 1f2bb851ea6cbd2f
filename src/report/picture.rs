//! Matrices as pictures that a figure holds within itself.

use crate::system::{Error, ErrorKind, Matrix, Result};

/// A plan's picture has at most this many pixels a side.
const MOST_PIXELS: usize = 256;
/// Entries this many decades below the largest are white.
const DECADES: f64 = 4.0;

/// Red, green and blue.
pub(super) type Colour = [u8; 3];

/// A matrix's entries, added up in each pixel of its picture.
pub(super) struct Bins {
    shape: (usize, usize),
    pub sums: Matrix<f64>,
}

impl Bins {
    pub fn new(rows: usize, columns: usize) -> Self {
        let sums = Matrix::from_fn(rows.min(MOST_PIXELS), columns.min(MOST_PIXELS), |_, _| 0.0);
        Self { shape: (rows, columns), sums }
    }

    pub fn add(&mut self, i: usize, j: usize, amount: f64) {
        let (height, width) = (self.sums.rows(), self.sums.columns());
        self.sums.row_mut(i * height / self.shape.0)[j * width / self.shape.1] += amount;
    }

    /// 1 in the heaviest pixel, and 0 or less from four decades below it.
    pub fn darkness(&self) -> Matrix<f64> {
        let top = self.sums.cells().iter().copied().fold(0.0, f64::max);
        self.sums.map(|sum| 1.0 + (sum / top).log10() / DECADES)
    }
}

/// White at 0 and black at 1.
pub(super) fn grey(darkness: &f64) -> Colour {
    [255 - (255.0 * darkness) as u8; 3]
}

/// A PNG as a data address.
pub(super) fn address(pixels: &Matrix<Colour>) -> Result<String> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, pixels.columns() as u32, pixels.rows() as u32);
    encoder.set_color(png::ColorType::Rgb);
    let written = encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(pixels.cells().as_flattened()));
    written
        .map_err(|error| Error::new(ErrorKind::File, format!("cannot draw an image: {error}")))?;
    Ok(format!("data:image/png;base64,{}", base64(&bytes)))
}

fn base64(bytes: &[u8]) -> String {
    const ALPHABET: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let letters = bytes.chunks(3).flat_map(|chunk| {
        let group = chunk
            .iter()
            .zip([16, 8, 0])
            .map(|(&byte, shift)| usize::from(byte) << shift)
            .sum::<usize>();
        (0..4).map(
            move |k| if k <= chunk.len() { ALPHABET[group >> (18 - 6 * k) & 63] } else { b'=' },
        )
    });
    letters.map(char::from).collect()
}

#[test]
fn base64_matches_rfc_4648() {
    assert_eq!(
        ["f", "fo", "foobar"].map(|text| base64(text.as_bytes())),
        ["Zg==", "Zm8=", "Zm9vYmFy"]
    );
}
