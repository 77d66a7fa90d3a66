//! The line solves of one update.

use fearless_simd::Simd;

use super::bands::Bands;
use super::lines::LineSolver;
use super::memory::Place;
use super::setup::Setup;
use super::vector::Real;
use super::walls::{AllWallData, Motion};
use crate::backend::Update;
use crate::formula::AXES;

#[derive(Clone, Copy)]
pub struct Solves<'a> {
    update: &'a Update<'a>,
    /// At the time of the factors, if lines are solved at all.
    walls: Option<&'a AllWallData>,
    walls_from: Option<&'a AllWallData>,
}

impl<S: Simd, T: Real> Setup<S, T> {
    /// Makes the wall data and the factors that `update` needs, if it `has_lines`.
    pub fn prepare(&mut self, update: &Update, has_lines: bool) {
        self.entries = update.factorisation.filter(|_| has_lines).map(|factorisation| {
            for (species, axis) in ndarray::indices((self.layout.species, AXES.len())) {
                if let Some(solver) = self.solvers[species][axis].as_mut().filter(|_| update.includes(axis)) {
                    solver.prepare(update.line_gamma(species, axis), factorisation.time);
                }
            }
            let mut entry = |time| self.wall_times.entry(&self.walls, time);
            (entry(factorisation.time), factorisation.walls_from.map(entry))
        });
    }

    /// Those of the update that was last prepared.
    pub fn solves<'a>(&'a self, update: &'a Update) -> Solves<'a> {
        let data = |entry: usize| &self.wall_times.data[entry];
        Solves {
            update,
            walls: self.entries.map(|own| data(own.0)),
            walls_from: self.entries.and_then(|own| own.1.map(data)),
        }
    }
}

impl<'a> Solves<'a> {
    /// Puts the motion of the walls of `axis` into the right sides of its lines, as far as some `rows` of one plane have them.
    pub fn move_walls<S: Simd, T: Real>(
        &self,
        setup: &Setup<S, T>,
        [species, axis]: [usize; 2],
        first: Place,
        rows: &mut [T],
    ) {
        let Some((from, to)) = self.walls_from.zip(self.walls).filter(|_| self.update.includes(axis)) else {
            return;
        };
        let (Setup { layout, walls, .. }, motion) = (setup, Motion { from, to, update: self.update });
        for (values, y) in rows.chunks_exact_mut(layout.stride()).zip(first[0]..layout.extent[0]) {
            walls.add_motion(motion, [species, axis], [y, first[1]], &mut values[species * layout.pitch..]);
        }
    }

    /// The y solves of `species`, if they go by bands.
    pub fn bands<'b, S: Simd, T: Real>(
        &self,
        setup: &'b Setup<S, T>,
        species: usize,
    ) -> Option<Bands<'b, S, T>> {
        let rows = self.solver(setup, species, 1)?.0.band_rows()?;
        Some(Bands { simd: setup.simd, layout: &setup.layout, species, rows })
    }

    pub fn solver<'b, S: Simd, T: Real>(
        &self,
        setup: &'b Setup<S, T>,
        species: usize,
        axis: usize,
    ) -> Option<(&'b LineSolver<S, T>, &'a AllWallData)> {
        setup.solvers[species][axis].as_ref().filter(|_| self.update.includes(axis)).zip(self.walls)
    }
}
