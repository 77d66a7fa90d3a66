//! Turns what the integrator asks of a system into the operations of a [device](Device).

use std::borrow::BorrowMut;

use super::device::{Device, Holder, Launch, Phase, Region, Transfer};
use super::interface::Backend;
use super::norms::{StepNorms, Total, magnitude};
use super::profile::{Measure, Sample};
use super::update::{ExplicitStage, Factorisation, Implicit, Middle, Request, Slot, Update};
use crate::Result;
use crate::discrete::{REACTION, System};
use crate::formula::{AXES, Expr};

/// A backend whose states are fields on a grid.
pub trait GridBackend: Backend + Send {
    /// The same system on the coarse grid, if the system has one. It has slots of its own.
    fn coarse(&mut self) -> Option<Driver<&mut (dyn Device + 'static)>> {
        None
    }

    fn transfer(&mut self, transfer: Transfer) {
        self.device().into_iter().for_each(|own| own.transfer(transfer));
    }
}

pub struct Driver<D = Box<dyn Device>> {
    pub device: D,
    facts: Facts,
    coarse: Option<Facts>,
}

/// What it must know of a system.
#[derive(Clone, Copy)]
struct Facts {
    points: usize,
    totals: usize,
    operators: [bool; REACTION + 1],
    exact_axes: [bool; AXES.len()],
    stiffness: f64,
    least_multigrid_gamma: f64,
    has_dirichlet_points: bool,
    has_gauge: bool,
}

impl Facts {
    fn new(system: &System) -> Self {
        Self {
            points: system.grid.size(),
            totals: system.passes.totals,
            operators: system.active_operators(),
            exact_axes: system.exact_axes(),
            stiffness: magnitude(system.stiffness()),
            least_multigrid_gamma: system.least_multigrid_gamma,
            has_dirichlet_points: system.has_dirichlet_points(),
            has_gauge: system.gauge != Expr::ZERO,
        }
    }
}

impl<D: BorrowMut<dyn Device>> Driver<D> {
    pub fn new(system: &System, device: D) -> Self {
        let coarse = system.coarsening.as_ref().map(|own| Facts::new(&own.system));
        Self { device, facts: Facts::new(system), coarse }
    }

    pub fn launch(&mut self, kernels: Launch) {
        self.device.borrow_mut().launch(kernels);
    }

    /// As the passes so far have left them.
    pub fn totals(&mut self) -> Result<Vec<Total>> {
        self.device.borrow_mut().read(Region::Totals(0..self.facts.totals)).map(|own| Total::each(&own))
    }

    fn field(&self, slot: Slot, field: usize) -> Region {
        Region::Points { holder: Holder::State(slot), field, points: 0..self.facts.points }
    }

    fn solve_lines(&mut self, equation: &Implicit) {
        let middle = if self.facts.exact_axes[equation.operator] { Middle::Lines } else { Middle::Banded };
        equation.newton_step(middle, |update| self.apply(update));
    }
}

impl<D: BorrowMut<dyn Device>> Backend for Driver<D> {
    fn operators(&self) -> Vec<bool> {
        self.facts.operators.into()
    }

    fn stiffness(&mut self, _: f64, _: Slot) -> f64 {
        self.facts.stiffness
    }

    fn apply(&mut self, update: &Update) {
        let is_long =
            |own: &Factorisation| own.gamma > self.facts.least_multigrid_gamma && update.only.is_none();
        let factorisation = (update.factorisation)
            .map(|own| if is_long(&own) { Factorisation { middle: Middle::Multigrid, ..own } } else { own });
        self.device.borrow_mut().update(&Update { factorisation, ..*update }, Phase::Whole);
    }

    fn take_stages(&mut self, stages: &[ExplicitStage], result: Slot) {
        let mut stages = stages.to_vec();
        stages.iter_mut().filter(|_| !self.facts.has_dirichlet_points).for_each(|own| own.walls_at = None);
        self.launch(Launch::Stages(&stages, result));
    }

    fn run(&mut self, request: Request) {
        match request {
            Request::Solve(own) if own.operator != REACTION => self.solve_lines(&own),
            Request::Walls(..) if !self.facts.has_dirichlet_points => {}
            Request::Gauge(..) if !self.facts.has_gauge => {}
            _ => self.launch(Launch::Request(request)),
        }
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        self.device.borrow_mut().norms(slot, floor, None)
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        let region = self.field(slot, species);
        self.device.borrow_mut().write(region, field);
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        let region = self.field(slot, species);
        self.device.borrow_mut().read(region)
    }

    fn device(&mut self) -> Option<&mut dyn Device> {
        Some(self.device.borrow_mut())
    }
}

impl<D: BorrowMut<dyn Device> + Send> GridBackend for Driver<D> {
    fn coarse(&mut self) -> Option<Driver<&mut (dyn Device + 'static)>> {
        let (device, facts) = self.device.borrow_mut().coarse().zip(self.coarse)?;
        Some(Driver { device, facts, coarse: None })
    }
}

/// Runs `work` and measures its kernels, and then the `yardstick`.
pub fn profile(
    backend: &mut dyn Backend,
    measure: Measure,
    work: impl FnOnce(&mut dyn Backend),
    yardstick: [Slot; 2],
) -> Result<Vec<Sample>> {
    backend.device().map(|own| own.profile(Some(measure))).transpose()?;
    work(backend);
    backend.device().map_or(Ok(Vec::new()), |own| {
        own.launch(Launch::Yardstick(yardstick));
        own.profile(None)
    })
}
