//! Puts a system on a device, or refuses it by name.

use std::sync::{Arc, Mutex};

use super::adapter::Adapter;
use super::arena::{Arena, Memory};
use super::banded::StoredBands;
use super::factors::StoredFactors;
use super::hierarchy::StoredLevels;
use super::kernel::Kernel;
use super::lattice::Lattice;
use super::multigrid::Cycle;
use super::plan::Plan;
use super::resources::Resources;
use super::source::Sources;
use super::stream::Stream;
use super::transfer::Transfers;
use super::{Coarse, Gpu};
use crate::backend::banded::BandedLines;
use crate::backend::lowering::Levels;
use crate::backend::recent::Recent;
use crate::backend::{Needs, Precision};
use crate::discrete::general::Passes;
use crate::discrete::{LazyMultigrid, REACTION, System};
use crate::formula::Expr;
use crate::grid::Grid;
use crate::kernel::Coefficient;
use crate::memory::require_memory;
use crate::text::bytes;
use crate::{Error, Result};

/// The operations in a batch. Windows resets a device that spends about two seconds on one, and a small
/// integrated GPU does this many in f64 in about half a second.
const BATCH_BUDGET: u64 = 1 << 33;

/// Refuses a grid whose fields alone are more than `adapter` can address.
pub fn check_grid(grid: &Grid, fields: usize, precision: Precision, adapter: &Adapter) -> Result<()> {
    let needed = grid.size() as f64 * (fields * precision.bytes()) as f64;
    if needed > adapter.capacity() as f64 { Err(too_large(needed, adapter)) } else { Ok(()) }
}

fn too_large(needed: f64, adapter: &Adapter) -> Error {
    Error::input(format!(
        "the grid is too large for {}: it needs {} of memory, and the adapter can address {}, in {} buffers",
        adapter.name,
        bytes(needed),
        bytes(adapter.capacity() as f64),
        adapter.most_pages()
    ))
}

/// One grid, before anything is made on the device.
pub struct Design<'a> {
    system: &'a System,
    lattice: Lattice<'a>,
    needs: Needs,
    levels: Option<Levels>,
    banded: Vec<BandedLines>,
    pub sources: Sources,
}

impl<'a> Design<'a> {
    pub fn new(system: &'a System, lattice: Lattice<'a>, needs: Needs, precision: Precision) -> Result<Self> {
        Ok(Self {
            sources: Sources::new(system, &lattice, precision)?,
            levels: Levels::new(system),
            banded: BandedLines::all(system, needs),
            system,
            lattice,
            needs,
        })
    }

    pub fn plan(&self, memory: &mut Memory) -> Plan {
        let Sources { formulas, precision, .. } = &self.sources;
        let mut plan = Plan::new(&self.lattice, self.needs, formulas, memory);
        let (model, shape) = (&mut plan.model, self.lattice.shape());
        let (mut fields, mut profiles, longest) =
            (Vec::new(), Vec::new(), shape.points.into_iter().fold(0, u32::max));
        for &own in &formulas.fields {
            let Coefficient::Points(samples) = &formulas.catalogue.coefficients[own] else {
                unreachable!("a formula's data are by point")
            };
            match samples.along {
                Some(_) => profiles.extend(
                    samples.values.iter().copied().chain(std::iter::repeat(0.0)).take(longest as usize),
                ),
                None => fields
                    .extend(shape.padded(&Vec::from_iter(
                        (0..self.system.grid.size()).map(|point| samples.at(point)),
                    ))),
            }
        }
        (model.fields, model.profiles, model.profile_length) =
            (memory.list(fields), memory.list(profiles), longest);
        (model.list, model.list_length) = (memory.list(formulas.list.clone()), formulas.list.len() as u32);
        model.constants = memory.list(formulas.constants.clone());
        (model.activity, model.first_active) =
            (formulas.activity, shape.place(self.system.first_active.unwrap_or(0)) as u32);
        let (owned, first) = (self.system.grid.last().1.owned(), self.system.grid.first_point());
        (model.owned, model.first_point) =
            ([owned.start as u32, owned.end as u32], [first as u32, (first >> 32) as u32]);
        let Passes { list, totals, .. } = &self.system.passes;
        (plan.passes, plan.totals) = (list.clone(), (memory.entry(Arena::State, 3 * totals), *totals));
        plan.levels = self.levels.clone().map(|own| StoredLevels::new(own, *precision, memory));
        plan.bands = self.banded.iter().map(|own| StoredBands::new(own, *precision, memory)).collect();
        plan
    }

    fn kernels(&self, plan: &Plan) -> Vec<Kernel> {
        let (system, is_coarse) = (self.system, self.needs.is_coarse);
        let is_used = |kernel: &Kernel| match kernel {
            Kernel::Stages => plan.forms.iter().any(|own| own.stored > 0),
            Kernel::Lines => plan.axes > 1,
            Kernel::Banded => !plan.bands.is_empty(),
            Kernel::Multigrid => false,
            Kernel::Levels => plan.levels.is_some(),
            Kernel::SmallLevels => plan.levels.as_ref().is_some_and(StoredLevels::has_small),
            Kernel::Pass(_) => !plan.passes.is_empty() || system.gauge != Expr::ZERO,
            Kernel::Total => plan.totals.1 > 0,
            Kernel::Walls => self.lattice.walls().next().is_some(),
            Kernel::Dirichlet => system.has_dirichlet_points(),
            Kernel::Newton => self.needs.newton && system.active_operators()[REACTION],
            Kernel::Transfer => system.coarsening.is_some(),
            Kernel::Axpy | Kernel::Receipt | Kernel::SelfTest => !is_coarse,
            _ => true,
        };
        let more = (1..self.sources.formulas.passes.len()).map(Kernel::Pass);
        Kernel::ALL.into_iter().chain(more).filter(is_used).collect()
    }

    /// Adds the grid to the device of `stream`.
    pub(super) fn build(self, plan: Plan, stream: &Arc<Mutex<Stream>>) -> Result<Gpu> {
        let (kernels, Self { system, lattice, needs, banded, mut sources, .. }) = (self.kernels(&plan), self);
        let (signals, formula_cost) = (
            sources.formulas.signals.clone(),
            [sources.formulas.cost, sources.formulas.transports.cost as u64, sources.sweeps.1],
        );
        // The device keeps the sources, but has its own copy of the data.
        sources.formulas.catalogue.coefficients.clear();
        let device = &mut super::lock(stream).device;
        Ok(Gpu {
            stream: Arc::clone(stream),
            grid: device.add_grid(&plan.model, Arc::new(sources), &kernels)?,
            precision: device.precision,
            stage_times: Recent::new(plan.stage_times.len()),
            plan,
            factors: StoredFactors::new(system, &lattice, needs.gammas),
            banded,
            coarse: None,
            reacts: system.active_operators()[REACTION],
            signals,
            formula_cost,
            walls_move: system.walls_move(),
            multigrid: system.multigrid.clone(),
            cycle: None,
            media: Default::default(),
            tallies: 0,
        })
    }
}

impl Gpu {
    /// `check_memory` may refuse the bytes of main memory that the device would take.
    pub fn new(
        adapter: &Adapter,
        system: &System,
        precision: Precision,
        needs: Needs,
        mut check_memory: impl FnMut(f64) -> Result<()>,
    ) -> Result<Self> {
        let design = || Design::new(system, Lattice::of(system), needs, precision);
        // A grid that has no room for the levels of multigrid does without coupled steps.
        let gpu =
            Self::open(adapter, design()?, precision, &mut check_memory).or_else(|error| {
                match system.linearisation {
                    Some(_) => {
                        Self::open(adapter, Design { levels: None, ..design()? }, precision, check_memory)
                    }
                    None => Err(error),
                }
            })?;
        gpu.test_arithmetic(&adapter.name).map(|()| gpu)
    }

    pub(super) fn open(
        adapter: &Adapter,
        fine: Design,
        precision: Precision,
        check_memory: impl FnOnce(f64) -> Result<()>,
    ) -> Result<Self> {
        let (coarsening, needs) = (fine.system.coarsening.as_deref(), fine.needs.on_coarse_grid());
        let coarse = coarsening
            .map(|own| Design::new(&own.system, Lattice::of(&own.system), needs, precision))
            .transpose()?;
        let lay_out = |is_packed: bool| {
            let mut memory = Memory::new(adapter.page_bytes() as usize / precision.bytes(), is_packed);
            let plan = fine.plan(&mut memory);
            let coarse = coarse.as_ref().zip(coarsening).map(|(design, coarsening)| {
                let own = design.plan(&mut memory);
                (Transfers::new(coarsening, [&plan, &own], &mut memory), own)
            });
            let needed = (memory.length() * precision.bytes()) as f64;
            if memory.fits(adapter.most_pages()) {
                Ok((memory, plan, coarse, needed))
            } else {
                Err(too_large(needed, adapter))
            }
        };
        let (memory, mut plan, coarse_plan, needed) = lay_out(false).or_else(|_| lay_out(true))?;
        plan.levels.iter_mut().for_each(|own| own.suit(&memory));
        // Algebraic multigrid comes later, and unlike the levels it cannot be done without.
        let later = if fine.levels.is_some() { fine.system.multigrid_bytes() } else { 0.0 };
        if adapter.shares_memory {
            check_memory(needed + later)?;
        }
        let resources = Resources::open(adapter, precision, memory)?;
        resources.require_spare(later as u64)?;

        let stream = Arc::new(Mutex::new(Stream::new(resources, BATCH_BUDGET)));
        let mut gpu = fine.build(plan, &stream)?;
        if let Some((design, (transfers, plan))) = coarse.zip(coarse_plan) {
            gpu.coarse = Some(Box::new(Coarse { backend: design.build(plan, &stream)?, transfers }));
        }
        gpu.stream().write_constants();
        Ok(gpu)
    }

    /// Builds algebraic multigrid, and adds it to the device on pages of its own. That is slow, and most runs never need it.
    pub(super) fn add_cycle(&self, multigrid: &LazyMultigrid) -> Result<(usize, Cycle)> {
        let (multigrid, mut stream) = (Arc::clone(&***multigrid), self.stream());
        let device = &mut stream.device;
        let before = device.memory.length();
        [Arena::Table, Arena::Work].into_iter().for_each(|arena| device.memory.turn_page(arena));
        let cycle = Cycle::new(multigrid, self.plan.model.shape, self.precision, &mut device.memory);
        let [needed, added] =
            [0, before].map(|own| ((device.memory.length() - own) * self.precision.bytes()) as f64);
        if !device.memory.fits(device.adapter.most_pages()) {
            return Err(too_large(needed, &device.adapter));
        } else if device.adapter.shares_memory {
            require_memory(added)?;
        }
        device.make_pages()?;
        let grid = device.add_grid(
            &self.plan.model,
            Arc::clone(&device.grids[self.grid].sources),
            &[Kernel::Multigrid],
        )?;
        stream.write_constants();
        Ok((grid, cycle))
    }
}
