//! Makes one backend of those that hold the slabs of a grid. `docs/architecture.md` has the outline.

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
use super::lowering;
use super::recent::Recent;
use super::{
    Backend, GridBackend, Implicit, LevelBackend, Levels, Needs, PassSetting, Request, SlabBackend, Slot,
    StepNorms, Total, Update,
};
use crate::discrete::general::{Pass, Source, Store};
use crate::discrete::{OwnEquations, System};
use crate::grid::Grid;
use crate::model::Lines;
use crate::team::Team;
use crate::{Error, Result};

struct Slabs {
    inner: Box<dyn GridBackend>,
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
    least_multigrid_gamma: f64,
    /// The rank that owns the first active point, and on that rank its number.
    first_active: (usize, Option<usize>),
    passes: Vec<Pass>,
    /// By stencil, whether it lies along the last axis.
    crosses_slabs: Vec<bool>,
    /// The parts of the medium that local lines read.
    media: Vec<usize>,
    ghosts: Option<Arc<Ghosts>>,
    /// Whether all ranks have room for the levels, once that has been asked.
    has_levels: Option<bool>,
    /// A fault of the device, which the next norms report. Until then this rank must keep in step with the others.
    fault: Option<Error>,
}

/// The backend that `open` makes, joined to those of the other ranks if there are any.
pub fn with_other_slabs(
    system: &System,
    needs: Needs,
    open: impl FnOnce(Needs) -> Result<Box<dyn GridBackend>>,
) -> Result<Box<dyn GridBackend>> {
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
        least_multigrid_gamma: system.least_multigrid_gamma,
        first_active: (team.first(system.first_active.is_some()).unwrap_or(0), system.first_active),
        passes: system.passes.list.clone(),
        crosses_slabs: system.passes.stencils.iter().map(|own| own.0 == axis).collect(),
        media: shapes.chain(transports().any(|own| own.has_weights).then_some(Store::WEIGHTS)).collect(),
        ghosts: Levels::new(system).map(|own| Ghosts::new(own, team).into()),
        has_levels: None,
        fault: None,
    }))
}

impl Slabs {
    fn local(&mut self) -> &mut dyn SlabBackend {
        self.inner.slab().expect("the others are refused")
    }

    /// The values in a plane, of all species.
    fn plane_length(&self) -> usize {
        self.species * self.grid.plane()
    }

    /// So many `values`, or as many zeros after a fault.
    fn or_zeros(&mut self, values: Result<Vec<f64>>, count: usize) -> Vec<f64> {
        values.unwrap_or_else(|fault| {
            self.fault.get_or_insert(fault);
            vec![0.0; count]
        })
    }

    fn planes(&mut self, slot: Slot, runs: &[Range<usize>]) -> Vec<f64> {
        let count = runs.iter().map(Range::len).sum::<usize>() * self.plane_length();
        let mut values = Vec::with_capacity(count);
        let outcome =
            runs.iter().try_for_each(|run| self.local().read_planes(slot, run.clone(), &mut values));
        self.or_zeros(outcome.map(|()| values), count)
    }

    fn is_summed(&self, total: usize) -> bool {
        self.passes.iter().any(|pass| pass.inputs.contains(&Source::Sum(total)))
    }

    fn local_totals(&mut self) -> Vec<Total> {
        let count = self
            .passes
            .iter()
            .filter_map(|pass| Some(pass.first_total? + pass.outputs.len()))
            .max()
            .unwrap_or(0);
        self.inner.totals().unwrap_or_else(|fault| {
            self.fault.get_or_insert(fault);
            vec![Total::EMPTY; count]
        })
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
        self.inner.run(Request::Pass(number, setting));
        self.is_fresh[setting.slot(target).0] = false;

        let totals = first_total.into_iter().flat_map(|first| first..first + outputs.len());
        let summed: Vec<usize> = totals.filter(|&total| self.is_summed(total)).collect();
        if !summed.is_empty() {
            let own = self.local_totals();
            let sums = self.team.sums(&Vec::from_iter(summed.iter().map(|&total| own[total].sum)));
            summed.into_iter().zip(sums).for_each(|(total, sum)| self.local().set_sum(total, sum));
        }
    }

    fn check(&mut self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)
    }
}

impl Backend for Slabs {
    fn operators(&self) -> Vec<bool> {
        self.inner.operators()
    }

    fn stiffness(&mut self, time: f64, slot: Slot) -> f64 {
        self.inner.stiffness(time, slot)
    }

    fn apply(&mut self, update: &Update) {
        let rated = update.rates.iter().map(|rate| rate.slot);
        if let Some(gamma) = update.multigrid_gamma(self.least_multigrid_gamma) {
            self.refresh(rated, None);
            self.solve_by_multigrid(update, gamma);
        } else if update.factorisation.is_some() && self.has_lines {
            self.solve_by_lines(update);
        } else {
            self.refresh(rated, Some(update));
            self.inner.apply(update);
        }
        update.target.into_iter().for_each(|slot| self.is_fresh[slot.0] = false);
    }

    fn run(&mut self, request: Request) {
        match request {
            Request::Pass(number, setting) => return self.run_pass(number, setting),
            Request::Walls(_, target) | Request::Solve(Implicit { target, .. }) => {
                self.is_fresh[target.0] = false
            }
            Request::Gauge(..) => {}
        }
        self.inner.run(request);
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        let (mut firsts, (owner, point), plane) =
            (vec![0.0; self.species], self.first_active, self.grid.plane());
        // With a floor of 1 they do not matter.
        if floor < 1.0 {
            if let Some(point) = point.filter(|_| owner == self.team.rank()) {
                let values = self.planes(slot, std::slice::from_ref(&(point / plane..point / plane + 1)));
                firsts = values.into_iter().skip(point % plane).step_by(plane).collect();
            }
            self.team.broadcast(owner, &mut firsts);
        }
        self.check()?;
        let own = self.local().norms_about(slot, floor, &firsts)?;
        let mut all = [&own.sizes[..], &own.changes, &[own.gauge]].concat();
        self.team.keep_largest_with_votes(&mut all);
        Ok(StepNorms {
            gauge: all.pop().unwrap_or_default(),
            changes: all.split_off(self.species),
            sizes: all,
            ..own
        })
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.is_fresh[slot.0] = false;
        self.inner.upload(slot, species, field);
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        self.refresh_whole_halo(slot);
        self.check()?;
        self.inner.download(slot, species)
    }

    fn levels(&mut self) -> Option<&mut dyn LevelBackend> {
        self.has_levels.get_or_insert_with(|| self.team.all(self.inner.levels().is_some())).then_some(self)
    }
}

/// Slabs have no coarse grid.
impl GridBackend for Slabs {
    fn take_media(&mut self, media: [Slot; Store::MEDIA]) {
        self.refresh(self.media.clone().into_iter().map(|part| media[part]), None);
        self.give_feeders_media(media);
        self.inner.take_media(media);
    }

    fn totals(&mut self) -> Result<Vec<Total>> {
        let own = self.local_totals();
        self.check()?;
        let all = self.team.gather(&Vec::from_iter(own.iter().map(|own| [own.sum, own.least, own.most])));
        let merged = |total: usize| {
            let each =
                all[total..].iter().step_by(own.len()).map(|&[sum, least, most]| Total { sum, least, most });
            let merged = each.fold(Total::EMPTY, Total::merged);
            if self.is_summed(total) { Total { sum: own[total].sum, ..merged } } else { merged }
        };
        Ok((0..own.len()).map(merged).collect())
    }

    fn points_on_threads(&self) -> usize {
        self.inner.points_on_threads()
    }
}
