//! Keeps the factors of the line solves on the device.

use super::memory::Region;
use super::plan::Plan;
use super::records::{Job, NONE, SMALL_GROUP};
use super::source::Kernel;
use super::stream::Stream;
use crate::backend::Factorisation;
use crate::backend::recent::Recent;
use crate::backend::shared_factors::SharedFactors;
use crate::discrete::System;
use crate::linalg::tridiagonal::Factor;

pub struct FactorStore {
    /// By species and axis.
    sets: Vec<[Option<(Region, Source)>; 2]>,
    /// Factors from the host, in the order of `shaders/line.wgsl`.
    packed: Vec<f64>,
}

enum Source {
    Host(Box<SharedFactors>),
    /// Keyed by γ, and by time if the slopes of the walls move.
    Device {
        recent: Recent<[f64; 2]>,
        slopes_move: bool,
    },
}

impl FactorStore {
    pub fn new(system: &System, plan: &Plan) -> Self {
        let set = |species: usize, axis: usize| {
            let region = plan.factors[species][axis]?;
            let slopes = (0..2).filter_map(|end| Some(system.wall(species, axis, end)?.slope));
            let source = match SharedFactors::new(system, species, axis, region.count) {
                Some(shared) => Source::Host(Box::new(shared)),
                None => Source::Device {
                    recent: Recent::new(region.count),
                    slopes_move: system.depends_on_time(slopes),
                },
            };
            Some((region, source))
        };
        let sets = (0..system.species()).map(|species| [set(species, 0), set(species, 1)]).collect();
        Self { sets, packed: Vec::new() }
    }

    /// Brings the factors along the job's axis up to date, and puts their addresses into it.
    pub fn prepare(
        &mut self,
        stream: &mut Stream,
        job: &mut Job,
        Factorisation { line_gamma: gamma, time, .. }: Factorisation,
        lines: u32,
    ) {
        let mut stale = [NONE; 32];
        for (species, both) in self.sets.iter_mut().enumerate() {
            let Some((region, source)) = &mut both[job.axis as usize] else { continue };
            job.factors[species] = match source {
                Source::Host(shared) => {
                    let (entry, fresh) = shared.entry(gamma, time);
                    if let Some(fresh) = fresh {
                        self.packed.clear();
                        for Factor { mass: [before, own, after], lower, upper, spike, closing } in fresh {
                            self.packed.extend([before, own, after, lower, upper, spike, closing]);
                        }
                        stream.write(region.address(entry), &self.packed);
                    }
                    region.address(entry)
                }
                Source::Device { recent, slopes_move } => {
                    let (entry, is_new) = recent.entry([gamma, if *slopes_move { time } else { 0.0 }]);
                    stale[species] = if is_new { region.address(entry) } else { NONE };
                    region.address(entry)
                }
            };
        }
        if stale != [NONE; 32] {
            stream.dispatch(
                Kernel::Factor,
                &Job { factors: stale, ..*job },
                [lines.div_ceil(SMALL_GROUP), 1, self.sets.len() as u32],
            );
        }
    }
}
