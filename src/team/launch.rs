//! Whether this process was started as one of several, and what its launcher does to it.

use std::{env, fs};

/// Set, it makes each process work by itself.
const ALONE: &str = "IDCOS_ALONE";
/// The variables with the size and the rank: of Open MPI, of MPICH and its relatives, and of `srun`.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];
/// Some launchers tell only the rank.
const RANKS_ALONE: [&str; 2] = ["PMIX_RANK", "PMI_RANK"];
const GRACE: &str = "odls_base_sigkill_timeout";

#[derive(Clone, Copy)]
pub struct Launch {
    size: Option<usize>,
    rank: usize,
}

fn number(name: &str) -> Option<usize> {
    env::var(name).ok()?.parse().ok()
}

impl Launch {
    /// `None` for a process that is alone.
    pub fn find() -> Option<Self> {
        let sized = |[size, rank]: [&str; 2]| {
            Some(Self { size: Some(number(size)?), rank: number(rank).unwrap_or(0) })
        };
        let without_size = || RANKS_ALONE.into_iter().find_map(number).map(|rank| Self { size: None, rank });
        let is_alone = env::var_os(ALONE).is_some_and(|value| !value.is_empty());
        let launch = VARIABLES.into_iter().find_map(sized).or_else(without_size);
        launch.filter(|own| own.size.is_none_or(|size| size > 1) && !is_alone)
    }

    /// Whether it may yet be the only one.
    pub fn is_doubtful(self) -> bool {
        self.size.is_none() && self.rank == 0
    }

    /// Whether it is the first that knows of the others.
    pub fn speaks(self) -> bool {
        self.rank <= usize::from(self.size.is_none())
    }

    /// Tells of ranks that cannot work together, for this `reason`.
    pub fn complaint(self, reason: &str) -> crate::Error {
        let start = self.size.map_or(format!("rank {} of a job", self.rank), |own| format!("{own} ranks"));
        crate::Error::input(format!("idcos was started as {start}, but {reason}"))
            .with_line(format!("if each has a task and a folder of its own, set {ALONE}=1"))
    }
}

/// Whether Open MPI's `mpirun` has started it.
pub fn is_under_mpirun() -> bool {
    number(VARIABLES[0][0]).is_some()
}

/// How to stop a run whose launcher would kill it too soon.
pub fn advice_on_stopping() -> Option<String> {
    let is_set = ["OMPI", "PRTE"].iter().any(|own| env::var_os(format!("{own}_MCA_{GRACE}")).is_some());
    (is_under_mpirun() && !is_set).then(|| {
        format!(
            "stopping: mpirun kills its ranks a second or two after Ctrl-C or SIGTERM, which may be too soon for a checkpoint. \
             Send it SIGUSR1, or start it with --mca {GRACE} 60"
        )
    })
}

/// A warning if `mpirun` has bound its ranks to so few cores that some of its own are idle. It needs Linux.
pub fn idle_cores() -> Option<String> {
    let (ranks, mut process) = (number("OMPI_COMM_WORLD_LOCAL_SIZE")?, String::from("self"));
    let is_in_rank = |process: &str| {
        let variables = fs::read(format!("/proc/{process}/environ")).unwrap_or_default();
        variables.split(|&byte| byte == 0).any(|own| own.starts_with(VARIABLES[0][1].as_bytes()))
    };
    while is_in_rank(&process) {
        process = status(&process, "PPid:")?;
    }
    let cores = |process: &str| {
        let digits = status(process, "Cpus_allowed:")?;
        Some(digits.chars().filter_map(|own| own.to_digit(16)).map(u32::count_ones).sum::<u32>() as usize)
    };
    let (used, all) = (ranks * cores("self")?, cores(&process)?);
    (used < all).then(|| {
        format!(
            "mpirun has bound its ranks to {used} of the {all} cores here: to use all, give it --bind-to none, \
             or --map-by slot:PE=N for N cores to a rank"
        )
    })
}

/// What Linux says of a process under this `heading`.
pub fn status(process: &str, heading: &str) -> Option<String> {
    let text = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix(heading)?.trim().into()))
}
