//! The factors of tiles in a uniform medium, laid out for `shaders/shared/stored.wgsl`.
//!
//! There a line has at most four kinds of tile: the first, those in the middle, and the last two. So the host makes
//! their factors for each γ, which spares the kernels their divisions and most of their other arithmetic.

use super::lattice::Lattice;
use super::records::TILE;
use crate::backend::recent::Recent;
use crate::backend::shared_line::SharedLine;
use crate::discrete::{System, Table, Transport};
use crate::grid::Quadrature;
use crate::linalg::partition::{Partition, ROW_LENGTH, SHARES};

const SIDE: usize = TILE as usize;
/// The reals for one tile: four shares, and then its rows.
const TILE_LENGTH: usize = SHARES + SIDE * ROW_LENGTH;
/// The reals for one species along one axis.
pub const LINE_LENGTH: usize = 4 * TILE_LENGTH;

impl Lattice<'_> {
    /// The transports whose lines are all alike, and all their tiles in the middle too, with their numbers.
    pub fn uniform(&self) -> impl Iterator<Item = (usize, &Transport, Quadrature)> {
        let quadratures = self.quadratures.iter().cycle();
        self.transports.iter().zip(quadratures).enumerate().filter_map(
            |(index, (&transport, &quadrature))| {
                let middle = SIDE..quadrature.axis.points().div_ceil(SIDE).saturating_sub(2) * SIDE;
                let is_uniform =
                    |table: &Table| middle.clone().all(|face| table.at(0, face) == table.at(0, SIDE - 1));
                let transport = transport.filter(|own| own.is_shared && !quadrature.is_round())?;
                transport
                    .preconditioner
                    .tables()
                    .into_iter()
                    .all(is_uniform)
                    .then_some((index, transport, quadrature))
            },
        )
    }
}

pub struct StoredFactors {
    /// Each with the number of its transport.
    lines: Vec<(usize, SharedLine)>,
    stored_gammas: usize,
    /// Keyed by each transport's γ and the slopes of the walls.
    recent: Recent<(Vec<f64>, Vec<[f64; 2]>)>,
}

impl StoredFactors {
    pub fn new(system: &System, lattice: &Lattice, capacity: usize) -> Self {
        let lines = lattice
            .uniform()
            .filter_map(|(index, transport, own)| Some((index, SharedLine::new(system, transport, own)?)));
        Self { lines: lines.collect(), stored_gammas: lattice.gammas(), recent: Recent::new(capacity) }
    }

    /// The cache entry for the `gammas` of all transports at `time`, and the values to store there, if any.
    pub fn entry(&mut self, gammas: &[f64], time: f64) -> (usize, Vec<f64>) {
        let slopes: Vec<[f64; 2]> = self.lines.iter().map(|(_, line)| line.slopes(time)).collect();
        let ((entry, is_new), mut values) =
            (self.recent.entry((gammas.to_vec(), slopes.clone())), Vec::new());
        for ((index, line), slopes) in self.lines.iter().zip(slopes).filter(|_| is_new) {
            let matrices = line.matrices(gammas[*index], slopes);
            let (points, last) = (matrices.weights.len(), (matrices.weights.len() - 1) / SIDE);
            for tile in [0, last.min(1), last.saturating_sub(1), last] {
                let Partition { rows, absorbed, passed } =
                    Partition::new(&matrices, tile * SIDE..points.min((tile + 1) * SIDE));
                values.extend(absorbed.into_iter().chain(passed));
                values.extend_from_slice(bytemuck::cast_slice(&rows));
                values.resize(values.len().next_multiple_of(TILE_LENGTH), 0.0);
            }
        }
        (entry, if is_new { [&gammas[..self.stored_gammas], &values].concat() } else { values })
    }
}
