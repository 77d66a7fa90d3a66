//! A model's whole run on the GPU beside the CPU.

use std::fmt;
use std::time::Instant;

use serde::Serialize;

use super::host;
use super::report::difference;
use crate::backend::agreement_bound;
use crate::text::{counted, significant};
use crate::{BackendChoice, Model, Options, Precision, Result, Simulation};

/// Rounding can lead the two to other steps. Each then keeps within this many tolerances of the truth.
const MOST_TOLERANCES: f64 = 10.0;

#[derive(Serialize)]
struct Timing {
    seconds_to_start: f64,
    seconds_in_steps: f64,
    /// Those without the waits for a GPU.
    seconds_on_host: f64,
    steps: usize,
}

#[derive(Serialize)]
pub struct WholeRun {
    #[serde(skip)]
    precision: Precision,
    gpu: Timing,
    cpu: Timing,
    /// At the end, relative to each species' largest value.
    difference_from_cpu: f64,
    pub agrees_with_cpu: bool,
}

fn timed(model: &Model, options: Options) -> Result<(Simulation, Timing)> {
    let started = Instant::now();
    let mut simulation = Simulation::new(model, &options)?;
    let seconds_to_start = started.elapsed().as_secs_f64();
    let [seconds_in_steps, seconds_on_host] =
        host::seconds(&mut simulation, |own| own.advance_to(model.end))?;
    let steps = simulation.work().steps;
    Ok((simulation, Timing { seconds_to_start, seconds_in_steps, seconds_on_host, steps }))
}

impl WholeRun {
    pub fn measure(model: &Model, options: Options) -> Result<Self> {
        let (mut on_gpu, gpu) =
            timed(model, Options { backend: BackendChoice::Gpu, keeps_cpu_prices: true, ..options })?;
        let (mut on_cpu, cpu) = timed(model, Options { backend: BackendChoice::Cpu, ..options })?;
        let tolerance = model.stepping.as_tolerance().unwrap_or(0.0);
        let (precision, difference_from_cpu) = (options.precision, difference(&mut on_gpu, &mut on_cpu)?);
        let agrees_with_cpu =
            difference_from_cpu <= agreement_bound(precision).max(MOST_TOLERANCES * tolerance);
        Ok(Self { precision, gpu, cpu, difference_from_cpu, agrees_with_cpu })
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [start, steps] = [self.seconds_to_start, self.seconds_in_steps].map(|own| significant(own, 2));
        write!(formatter, "{start} s to start and {steps} s for {}", counted(self.steps, "step"))
    }
}

impl fmt::Display for WholeRun {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { precision, gpu, cpu, difference_from_cpu, .. } = self;
        let verdict = if self.agrees_with_cpu { "agrees" } else { "DIFFERS" };
        let host = significant(gpu.seconds_on_host, 2);
        write!(
            formatter,
            "{precision} {verdict}, {difference_from_cpu:.0e} apart; GPU {gpu}, with the host busy for {host} s; CPU {cpu}"
        )
    }
}
