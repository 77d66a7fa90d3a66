//! The time and the traffic of each kernel of a node solve.

use std::time::Instant;

use serde::Serialize;

use super::timing::{DURATION, FEWEST_STEPS, median};
use crate::backend::{Measure, Sample, YARDSTICK};
use crate::{Error, Result, Simulation};

/// For one point of one species: a kernel's share of a node solve, or one whole yardstick.
#[derive(Clone, Copy, Serialize)]
pub struct Line {
    pub kernel: &'static str,
    pub nanoseconds: f64,
    pub bytes: f64,
    pub bytes_with_halos: f64,
}

impl Line {
    /// In GB/s.
    pub fn speed(&self) -> f64 {
        self.bytes / self.nanoseconds
    }
}

pub struct Kernels {
    /// In the order that they first ran.
    pub lines: Vec<Line>,
    pub node_solve: Line,
    pub yardstick: Line,
}

impl Kernels {
    /// Times steps of `timed`, and counts the traffic in one more, or in one of `smaller`. Both have taken their first step.
    pub fn measure(timed: &mut Simulation, smaller: Option<&mut Simulation>) -> Result<Self> {
        let (started, before, mut steps) = (Instant::now(), timed.work().node_solves, Vec::new());
        while steps.len() < FEWEST_STEPS || started.elapsed() < DURATION {
            steps.push(timed.profile_step(Measure::Time)?);
        }
        let solves = ((timed.work().node_solves - before) / steps.len()) as f64;
        let traffic = smaller.unwrap_or(timed).profile_step(Measure::Traffic)?;
        let (species, bytes) = (timed.model.species.len() as f64, timed.hardware.precision.bytes() as f64);

        let line = |kernel: &'static str| {
            let (solves, species) = if kernel == YARDSTICK { (1.0, 1.0) } else { (solves, species) };
            let sum = |step: &[Sample], part: fn(&Sample) -> f64| {
                step.iter().filter(|sample| sample.kernel == kernel).map(part).sum::<f64>() / solves
            };
            let seconds = median(steps.iter().map(|step| sum(step, |own| own.time.as_secs_f64())).collect());
            Line {
                kernel,
                nanoseconds: seconds * 1e9 / timed.model.grid.size() as f64 / species,
                bytes: sum(&traffic, |own| own.fields) * bytes / species,
                bytes_with_halos: sum(&traffic, |own| own.fields_with_halos) * bytes / species,
            }
        };
        let mut lines: Vec<Line> = Vec::new();
        for sample in &steps[0] {
            if lines.iter().all(|known| known.kernel != sample.kernel) {
                lines.push(line(sample.kernel));
            }
        }
        let yardstick =
            lines.pop().ok_or_else(|| Error::input("the reference backend has no kernels to time"))?;
        let total = |part: fn(&Line) -> f64| lines.iter().map(part).sum();
        let node_solve = Line {
            kernel: "node solve",
            nanoseconds: total(|line| line.nanoseconds),
            bytes: total(|line| line.bytes),
            bytes_with_halos: total(|line| line.bytes_with_halos),
        };
        Ok(Self { lines, node_solve, yardstick })
    }

    pub fn all(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().chain([&self.node_solve, &self.yardstick])
    }

    pub fn table(&self) -> String {
        let mut text = format!(
            "{:28} {:>8} {:>7} {:>11} {:>8} {:>14} {:>13}",
            "kernel", "ns", "bytes", "with halos", "GB/s", "time/y+=a*x", "of its GB/s"
        );
        for line @ Line { kernel, nanoseconds, bytes, bytes_with_halos, .. } in self.all() {
            text += &format!(
                "\n{kernel:28} {nanoseconds:8.3} {bytes:7.1} {bytes_with_halos:11.1} {:8.1} {:14.2} {:12.0}%",
                line.speed(),
                nanoseconds / self.yardstick.nanoseconds,
                100.0 * line.speed() / self.yardstick.speed()
            );
        }
        text
    }
}
