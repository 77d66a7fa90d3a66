//! What follows from a system's kernels for those who order the work: the price of a stage, and the depth of a halo.

use super::levels::Levels;
use super::library::{Extras, Library};
use super::recipe::Recipe;
use super::sweeps::Sweep;
use crate::backend::update::{Factorisation, Rate, Slot, Update};
use crate::discrete::blocks::Renewal;
use crate::discrete::{System, Transport};
use crate::kernel::{Kernel, Precision};

/// The time of the work that is no kernel, in additions, for a point of one species. They are rough.
#[derive(Clone, Copy, PartialEq)]
pub struct Tariff {
    trip_to_memory: usize,
    shared_line: usize,
    own_line: usize,
    multigrid: usize,
    /// That of a dispatch, whatever the grid.
    dispatch: f64,
}

impl Tariff {
    /// From runs with AVX2.
    pub const CPU: Self =
        Self { trip_to_memory: 12, shared_line: 30, own_line: 75, multigrid: 500, dispatch: 0.0 };
    /// From the times of stages and node solves on an H100, where 130 additions take 0.02 ns. A dispatch is the host's 4 µs.
    pub const GPU: Self =
        Self { trip_to_memory: 100, shared_line: 120, own_line: 870, multigrid: 4000, dispatch: 2.6e7 };
}

/// The dispatches of a node solve, of a cycle on one level, and of a solve by algebraic multigrid.
const DISPATCHES: [usize; 3] = [5, 7, 100];
/// Levels of fewer points share one.
const SMALL_LEVEL: f64 = 512.0;
/// Starting a pass, whatever the grid.
const LAUNCH: usize = 20_000;
/// It has two passes, which each move about twice as much as a stage.
const TRIPS_OF_A_SOLVE: usize = 4;
/// A fourth-order factor takes so many line solves.
const FOURTH_ORDER_SOLVES: usize = 3;
/// Prices are powers of two with so many rungs between, so that a slab, whose medium may be simpler, finds the grid's.
const RUNGS: f64 = 4.0;

fn on_rung(price: f64) -> f64 {
    ((price.log2() * RUNGS).round() / RUNGS).exp2()
}

/// An explicit stage, and a node solve with two rates.
fn updates(library: &mut Library) -> [Kernel; 2] {
    let rates = [0, 1].map(|own| Rate { weight: 1.0, time: own as f64, slot: Slot(own) });
    let update = Update {
        differences: &[(1.0, Slot(2)), (1.0, Slot(3))],
        base: Some(Slot(0)),
        target: Some(Slot(4)),
        ..Update::default()
    };
    let stage = (Update { rates: &rates[..1], ..update }, Extras { is_explicit: true, ..Extras::default() });
    let factorisation = Some(Factorisation::new(1.0, 0.0));
    let solve = (
        Update { rates: &rates, factorisation, ..update },
        Extras { stops_at_change: true, ..Extras::default() },
    );
    [stage, solve].map(|(update, extras)| {
        let job = library.update(&update, extras);
        library.kernel(job.kernel).clone()
    })
}

fn passes(library: &mut Library, numbers: std::ops::Range<usize>) -> Vec<Kernel> {
    Vec::from_iter(numbers.map(|number| {
        let job = library.job(Recipe::Pass(number), &[], &[], 0.0);
        library.kernel(job.kernel).clone()
    }))
}

/// A system's work at a point, in additions.
pub struct Costs {
    tariff: Tariff,
    stage: f64,
    /// A short step's node solve, and one by algebraic multigrid.
    solve: f64,
    multigrid: f64,
    trip: f64,
    /// Of the passes for its Jacobian, in each step and in each solve.
    jacobian: [f64; 2],
    points: f64,
    passes: usize,
}

impl Costs {
    pub fn new(system: &System, tariff: Tariff) -> Self {
        let ((mut library, catalogue), general) =
            (Library::new(system, Precision::F64), system.general.as_ref());
        let (trip, points) = (tariff.trip_to_memory * system.species(), system.grid.whole().size() as f64);
        let dispatch = (tariff.dispatch / points) as usize;
        let mut cost = |numbers| {
            passes(&mut library, numbers)
                .iter()
                .map(|own| own.cost(&catalogue.stencils) + trip + dispatch)
                .sum::<usize>()
        };
        let general_terms = general.map_or(0, |own| cost(own.rate.clone()) + trip);
        let jacobian = [Renewal::EachStep, Renewal::EachSolve].map(|renewal| {
            let Some(blocks) = &system.linearisation else { return 0.0 };
            let tables = blocks.batches.iter().filter(|own| own.renewal == renewal).map(|own| &own.passes);
            let others = blocks.elimination.iter().flatten().filter(|_| renewal == Renewal::EachSolve);
            system.team().most(tables.chain(others).map(|own| cost(own.clone()) + trip).sum::<usize>() as f64)
        });
        let [stage, solve] = updates(&mut library).map(|own| own.cost(&catalogue.stencils) + general_terms);
        let line = |own: &Transport| if own.is_shared { tariff.shared_line } else { tariff.own_line };
        let multigrid = tariff.multigrid * system.moving_species().count() + DISPATCHES[2] * dispatch;
        let lines = match system.least_multigrid_gamma > 0.0 {
            true => system.transports.iter().flatten().flatten().map(line).sum(),
            false => multigrid,
        };
        let solves = if general.is_some_and(|own| own.has_fourth_order()) { FOURTH_ORDER_SOLVES } else { 1 };
        let by =
            |middle: usize| solve + solves * (middle + TRIPS_OF_A_SOLVE * trip + DISPATCHES[0] * dispatch);
        let [stage, solve, multigrid] =
            [stage + trip + dispatch, by(lines), by(multigrid)].map(|own| system.team().most(own as f64));
        let passes = general.map_or(0, |own| own.rate.len());
        Self { tariff, stage, solve, multigrid, trip: trip as f64, jacobian, points, passes }
    }

    /// The work of an explicit stage, in node solves.
    pub fn stage_price(&self) -> f64 {
        on_rung(self.stage / self.solve)
    }

    /// The same for a solve by algebraic multigrid.
    pub fn multigrid_price(&self) -> f64 {
        on_rung(self.multigrid / self.solve)
    }

    /// The work of a node solve on the whole grid.
    pub fn solve_work(&self) -> f64 {
        self.solve * self.points + (LAUNCH * (TRIPS_OF_A_SOLVE + self.passes)) as f64
    }

    /// The work of a Jacobian on these `levels`, of a solve but for its cycles, and of a cycle of some `sweeps`, in node solves.
    pub fn cycle_prices(&self, levels: &Levels, sweeps: &[Sweep]) -> [f64; 3] {
        // The CPU has twice as many lanes for them, in `f32`.
        let trip = (self.tariff.trip_to_memory * levels.blocks.species.len()) as f64;
        let lines = |own: &Sweep| {
            if matches!(own, Sweep::Links(_)) { self.tariff.own_line * levels.blocks.unknowns() } else { 0 }
        };
        let price = |own: &Sweep| (own.kernel(levels).cost() as f64 + trip) / 2.0 + lines(own) as f64;
        let sweeps = sweeps.iter().map(price).sum::<f64>();
        let sizes = levels.whole.iter().map(|own| own.iter().product::<usize>() as f64);
        let dispatches = 1 + DISPATCHES[1] * sizes.clone().filter(|&own| own > SMALL_LEVEL).count();
        let dispatching = |count: usize| count as f64 * self.tariff.dispatch;
        let residual = self.stage + 4.0 * self.trip + self.jacobian[1];
        let launches = (LAUNCH * (TRIPS_OF_A_SOLVE + self.passes)) as f64;
        [
            self.jacobian[0] * self.points + launches,
            residual * self.points + launches + dispatching(1 + 2 * levels.blocks.unknowns()),
            sweeps * sizes.sum::<f64>()
                + (LAUNCH * (levels.whole.len() / 2)) as f64
                + dispatching(dispatches),
        ]
        .map(|own| own / self.solve_work())
    }
}

/// How many planes of the halo the kernels read for a rank's own points and its ghosts, away from walls.
pub fn halo_read(system: &System) -> usize {
    let (mut library, catalogue) = Library::new(system, Precision::F64);
    let all = 0..library.formulas.passes.len();
    let kernels = passes(&mut library, all).into_iter().chain(updates(&mut library));
    let reach = kernels.map(|own| own.reach(system.grid.last().0, &catalogue.stencils)).max().unwrap_or(0);
    1 + system.team().most(reach as f64) as usize
}
