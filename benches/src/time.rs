//! Times each job with criterion.

use std::time::Instant;

use criterion::Criterion;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for job in sansip_benches::all() {
        criterion.bench_function(job.name, |bencher| {
            let mut round = (job.prepare)();
            bencher.iter_custom(|rounds| {
                let start = Instant::now();
                (0..rounds).for_each(|_| round());
                start.elapsed().div_f64(job.units as f64)
            });
        });
    }
    criterion.final_summary();
}
