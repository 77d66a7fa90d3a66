//! Each thread's scratch memory for the line solves, made once.

use std::sync::{Mutex, MutexGuard, PoisonError};

use fearless_simd::Simd;

use super::lines::LineSpace;
use super::setup::Setup;
use super::vector::Real;

pub struct Workspace<S: Simd, T: Real> {
    /// Room for one species' row.
    pub row: Vec<T>,
    /// Each species' largest watched δ.
    pub changes: Vec<f64>,
    pub lines: LineSpace<S, T>,
}

pub struct Workspaces<S: Simd, T: Real>(Vec<Mutex<Workspace<S, T>>>);

impl<S: Simd, T: Real> Workspaces<S, T> {
    pub fn new(Setup { simd, layout, solvers, .. }: &Setup<S, T>) -> Self {
        let workspace = |_| Workspace {
            row: vec![T::default(); layout.pitch],
            changes: vec![0.0; layout.species],
            lines: LineSpace::new(*simd, solvers.iter().flatten().flatten()),
        };
        Self((0..rayon::current_num_threads()).map(workspace).map(Mutex::new).collect())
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
