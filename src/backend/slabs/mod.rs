//! Makes one device of those that hold the slabs of a grid. `docs/architecture.md` has the outline.

mod ghosts;
mod halos;
mod krylov;
mod levels;
mod lines;
mod responses;
mod routes;

use std::ops::Range;
use std::sync::Arc;

use self::ghosts::Ghosts;
use self::responses::Responses;
use self::routes::Routes;
use super::device::take_in_turn;
use super::recent::Recent;
use super::{
    Device, Holder, Implicit, Launch, LevelNeeds, Levels, Needs, PassSetting, Phase, Region, Request, Slot,
    StepNorms, Total, Transfer, Update, lowering,
};
use crate::discrete::general::{Pass, Source, Store};
use crate::discrete::{OwnEquations, System};
use crate::grid::Grid;
use crate::model::Lines;
use crate::team::Team;
use crate::{Error, Result};

struct Slabs {
    inner: Box<dyn Device>,
    team: Team,
    grid: Grid,
    species: usize,
    /// The halo that rates read, and all of it.
    routes: [Arc<Routes>; 2],
    /// By slot, whether the first of those is up to date.
    is_fresh: Vec<bool>,
    spare: Slot,
    /// Keyed by each species' γ and, if walls move, the time.
    recent: Recent<Vec<f64>>,
    responses: Vec<Responses>,
    has_lines: bool,
    walls_move: bool,
    own_equations: Option<Arc<OwnEquations>>,
    /// The rank that owns the first active point, and on that rank its number.
    first_active: (usize, Option<usize>),
    passes: Vec<Pass>,
    /// By stencil, whether it lies along the last axis.
    crosses_slabs: Vec<bool>,
    /// The parts of the medium that local lines read.
    media: Vec<usize>,
    ghosts: Option<Arc<Ghosts>>,
    /// A fault of the device, which the next norms report. Until then this rank must keep in step with the others.
    fault: Option<Error>,
}

/// The device that `open` makes, joined to those of the other ranks if there are any.
pub fn with_other_slabs(
    system: &System,
    needs: Needs,
    open: impl FnOnce(Needs) -> Result<Box<dyn Device>>,
) -> Result<Box<dyn Device>> {
    let ((axis, along), team) = (system.grid.last(), system.team());
    let Some(slab) = along.slab else { return open(needs) };
    let transports = || system.transports.iter().flatten().flatten();
    let shapes = (0..system.grid.dimensions).filter(|_| transports().any(|own| own.lines == Lines::Local));
    Ok(Box::new(Slabs {
        inner: open(Needs { slots: needs.slots + 1, ..needs })?,
        team: team.clone(),
        grid: system.grid,
        species: system.species(),
        routes: [lowering::halo_read(system).min(slab.halo), slab.halo]
            .map(|depth| Arc::new(Routes::new(along, team, depth))),
        is_fresh: vec![false; needs.slots + 1],
        spare: Slot(needs.slots),
        recent: Recent::new(needs.gammas),
        responses: vec![Responses::default(); needs.gammas],
        has_lines: system.active_operators()[axis],
        walls_move: system.depends_on_time(system.walls().map(|wall| wall.slope)),
        own_equations: system.own_equations.clone(),
        first_active: (team.first(system.first_active.is_some()).unwrap_or(0), system.first_active),
        passes: system.passes.list.clone(),
        crosses_slabs: system.passes.stencils.iter().map(|own| own.0 == axis).collect(),
        media: shapes.chain(transports().any(|own| own.has_weights).then_some(Store::WEIGHTS)).collect(),
        ghosts: Levels::new(system).map(|own| Ghosts::new(own, team).into()),
        fault: None,
    }))
}

impl Slabs {
    /// The values in a plane, of all species.
    fn plane_length(&self) -> usize {
        self.species * self.grid.plane()
    }

    /// So many values of a `region`, or as many zeros after a fault.
    fn read_or_zeros(&mut self, region: Region, count: usize) -> Vec<f64> {
        self.inner.read(region).unwrap_or_else(|fault| {
            self.fault.get_or_insert(fault);
            vec![0.0; count]
        })
    }

    /// Some `planes` of a field along the last axis, and how many values those are.
    fn region(&self, holder: Holder, field: usize, planes: &Range<usize>) -> (Region, usize) {
        let plane = match (holder, &self.ghosts) {
            (Holder::Level(level), Some(own)) => own.levels.whole[level][..own.levels.axis].iter().product(),
            _ => self.grid.plane(),
        };
        let points = planes.start * plane..planes.end * plane;
        (Region::Points { holder, field, points }, planes.len() * plane)
    }

    /// Values come field by field, and within each run by run.
    fn planes(&mut self, holder: Holder, fields: Range<usize>, runs: &[Range<usize>]) -> Vec<f64> {
        let mut values = Vec::new();
        for (field, run) in fields.flat_map(|field| runs.iter().map(move |run| (field, run))) {
            let (region, count) = self.region(holder, field, run);
            values.append(&mut self.read_or_zeros(region, count));
        }
        values
    }

    fn set_planes(
        &mut self,
        holder: Holder,
        fields: Range<usize>,
        runs: &[Range<usize>],
        mut values: &[f64],
    ) {
        for (field, run) in fields.flat_map(|field| runs.iter().map(move |run| (field, run))) {
            let (region, count) = self.region(holder, field, run);
            self.inner.write(region, values.split_off(..count).unwrap_or_default());
        }
    }

    /// One plane of a state, species by species.
    fn plane(&mut self, slot: Slot, plane: usize) -> Vec<f64> {
        self.planes(Holder::State(slot), 0..self.species, std::slice::from_ref(&(plane..plane + 1)))
    }

    fn is_summed(&self, total: usize) -> bool {
        self.passes.iter().any(|pass| pass.inputs.contains(&Source::Sum(total)))
    }

    fn local_totals(&mut self, numbers: Range<usize>) -> Vec<Total> {
        Total::each(&self.read_or_zeros(Region::Totals(numbers.clone()), 3 * numbers.len()))
    }

    fn run_pass(&mut self, number: usize, setting: PassSetting) {
        let Pass { inputs, outputs, target, first_total } = self.passes[number].clone();
        let across = inputs.into_iter().filter_map(|input| match input {
            Source::Field { store, stencil: Some(own), .. } if self.crosses_slabs[own] => {
                Some(setting.slot(store))
            }
            _ => None,
        });
        self.refresh(Vec::from_iter(across).into_iter(), None);
        self.inner.launch(Launch::Request(Request::Pass(number, setting)));
        self.is_fresh[setting.slot(target).0] = false;

        let numbers = first_total.map_or(0..0, |first| first..first + outputs.len());
        if numbers.clone().any(|total| self.is_summed(total)) {
            let own = self.local_totals(numbers.clone());
            let sums = self.team.sums(&Vec::from_iter(own.iter().map(|own| own.sum)));
            let shared =
                |((number, &own), sum)| if self.is_summed(number) { Total { sum, ..own } } else { own };
            let values =
                Vec::from_iter(numbers.clone().zip(&own).zip(sums).map(shared).flat_map(Total::values));
            self.inner.write(Region::Totals(numbers), &values);
        }
    }

    /// Over all ranks.
    fn totals(&mut self, numbers: Range<usize>) -> Result<Vec<f64>> {
        let own = self.local_totals(numbers.clone());
        self.check()?;
        let all =
            Total::each(self.team.gather(&Vec::from_iter(own.iter().map(|own| own.values()))).as_flattened());
        let merged = |(index, number): (usize, usize)| {
            let merged = all[index..].iter().step_by(own.len()).copied().fold(Total::EMPTY, Total::merged);
            if self.is_summed(number) { Total { sum: own[index].sum, ..merged } } else { merged }
        };
        Ok(numbers.enumerate().map(merged).flat_map(Total::values).collect())
    }

    fn check(&mut self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)
    }
}

impl Device for Slabs {
    fn launch(&mut self, kernels: Launch) {
        match kernels {
            Launch::Request(Request::Pass(number, setting)) => return self.run_pass(number, setting),
            Launch::Stages(stages, _) => return take_in_turn(self, stages),
            Launch::Levels(tasks) => return tasks.iter().for_each(|&task| self.work_on_level(task)),
            Launch::Request(Request::Walls(_, target) | Request::Solve(Implicit { target, .. })) => {
                self.is_fresh[target.0] = false;
            }
            Launch::Media(media) => {
                self.refresh(self.media.clone().into_iter().map(|part| media[part]), None);
                self.give_feeders_media(media);
            }
            Launch::Request(Request::Gauge(..))
            | Launch::Scalars(_)
            | Launch::Tally
            | Launch::Yardstick(_) => {}
        }
        self.inner.launch(kernels);
    }

    /// No message of another's comes between its phases, so the last does it all.
    fn update(&mut self, update: &Update, phase: Phase) {
        let rated = update.rates.iter().map(|rate| rate.slot);
        if matches!(phase, Phase::Ahead(_) | Phase::Start) {
            return;
        } else if let Some(gamma) = update.multigrid_gamma() {
            self.refresh(rated, None);
            self.solve_by_multigrid(update, gamma);
        } else if update.factorisation.is_some() && self.has_lines {
            self.solve_by_lines(update);
        } else {
            self.refresh(rated, Some(update));
            self.inner.update(update, Phase::Whole);
        }
        update.target.into_iter().for_each(|slot| self.is_fresh[slot.0] = false);
    }

    /// Slabs have no coarse grid.
    fn transfer(&mut self, _: Transfer) {}

    fn read(&mut self, region: Region) -> Result<Vec<f64>> {
        match region {
            Region::Totals(numbers) => return self.totals(numbers),
            Region::Points { holder: Holder::State(slot), .. } => self.refresh_whole_halo(slot),
            Region::Points { .. } => {}
        }
        self.check()?;
        self.inner.read(region)
    }

    fn write(&mut self, region: Region, values: &[f64]) {
        if let Region::Points { holder: Holder::State(slot), .. } = region {
            self.is_fresh[slot.0] = false;
        }
        self.inner.write(region, values);
    }

    fn norms(&mut self, slot: Slot, floor: f64, given: Option<&[f64]>) -> Result<StepNorms> {
        let (mut firsts, (owner, point), plane) =
            (vec![0.0; self.species], self.first_active, self.grid.plane());
        // With a floor of 1 they do not matter.
        if floor < 1.0 && given.is_none() {
            if let Some(point) = point.filter(|_| owner == self.team.rank()) {
                firsts =
                    self.plane(slot, point / plane).into_iter().skip(point % plane).step_by(plane).collect();
            }
            self.team.broadcast(owner, &mut firsts);
        }
        self.check()?;
        let mut own = self.inner.norms(slot, floor, given.or(Some(&firsts)))?;
        let lists = [&mut own.sizes, &mut own.changes].into_iter().chain(&mut own.earlier);
        let places = Vec::from_iter(lists.flatten().chain([&mut own.gauge]));
        let mut all = Vec::from_iter(places.iter().map(|own| **own));
        self.team.keep_largest_with_votes(&mut all);
        places.into_iter().zip(all).for_each(|(place, value)| *place = value);
        Ok(own)
    }

    fn provide_levels(&mut self, needs: LevelNeeds) -> bool {
        self.team.all(self.inner.provide_levels(needs))
    }
}
