//! Each thread's scratch memory, made once.

use std::sync::{Mutex, MutexGuard, PoisonError};

use fearless_simd::Simd;

use super::Setup;
use super::coupling::Coupling;
use super::dirichlet::DirichletPoints;
use super::fused::Fused;
use super::kinetics::Kinetics;
use super::lines::LineSpace;
use super::machine::Machine;
use super::pass::PassSpace;
use super::right_side::Rings;
use super::row_formulas::RowFormulas;
use super::vector::Real;
use crate::Result;

pub struct Workspace<S: Simd, T: Real> {
    pub reaction: ReactionSpace<S, T>,
    pub fused: Fused<T>,
    /// Room for one species' row.
    pub row: Vec<T>,
    /// By species.
    pub rings: Vec<Rings<T>>,
    pub dirichlet: Vec<DirichletPoints<T>>,
    pub sizes: Vec<f64>,
    pub changes: Vec<f64>,
    pub gauge: RowFormulas<S, T>,
    pub reading: f64,
    pub passes: PassSpace<S, T>,
    pub lines: LineSpace<S, T>,
    pub newton_failed: bool,
}

pub struct ReactionSpace<S: Simd, T: Real> {
    pub forcing: Machine<S, T>,
    pub kinetics: Kinetics<S, T>,
    pub coupling: Coupling<S, T>,
    /// Newton's iterate and step over one block, species after species.
    pub iterate: Vec<T>,
    pub step: Vec<T>,
}

pub struct Workspaces<S: Simd, T: Real>(Vec<Mutex<Workspace<S, T>>>);

impl<S: Simd, T: Real> Workspaces<S, T> {
    pub fn new(setup: &Setup<S, T>) -> Result<Self> {
        let Setup { simd, layout, formulas, .. } = setup;
        let workspace = |_| {
            let reaction = ReactionSpace {
                forcing: Machine::new(*simd, &formulas.forcing),
                kinetics: Kinetics::new(*simd, formulas),
                coupling: Coupling::new(*simd, layout.species),
                iterate: vec![T::default(); layout.species * layout.block],
                step: vec![T::default(); layout.species * layout.block],
            };
            Ok(Mutex::new(Workspace {
                reaction,
                fused: Fused::new(setup)?,
                row: vec![T::default(); layout.pitch],
                rings: (0..layout.species)
                    .map(|species| Rings::new(setup, species))
                    .collect::<Result<_>>()?,
                dirichlet: (0..layout.species).map(|_| DirichletPoints::new(layout)).collect(),
                sizes: vec![0.0; layout.species],
                changes: vec![0.0; layout.species],
                gauge: RowFormulas::new(setup, &[formulas.gauge]),
                reading: 0.0,
                lines: LineSpace::new(*simd, setup.solvers.iter().flatten().flatten()),
                passes: PassSpace::new(setup)?,
                newton_failed: false,
            }))
        };
        (0..rayon::current_num_threads()).map(workspace).collect::<Result<_>>().map(Self)
    }

    /// The calling thread's workspace. No other thread waits for it.
    pub fn own(&self) -> MutexGuard<'_, Workspace<S, T>> {
        self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn all(&mut self) -> impl Iterator<Item = &mut Workspace<S, T>> {
        self.0.iter_mut().map(|workspace| workspace.get_mut().unwrap_or_else(PoisonError::into_inner))
    }
}
