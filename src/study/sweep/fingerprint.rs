//! A hash that stays the same across versions and machines: 128-bit FNV-1a.
//! It guards against mistakes, not against forgery.

use crate::cost::Part;
use crate::exact::Exact;
use crate::transport::Transport;

/// A larger table can only be sparse, and is hashed by its entries. Any other is hashed alike in either form.
const MOST_CELLS: usize = 500_000_000;

struct Fnv(u128);

impl Fnv {
    fn new() -> Self {
        Self(0x6c62272e07bb014262b821756295c58d)
    }

    fn bytes(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u128::from(byte)).wrapping_mul(1 << 88 | 0x13b);
        }
    }

    fn word(&mut self, word: &str) {
        self.bytes(word.as_bytes());
        self.bytes(b";");
    }

    /// Equal numbers hash alike, however they were written.
    fn number(&mut self, number: &Exact) {
        let near = number.to_f64() + 0.0;
        if Exact::try_from(near).is_ok_and(|near| near == *number) {
            self.bytes(b"#");
            self.bytes(&near.to_le_bytes());
        } else {
            self.word(&number.rational().to_string());
        }
    }

    fn hex(&self) -> String {
        format!("{:032x}", self.0)
    }
}

/// Of the exact costs and weights, without gamma and the labels.
pub(super) fn of_problem(problem: &Transport) -> String {
    let mut hash = Fnv::new();
    for part in problem.cost().definition() {
        match part {
            Part::Word(word) => hash.word(&word),
            Part::Table(table) => {
                hash.word(&format!("{}x{}", table.rows(), table.columns()));
                match table
                    .entries()
                    .filter(|_| table.rows().saturating_mul(table.columns()) > MOST_CELLS)
                {
                    Some(entries) => entries.iter().for_each(|(place, cell)| {
                        hash.word(&format!("{place:?}"));
                        hash.number(&cell);
                    }),
                    None => table.cells().for_each(|cell| hash.number(&cell)),
                }
            }
        }
    }
    problem.mu().iter().chain(&problem.nu()).for_each(|weight| hash.number(weight));
    if let Some(penalty) = problem.penalty() {
        penalty.rho().iter().for_each(|rho| hash.number(rho));
        hash.word(&penalty.reference().to_string());
    }
    hash.hex()
}

pub(super) fn of_text(text: &str) -> String {
    let mut hash = Fnv::new();
    hash.bytes(text.as_bytes());
    hash.hex()
}

#[test]
fn matches_the_published_vector() {
    assert_eq!(of_text("a"), "d228cb696f1a8caf78912b704e4a8964");
}
