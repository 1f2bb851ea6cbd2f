//! The choice of instructions, at run time.

#[cfg(target_arch = "x86_64")]
use super::x86::{Avx2, Ifma};

/// Instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instructions(Set);

#[derive(Clone, Copy, Debug)]
pub(super) enum Set {
    #[cfg(target_arch = "x86_64")]
    Ifma,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
}

impl Instructions {
    /// The fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            Ifma::is_available().then_some(Set::Ifma),
            #[cfg(target_arch = "x86_64")]
            Avx2::is_available().then_some(Set::Avx2),
            Some(Set::Portable),
        ];
        sets.into_iter().flatten().map(Self)
    }

    pub fn fastest() -> Self {
        Self::available().next().unwrap_or(Self(Set::Portable))
    }

    pub fn set(self) -> Set {
        self.0
    }
}

/// Evaluates `body` with `W` for the [`Words`](super::words::Words) of some [`Instructions`].
macro_rules! with_words {
    ($instructions:expr, |$W:ident| $body:expr) => {{
        use $crate::real::limbs::{self, instructions::Set};
        match $instructions.set() {
            #[cfg(target_arch = "x86_64")]
            Set::Ifma => {
                type $W = limbs::pair::Pair<limbs::x86::Ifma>;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => {
                type $W = limbs::x86::Avx2;
                $body
            }
            Set::Portable => {
                type $W = limbs::words::Word;
                $body
            }
        }
    }};
}
pub(super) use with_words;
