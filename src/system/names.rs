//! Enums that users choose by name.

/// Implements `FromStr` and `Display` from one list of names.
macro_rules! named {
    ($type:ident, $what:literal, { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl std::str::FromStr for $type {
            type Err = $crate::system::Error;

            fn from_str(text: &str) -> $crate::system::Result<Self> {
                match text.trim() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err($crate::system::Error::invalid(format!(
                        "unknown {} {text:?}; the choices are {}",
                        $what,
                        [$($name),+].join(", ")
                    ))),
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(match self { $(Self::$variant => $name),+ })
            }
        }
    };
}
pub(crate) use named;
