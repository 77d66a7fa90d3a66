//! How many runs of a model go on at once, and on what.

use super::prepare::integrator_for;
use super::{Simulation, share_of_cores};
use crate::backend::gpu::Adapter;
use crate::backend::memory_needed;
use crate::memory::require_memory_for_each;
use crate::team::Team;
use crate::{BackendChoice, Model, Options};

/// The workers of one process, and the options of each.
pub struct Crew {
    pub workers: usize,
    pub options: Options,
}

impl Crew {
    /// For so many `runs` like that of `model`, on one rank of a `team`. Their results will take `kept` bytes.
    pub fn new(model: &Model, options: Options, team: &Team, runs: usize, kept: f64) -> Self {
        let takes_gpu = |options| {
            Adapter::may_have_hardware()
                && Simulation::new(model, &options).is_ok_and(|own| own.hardware.adapter.is_some())
        };
        Self::chosen(model, options, team, runs, kept, takes_gpu)
    }

    fn chosen(
        model: &Model,
        options: Options,
        team: &Team,
        runs: usize,
        kept: f64,
        takes_gpu: impl FnOnce(Options) -> bool,
    ) -> Self {
        let cores = options.threads.or(share_of_cores(team)).unwrap_or_else(rayon::current_num_threads);
        let alone = Options { threads: Some(cores), turn: team.seat().on_machine, ..options };
        let each = integrator_for(model, options.precision)
            .map_or(0.0, |(_, needs)| memory_needed(model, options.precision, needs));
        let fits = |&count: &usize| {
            require_memory_for_each(kept + count as f64 * each, team.seat().sharing_machine).is_ok()
        };
        // A GPU serves one run at a time. So `auto` is asked once, and no workers race for it.
        match ((1..=cores.min(runs)).rfind(fits), options.backend) {
            (None | Some(1), _) | (_, BackendChoice::Gpu) => Self { workers: 1, options: alone },
            (_, BackendChoice::Auto) if takes_gpu(alone) => Self { workers: 1, options: alone },
            (Some(workers), backend) => {
                let backend = if backend == BackendChoice::Auto { BackendChoice::Cpu } else { backend };
                Self { workers, options: Options { backend, threads: Some(cores / workers), ..alone } }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::team::threads::on_ranks;

    #[test]
    fn a_gpu_gets_one_worker_and_ranks_take_turns() {
        let model = Model::from_toml(crate::testing::SMOOTH_WAVES, &[]).unwrap();
        let cases = [
            (BackendChoice::Auto, true, 0.0, (1, BackendChoice::Auto, 8)),
            (BackendChoice::Auto, false, 0.0, (4, BackendChoice::Cpu, 2)),
            (BackendChoice::Gpu, false, 0.0, (1, BackendChoice::Gpu, 8)),
            (BackendChoice::Cpu, true, 0.0, (4, BackendChoice::Cpu, 2)),
            (BackendChoice::Cpu, false, 1e18, (1, BackendChoice::Cpu, 8)),
        ];
        for (backend, takes_gpu, kept, expected) in cases {
            on_ranks(2, |team| {
                let options = Options { backend, threads: Some(8), ..Options::default() };
                let Crew { workers, options } = Crew::chosen(&model, options, &team, 4, kept, |_| takes_gpu);
                assert_eq!((workers, options.backend, options.threads.unwrap()), expected);
                assert_eq!(options.turn, team.rank());
            });
        }
    }
}
