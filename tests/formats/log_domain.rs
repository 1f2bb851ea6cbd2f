//! Numbers held as logarithms, and the log-domain pass against sums of exponentials in MPFR.

use rand::RngExt;
use unsink::Real;
use unsink::real::Log;
use unsink::rug::Float;

use crate::machine::*;

const NAMES: [&str; 7] = ["f32", "f64", "e8m23", "f80", "dd", "mp90", "f32:seq"];

fn reference(Kernel { cells, v, rows }: &Kernel, mode: Mode) -> Vec<Float> {
    let log_dot = |x: &[Float], stride: usize, y: &[Float]| {
        let powers =
            x.iter().step_by(stride).zip(y).map(|(x, y)| Float::with_val(160, x + y).exp());
        powers.fold(Float::new(160), |sum, power| sum + power).ln()
    };
    let mut sums: Vec<Float> = cells.chunks(v.len()).map(|row| log_dot(row, 1, v)).collect();
    let fit = |(target, sum): (&Float, &Float)| {
        if target.is_finite() { target - sum.clone() } else { target.clone() }
    };
    let u = match mode {
        Mode::RowsOnly => return sums,
        Mode::Given => rows.clone(),
        Mode::Fit => rows.iter().zip(&sums).map(fit).collect(),
    };
    sums.extend((0..v.len()).map(|j| log_dot(&cells[j..], v.len(), &u)));
    sums
}

/// Logarithms of up to `scale` in size that every tested format holds exactly.
fn kernel((rows, columns): (usize, usize), scale: f32) -> Kernel {
    let mut random = random();
    let mut draw = |len| (0..len).map(|_| mp((-scale * random.random::<f32>()).into())).collect();
    Kernel { cells: draw(rows * columns), v: draw(columns), rows: draw(rows) }
}

fn check(kernel: &Kernel, scale: f32) {
    for mode in MODES {
        let want = reference(kernel, mode);
        for name in NAMES {
            let machine = named(name);
            let bound = machine.info().unit_roundoff() * (scale + 4.0) * 12;
            let got = machine.pass(kernel, mode, true);
            assert_eq!(got.len(), want.len());
            for (k, (got, want)) in got.iter().zip(&want).enumerate() {
                assert!(within(got, want, &bound), "{name} {mode:?}, sum {k}: {got}, not {want}");
            }
        }
    }
}

#[test]
fn the_pass_is_right_at_odd_sizes_and_where_columns_underflow() {
    for size in [(1, 1), (3, 17), (37, 35), (2, 530), (130, 3)] {
        for scale in [1.0, 150.0, 1500.0, 1e6] {
            check(&kernel(size, scale), scale);
        }
    }
}

#[test]
fn the_pass_handles_empty_rows_zero_targets_infinities_and_nan() {
    for special in [f64::NEG_INFINITY, f64::INFINITY, f64::NAN] {
        let mut usual = kernel((19, 18), 5.0);
        let zero = mp(f64::NEG_INFINITY);
        usual.cells[18..36].fill(zero.clone());
        usual.cells.iter_mut().skip(5).step_by(18).for_each(|cell| *cell = zero.clone());
        (usual.rows[0], usual.rows[1], usual.v[2]) = (zero.clone(), zero.clone(), zero);
        let mut changed = [(); 7].map(|()| usual.clone());
        changed[0].cells[0] = mp(special);
        changed[1].cells[20] = mp(special);
        changed[2].cells[18 * 18 + 17] = mp(special);
        changed[3].v[17] = mp(special);
        changed[4].rows[3] = mp(special);
        changed[5].rows[1] = mp(-1.0);
        changed[6].v.fill(mp(special));
        changed.iter().for_each(|kernel| check(kernel, 5.0));
    }
}

#[test]
fn neighbours_do_not_cancel_to_zero() {
    let (one, above) = (Log::exp_of(0.0), Log::exp_of(1e-30));
    approx::assert_relative_eq!((above - one).to_f64() * 1e30, 1.0, max_relative = 1e-13);
    approx::assert_relative_eq!((one - above).to_f64() * 1e30, -1.0, max_relative = 1e-13);
    let tiny = Log::exp_of(-100.0);
    assert_eq!((one + tiny).ln_bare(), (-100f64).exp());
    assert!(Log::sum(&[tiny, one, -one, -tiny], ()).abs() <= tiny);
}

#[test]
fn a_long_logarithm_gives_all_the_digits_of_an_f64() {
    for name in ["log-f80", "log-dd", "log-mp200"] {
        approx::assert_relative_eq!(named(name).nearest_f64(&mp(3e200)), 3e200);
    }
}

#[test]
fn input_close_to_one_keeps_its_logarithm() {
    let text = format!("1.{}1", "0".repeat(59));
    assert_eq!(Log::<f64>::from_exact(&text.parse().unwrap(), ()).ln_bare(), 1e-60);
    let tiny = Log::<f32>::from_exact(&"1e-10000".parse().unwrap(), ());
    assert_eq!(tiny.ln_bare(), (-1e4 * std::f64::consts::LN_10) as f32);
}
