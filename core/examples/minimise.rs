//! Minimises a function with steps and corners, watches the progress, and stops when it is good enough.

use std::io::{Write, stdout};
use std::ops::ControlFlow;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let staircase = |x: &[f64]| x.iter().map(|x| (x - 3.0).abs().floor()).sum();
    let optimiser = snr_core::Optimiser::new(2.0).max_iterations(500);
    let minimum = optimiser.minimise_watched(&[-20.0; 8], staircase, |progress| {
        let _ = writeln!(stdout(), "iteration {}: f = {}", progress.iteration, progress.f);
        if progress.f_best == 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(writeln!(
        stdout(),
        "f = {} at {:.2?}, after {} evaluations",
        minimum.f,
        minimum.x,
        minimum.evaluations
    )?)
}
