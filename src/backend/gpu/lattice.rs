//! The part of a system that depends on how many axes it has. The kernels take one to three.

use super::records::{MOST_AXES, Shape};
use crate::discrete::{System, Transport, Wall};
use crate::grid::Quadrature;

pub struct Lattice<'a> {
    /// One for each axis.
    pub quadratures: Vec<Quadrature>,
    /// Species after species, and within each axis after axis.
    pub transports: Vec<Option<&'a Transport>>,
    is_general: bool,
}

impl<'a> Lattice<'a> {
    pub fn of(system: &'a System) -> Self {
        let axes = system.grid.dimensions;
        Self {
            is_general: system.general.is_some(),
            quadratures: system.quadratures[..axes].to_vec(),
            transports: system.transports.iter().flat_map(|own| &own[..axes]).map(Option::as_ref).collect(),
        }
    }

    /// With general terms each transport has a γ of its own, and so many of those come before its factors.
    pub fn gammas(&self) -> usize {
        if self.is_general { self.transports.len() } else { 0 }
    }

    pub fn shape(&self) -> Shape {
        let points = |axis: usize| self.quadratures.get(axis).map_or(1, |own| own.axis.points() as u32);
        Shape::new(std::array::from_fn::<_, MOST_AXES, _>(points))
    }

    /// Each wall with its number, as `side_number` in `shaders/shared/boundary.wgsl` gives it.
    pub fn walls(&self) -> impl Iterator<Item = (usize, Wall)> {
        let both = |(index, own): (usize, &Option<&Transport>)| Some((2 * index..).zip((*own)?.walls?));
        self.transports.iter().enumerate().filter_map(both).flatten()
    }
}
