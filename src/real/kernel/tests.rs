//! A limit ends a pass from the inside, on one thread too.

use std::time::{Duration, Instant};

use crate::real::{Pass, Precision, Real, RowScaling, Visitor};
use crate::system::scope::Scope;
use crate::system::{ErrorKind, Result, parallel};

/// Work in a scope whose time has run out.
fn after_the_deadline(work: impl FnOnce()) -> Result<()> {
    Scope::nested(Some(Instant::now()), None).run(Duration::ZERO, || {
        work();
        Ok(())
    })
}

/// A pass over a square kernel of this side. Reports whether the last row was reached.
struct LatePass(usize);

impl Visitor for LatePass {
    type Output = (Result<()>, bool);

    fn visit<T: Real>(self, format: T::Format) -> Self::Output {
        let (side, third) = (self.0, T::from_f64(1.0 / 3.0, format));
        let cells = vec![third.clone().into_cell(); side * side];
        let [v, mut row_sums, mut column_sums] = [(); 3].map(|()| vec![third.clone(); side]);
        let finished = std::sync::OnceLock::new();
        let rule = |i: usize, _: &T| {
            if i + 1 == side {
                finished.get_or_init(|| ());
            }
            third.clone()
        };
        let pass = Pass::new(&v, &mut row_sums, RowScaling::By(&rule), &mut column_sums);
        (after_the_deadline(|| T::kernel_pass(&cells, pass)), finished.get().is_some())
    }
}

#[test]
fn a_pass_is_cancelled_before_its_last_row() {
    // Each of these would take some milliseconds.
    let cases = [
        ("f32 f64 log-f32 log-f64", 1500),
        ("f16 bf16:seq bf16:sr f80 f80:seq f128 f128:seq mp256 dd log-f16 log-f80 log-dd", 500),
        ("mp300 mp300:seq f64:sr log-f128", 200),
        ("mp1000000 e20m999999 f32:acc=mp1000000 log-mp30000", 3),
    ];
    for (names, side) in cases {
        for name in names.split(' ') {
            let precision: Precision = name.parse().unwrap();
            let pool = parallel::pool(Some(1)).unwrap();
            let (result, finished) = pool.install(|| precision.visit(LatePass(side)));
            assert_eq!(result.map_err(|error| error.kind()), Err(ErrorKind::TimeLimit), "{name}");
            assert!(!finished, "{name}");
        }
    }
}

#[test]
fn a_long_function_is_cancelled_before_it_starts() {
    struct Functions;

    impl Visitor for Functions {
        type Output = [Result<()>; 3];

        fn visit<T: Real>(self, format: T::Format) -> Self::Output {
            [T::exp, T::ln, T::sqrt].map(|function| {
                let x = T::from_f64(0.3, format);
                after_the_deadline(|| drop(function(x)))
            })
        }
    }

    for name in ["mp1000000", "e20m999999"] {
        let results = name.parse::<Precision>().unwrap().visit(Functions);
        assert!(results.iter().all(Result::is_err), "{name}");
    }
}
