//! The floating-point environment of a thread.
//!
//! Every bound here assumes the default one: subnormals kept, rounding to nearest, and no traps.
//! XLA flushes subnormals inside its callbacks, PyTorch does on request, and a new thread inherits that.
//!
//! Work in a [scope](super::scope) or a [parallel](super::parallel) loop has the default already.
//! A public function that computes with floats outside those starts with [`default_floats`].

use std::cell::Cell;
use std::hint::black_box;
use std::marker::PhantomData;

/// How a thread's floats behave, as its control register has it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Environment(register::Word);

thread_local! {
    /// The environment that the default has displaced on this thread, if any.
    static DISPLACED: Cell<Option<Environment>> = const { Cell::new(None) };
}

impl Environment {
    /// The environment of the code which called the library on this thread.
    pub fn of_caller() -> Self {
        DISPLACED.get().unwrap_or_else(|| Self(register::read()))
    }

    /// Runs code that is not the library's in this environment, and undoes any change that it makes.
    pub fn lend<R>(self, work: impl FnOnce() -> R) -> R {
        let _ours = Restore::switching(self, None);
        work()
    }

    fn set(self) {
        // Writing stalls the processor, and reading does not.
        if (register::read() ^ self.0) & register::CONTROLS != 0 {
            register::write(self.0);
        }
    }
}

/// Puts back a thread's floating-point environment when it is dropped.
#[must_use = "the default environment lasts only as long as this does"]
pub struct Restore {
    before: Environment,
    displaced: Option<Environment>,
    of_one_thread: PhantomData<*const ()>,
}

impl Restore {
    #[inline(never)]
    fn switching(to: Environment, displacing: Option<Environment>) -> Self {
        let (before, displaced) = (Environment(register::read()), DISPLACED.replace(displacing));
        to.set();
        Self { before, displaced, of_one_thread: PhantomData }
    }
}

impl Drop for Restore {
    #[inline(never)]
    fn drop(&mut self) {
        DISPLACED.set(self.displaced);
        self.before.set();
    }
}

/// Keeps this thread in the default environment until the result is dropped.
/// If it is there already, that takes one read of a register.
#[inline]
#[must_use = "the default environment lasts only as long as this does"]
pub fn default_floats() -> Option<Restore> {
    let own = register::read();
    (own & register::CONTROLS != register::DEFAULT)
        .then(|| Restore::switching(Environment(register::DEFAULT), Some(Environment(own))))
}

/// [`default_floats`] around a few operations on values, which the compiler could move past a switch.
#[inline]
pub(crate) fn in_default_floats<T, R>(input: T, work: impl FnOnce(T) -> R) -> R {
    match default_floats() {
        None => work(input),
        Some(_restore) => black_box(work(black_box(input))),
    }
}

/// MXCSR. Neither Rust nor the functions that we call in MPFR and libm use the x87 unit.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod register {
    use std::arch::asm;

    pub type Word = u32;
    /// The lowest six bits only record exceptions.
    pub const CONTROLS: Word = !0x3f;
    pub const DEFAULT: Word = 0x1f80;

    #[inline]
    pub fn read() -> Word {
        let mut word = 0;
        // SAFETY: it stores four bytes, in `word`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut word, options(nostack, preserves_flags)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word is the default, which Rust assumes, or one that a caller had set and gets back.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const word, options(nostack)) };
    }
}

/// FPCR.
#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
mod register {
    use std::arch::asm;

    pub type Word = u64;
    pub const CONTROLS: Word = !0;
    pub const DEFAULT: Word = 0;

    #[inline]
    pub fn read() -> Word {
        let word;
        // SAFETY: it only reads a register, which any program may.
        unsafe { asm!("mrs {}, fpcr", out(reg) word, options(nostack, preserves_flags)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word is the default, which Rust assumes, or one that a caller had set and gets back.
        unsafe { asm!("msr fpcr, {}", in(reg) word, options(nostack, preserves_flags)) };
    }
}

/// On other processors the caller has to keep the default.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub type Word = u32;
    pub const CONTROLS: Word = !0;
    pub const DEFAULT: Word = 0;

    pub fn read() -> Word {
        DEFAULT
    }

    pub fn write(_: Word) {}
}
