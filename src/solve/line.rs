//! `Φ = I - γ J` on a grid with one axis, solved exactly. A line is too little work to share out, so the host does it, in f64.

use super::jacobian::{Jacobian, Size};
use super::solver::{Equations, Setting, Solver};
use crate::Result;
use crate::backend::{Backend, Costs, Slot};
use crate::discrete::System;
use crate::linalg::band::Factors;

/// The time of each part, in the additions of a kernel. They are rough, from runs on a CPU with AVX-512.
const OPERATION: f64 = 20.0;
const ROW: f64 = 130.0;
const ENTRY: f64 = 7.0;
/// In the factors of one Φ.
const MOST_ENTRIES: f64 = 2e6;

pub struct CoupledLine {
    jacobian: Jacobian,
    /// The place of each point in the order of elimination. A line that wraps is folded, so that its ends are neighbours.
    places: Vec<usize>,
    prices: [f64; 3],
    constraints: Vec<usize>,
    /// Those that float, and the point at which Φ pins them.
    pins: Vec<(usize, usize)>,
    /// Those of Φ, for each γ.
    factors: Vec<Factors>,
}

impl CoupledLine {
    /// Unless the system needs one, there is none where line factors are exact already, or where it would take much memory.
    pub fn new(system: &System, costs: &Costs) -> Option<Self> {
        let is_needed = system.constraints.is_some();
        let (along, species) = (system.grid.axes[0], system.species() as f64);
        let fits = |width: f64| is_needed || 2.0 * width * species * along.points() as f64 <= MOST_ENTRIES;
        let is_split = is_needed
            || system.general.is_some()
            || system.active_operators().iter().filter(|&&own| own).count() > 1;
        if !is_split || !fits(species) {
            return None;
        }
        let (jacobian, split) = (Jacobian::new(system), costs.solve_work());
        let (Size { reach, operations, rows }, points) = (jacobian.size(), along.points());
        let width = species * (1 + reach * (1 + usize::from(along.periodic))).min(points) as f64;
        let [slopes, factors, solve] = [
            OPERATION * operations as f64 + ROW * rows as f64,
            species * (4.0 * ROW + width * (ROW + ENTRY * width)),
            species * (2.0 * ROW + 4.0 * ENTRY * width),
        ]
        .map(|own| own * points as f64 / split);
        let folded = |point: usize| (2 * point).min(2 * (points - point) - 1);
        fits(width).then(|| Self {
            jacobian,
            places: (0..points).map(|point| if along.periodic { folded(point) } else { point }).collect(),
            prices: [slopes, factors, 1.0 + solve],
            constraints: system.constraints.iter().flat_map(|own| own.species.clone()).collect(),
            pins: system
                .constraints
                .iter()
                .flat_map(|own| &own.floating)
                .map(|&own| (own, system.first_active.unwrap_or(0)))
                .collect(),
            factors: Vec::new(),
        })
    }

    fn download(&self, backend: &mut dyn Backend, slot: Slot) -> Result<Vec<Vec<f64>>> {
        (0..self.jacobian.species).map(|species| backend.read(slot, species)).collect()
    }
}

impl Solver for CoupledLine {
    fn prices(&self, _: usize) -> [f64; 3] {
        self.prices
    }

    fn linearise(&mut self, backend: &mut dyn Backend, setting: &Setting) -> Result<()> {
        let slopes = self.jacobian.at(setting.time, self.download(backend, setting.state)?);
        let (species, mut points) = (self.jacobian.species, vec![0; self.places.len()]);
        self.places.iter().enumerate().for_each(|(point, &place)| points[place] = point);
        let unknowns =
            Vec::from_iter(self.places.iter().flat_map(|place| place * species..(place + 1) * species));
        let factors = |&gamma: &f64| {
            Factors::new(unknowns.len(), |row| {
                let (own, point) = (row % species, points[row / species]);
                let (first, entries) = slopes[own].row(point);
                let size = entries.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
                // A row with no slopes is that of a point that is held.
                let [gamma, diagonal] = match self.constraints.contains(&own) && size > 0.0 {
                    true => [1.0, if self.pins.contains(&(own, point)) { size } else { 0.0 }],
                    false => [gamma, 1.0],
                };
                let (before, from) = unknowns.split_at(first.rem_euclid(unknowns.len() as isize) as usize);
                let columns = from.iter().chain(before).cycle();
                entries
                    .iter()
                    .zip(columns)
                    .map(move |(entry, &column)| (column, -gamma * entry))
                    .chain([(row, diagonal)])
            })
        };
        self.factors.clear();
        self.factors.extend(setting.gammas.iter().map(factors));
        Ok(())
    }

    fn solve(&self, backend: &mut dyn Backend, equations: Equations, slot: Slot) -> Result<()> {
        let (mut fields, places) = (self.download(backend, slot)?, &self.places);
        let (count, mut values) = (fields.len(), vec![0.0; fields.len() * places.len()]);
        for (species, field) in fields.iter().enumerate() {
            field.iter().zip(places).for_each(|(&value, place)| values[place * count + species] = value);
        }
        self.factors[equations.number].solve(&mut values);
        for (species, field) in fields.iter_mut().enumerate() {
            field.iter_mut().zip(places).for_each(|(value, place)| *value = values[place * count + species]);
            backend.write(slot, species, field);
        }
        Ok(())
    }
}
