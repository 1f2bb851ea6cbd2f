//! What the implementations of `Real` have in common.

/// The items of `Real` that are the same for every type whose `Bare` is itself.
macro_rules! plain_cells {
    () => {
        type Bare = Self;

        fn exp_of(exponent: Self) -> Self {
            $crate::real::Real::exp(exponent)
        }

        fn cells_of(exponents: &mut [Self]) {
            $crate::real::Real::apply(exponents, $crate::real::Operation::Exp);
        }

        fn ln_bare(self) -> Self {
            $crate::real::Real::ln(self)
        }

        fn into_cell(self) -> Self {
            self
        }

        fn from_cell(cell: Self) -> Self {
            cell
        }
    };
}
pub(super) use plain_cells;

/// Derives the operators that `Real` asks for from the four that assign from a reference.
///
/// A type that owns memory passes `inline(never)`: each use in a solver would otherwise carry its
/// own code to free the operands.
macro_rules! operators_from_assign {
    (#[$inline:meta] [$($generics:tt)*] $type:ty) => {
        operators_from_assign!(#[$inline] [$($generics)*] $type, Add, add, +=);
        operators_from_assign!(#[$inline] [$($generics)*] $type, Sub, sub, -=);
        operators_from_assign!(#[$inline] [$($generics)*] $type, Mul, mul, *=);
        operators_from_assign!(#[$inline] [$($generics)*] $type, Div, div, /=);
    };
    (#[$inline:meta] [$($generics:tt)*] $type:ty, $operator:ident, $method:ident, $assign:tt) => {
        impl<$($generics)*> std::ops::$operator<&$type> for $type {
            type Output = Self;
            #[$inline]
            fn $method(mut self, other: &Self) -> Self {
                self $assign other;
                self
            }
        }
        impl<$($generics)*> std::ops::$operator for $type {
            type Output = Self;
            #[$inline]
            fn $method(mut self, other: Self) -> Self {
                self $assign &other;
                self
            }
        }
    };
}
pub(super) use operators_from_assign;
