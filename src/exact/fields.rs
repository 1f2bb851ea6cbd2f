//! Values as bytes that give them back exactly.

use rug::{Float, Rational};

use super::number::Exact;
use crate::system::checkpoint;

/// What is written as text, each field after its length.
pub(crate) trait Field: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn take(from: &mut &[u8]) -> Option<Self>;
}

/// Writes the fields of a struct in this order, and with their types declares it too.
macro_rules! fields {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$note:meta])* $field:ident: $type:ty,)+ }) => {
        $(#[$doc])* pub(super) struct $name { $($(#[$note])* pub $field: $type,)+ }
        fields!($name: $($field),+);
    };
    ($name:ident: $($field:ident),+) => {
        impl Field for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)+
            }

            fn take(from: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Field::take(from)?),+ })
            }
        }
    };
}
pub(crate) use fields;

impl Field for String {
    fn put(&self, out: &mut Vec<u8>) {
        checkpoint(self.len());
        out.extend(format!("{}:{self}", self.len()).bytes());
    }

    fn take(from: &mut &[u8]) -> Option<Self> {
        let colon = from.iter().position(|&byte| byte == b':')?;
        let length = str::from_utf8(&from[..colon]).ok()?.parse().ok()?;
        let (text, rest) = from[colon + 1..].split_at_checked(length)?;
        *from = rest;
        str::from_utf8(text).ok().map(Self::from)
    }
}

/// Types whose text parses back to the same value.
macro_rules! as_text {
    ($($type:ty),+) => {$(
        impl Field for $type {
            fn put(&self, out: &mut Vec<u8>) {
                self.to_string().put(out);
            }

            fn take(from: &mut &[u8]) -> Option<Self> {
                String::take(from)?.parse().ok()
            }
        }
    )+};
}

as_text!(bool, u32, u64, usize, f64, Rational, Exact);

/// A power of two loses nothing, and this is the largest that MPFR's digits reach.
const RADIX: i32 = 32;

impl Field for Float {
    fn put(&self, out: &mut Vec<u8>) {
        (self.prec(), self.to_string_radix(RADIX, None)).put(out);
    }

    fn take(from: &mut &[u8]) -> Option<Self> {
        let (bits, text) = <(u32, String)>::take(from).filter(|&(bits, _)| bits > 0)?;
        Some(Self::with_val(bits, Self::parse_radix(text, RADIX).ok()?))
    }
}

impl<A: Field, B: Field> Field for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(from: &mut &[u8]) -> Option<Self> {
        Some((A::take(from)?, B::take(from)?))
    }
}

impl<T: Field> Field for [T; 2] {
    fn put(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|item| item.put(out));
    }

    fn take(from: &mut &[u8]) -> Option<Self> {
        <(T, T)>::take(from).map(Self::from)
    }
}

impl<T: Field> Field for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(from: &mut &[u8]) -> Option<Self> {
        (0..usize::take(from)?).map(|_| T::take(from)).collect()
    }
}

impl<T: Field> Field for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(from: &mut &[u8]) -> Option<Self> {
        if bool::take(from)? { T::take(from).map(Some) } else { Some(None) }
    }
}
