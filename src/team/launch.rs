//! Whether this process was started as one of several.

use std::env;

/// Set, it makes each process work by itself.
const ALONE: &str = "IDCOS_ALONE";
/// The variables with the size and the rank: of Open MPI, of MPICH and its relatives, and of `srun`.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];

#[derive(Clone, Copy)]
pub struct Launch {
    pub size: usize,
    pub rank: usize,
}

impl Launch {
    /// `None` for a process that is alone.
    pub fn find() -> Option<Self> {
        let number = |name: &str| env::var(name).ok()?.parse().ok();
        let launch =
            |[size, rank]: [&str; 2]| Some(Self { size: number(size)?, rank: number(rank).unwrap_or(0) });
        let is_alone = env::var_os(ALONE).is_some_and(|value| !value.is_empty());
        VARIABLES.into_iter().find_map(launch).filter(|own| own.size > 1 && !is_alone)
    }

    /// The refusal of ranks that cannot work together, for this `reason`.
    pub fn refusal(self, reason: &str) -> crate::Error {
        crate::Error::input(format!("idcos was started as {} ranks, but {reason}", self.size))
            .with_line(format!("if each has a task and a folder of its own, set {ALONE}=1"))
    }
}
