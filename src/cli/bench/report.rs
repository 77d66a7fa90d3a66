//! A GPU beside the CPU, in a block to paste into a report.

use std::fmt;
use std::time::Instant;

use serde::Serialize;

use super::host;
use super::kernels::Kernels;
use super::timing::{DURATION, FEWEST_STEPS, median, step};
use crate::backend::{agreement_bound, relative_distance};
use crate::text::significant;
use crate::{BackendChoice, Options, Precision, Result, Simulation};

#[derive(Serialize)]
pub struct Report {
    device: String,
    cpu: String,
    #[serde(skip)]
    case: String,
    #[serde(skip)]
    precision: Precision,
    /// After one step, relative to the largest value.
    difference_from_cpu: f64,
    pub agrees_with_cpu: bool,
    /// Of that which `y += a*x` reaches.
    share_of_bandwidth: f64,
    #[serde(skip)]
    bandwidth: f64,
    /// In whole steps by the host's clock, so with the costs of encoding and waiting.
    speed_over_cpu: f64,
    /// For a default step on a tiny grid.
    host_seconds: f64,
    host_seconds_on_a_domain: f64,
}

/// The largest distance between two simulations at the same time.
pub fn difference(gpu: &mut Simulation, cpu: &mut Simulation) -> Result<f64> {
    (0..gpu.model.species.len()).try_fold(0.0, |most: f64, species| {
        Ok(most.max(relative_distance(&gpu.values(species)?, &cpu.values(species)?)))
    })
}

fn seconds_for_a_step(simulation: &mut Simulation) -> Result<f64> {
    let (started, mut seconds) = (Instant::now(), Vec::new());
    while seconds.len() < FEWEST_STEPS || started.elapsed() < DURATION / 2 {
        let before = Instant::now();
        step(simulation)?;
        seconds.push(before.elapsed().as_secs_f64());
    }
    Ok(median(seconds))
}

impl Report {
    pub fn new(
        [gpu, cpu]: [&mut Simulation; 2],
        case: String,
        difference: f64,
        kernels: &Kernels,
        options: Options,
    ) -> Result<Self> {
        let [host_seconds, host_seconds_on_a_domain] =
            host::seconds_for_a_step(Options { backend: BackendChoice::Gpu, ..options })?;
        let precision = gpu.hardware.precision;
        Ok(Self {
            host_seconds,
            host_seconds_on_a_domain,
            device: gpu.hardware.detail.clone(),
            cpu: cpu.hardware.detail.clone(),
            case,
            precision,
            difference_from_cpu: difference,
            agrees_with_cpu: difference <= agreement_bound(precision),
            share_of_bandwidth: kernels.node_solve.speed() / kernels.yardstick.speed(),
            bandwidth: kernels.yardstick.speed(),
            speed_over_cpu: seconds_for_a_step(cpu)? / seconds_for_a_step(gpu)?,
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { device, cpu, case, precision, difference_from_cpu, .. } = self;
        let (version, system) =
            (env!("CARGO_PKG_VERSION"), [std::env::consts::OS, std::env::consts::ARCH].join(" "));
        let verdict = if self.agrees_with_cpu { "yes" } else { "NO" };
        let [share, bandwidth, speed] =
            [100.0 * self.share_of_bandwidth, self.bandwidth, self.speed_over_cpu]
                .map(|own| significant(own, 3));
        writeln!(formatter, "idcos {version} on {system}: {case}, {precision}")?;
        writeln!(formatter, "device:              {device}")?;
        writeln!(formatter, "agrees with the CPU: {verdict}, {difference_from_cpu:.1e} apart after a step")?;
        writeln!(formatter, "share of bandwidth:  {share}% of the {bandwidth} GB/s that y += a*x reaches")?;
        let [in_box, on_domain] =
            [self.host_seconds, self.host_seconds_on_a_domain].map(|own| significant(1e3 * own, 2));
        writeln!(formatter, "host's time:         {in_box} ms for a step, and {on_domain} ms on a domain")?;
        write!(formatter, "speed over the CPU:  {speed} times ({cpu})")
    }
}
