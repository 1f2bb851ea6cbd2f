//! One fused Sinkhorn pass in each format: `cargo bench --bench kernels`.
//!
//! Formats or groups after `--` choose among them.

use std::time::{Duration, Instant};

use unsink::real::{Pass, RowScaling, Visitor};
use unsink::{Precision, Real};

/// Each group, with its formats and its numbers of points.
const GROUPS: [(&str, &str, &[usize]); 5] = [
    ("hardware", "f32 f64 log-f32 log-f64", &[100, 400, 1024, 4096]),
    ("emulated", "f16 bf16 bf16:acc=f32 bf16:seq e15m23 f80 f64:ftz f128", &[400]),
    ("modes", "bf16 bf16:sr bf16:rz e4m3 e4m3fn e4m3fn:sr f16:sat f64:sr", &[400]),
    ("logarithmic", "log-f16 log-f80 log-dd log-mp106", &[100]),
    ("extended", "dd mp106 mp256", &[400]),
];
/// How long each pass is repeated.
const DURATION: Duration = Duration::from_millis(500);

/// Times the pass over n points on a line, at a gamma where no format underflows.
struct Line {
    points: usize,
}

impl Visitor for Line {
    /// The least time, which other work on the machine disturbs least.
    type Output = Duration;

    fn visit<T: Real>(self, format: T::Format) -> Duration {
        let n = self.points;
        let power = |k: usize| T::exp_of(T::Bare::from_f64(-4.0 * k as f64 / n as f64, format));
        let by_distance: Vec<T> = (0..n).map(power).collect();
        let cell = |k: usize| by_distance[(k / n).abs_diff(k % n)].clone().into_cell();
        let cells: Vec<T::Bare> = (0..n * n).map(cell).collect();
        let (v, targets) = (by_distance.clone(), by_distance.clone());
        let (mut rows, mut columns) = (by_distance.clone(), by_distance);
        let (end, mut least) = (Instant::now() + DURATION, Duration::MAX);
        while Instant::now() < end {
            let pass = Pass::new(&v, &mut rows, RowScaling::Fit(&targets), &mut columns);
            let start = Instant::now();
            T::kernel_pass(&cells, pass);
            least = least.min(start.elapsed());
            std::hint::black_box(&columns);
        }
        least
    }
}

fn main() -> unsink::Result<()> {
    let chosen: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    println!("format            n  pass (us)  cell (ns)");
    for (group, names, sizes) in GROUPS {
        let is_chosen = |name: &&str| {
            chosen.is_empty() || chosen.iter().any(|word| word == name || word == group)
        };
        for name in names.split(' ').filter(is_chosen) {
            let precision: Precision = name.parse()?;
            for &points in sizes {
                // Inside the pool, as in a solve.
                let seconds = rayon::scope(|_| precision.visit(Line { points })).as_secs_f64();
                let (pass, cell) = (seconds * 1e6, seconds * 1e9 / (points * points) as f64);
                println!("{name:<13} {points:>5} {pass:>10.2} {cell:>10.3}");
            }
        }
    }
    Ok(())
}
