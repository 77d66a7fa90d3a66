//! A model's values at the points of its grid: sampling, integrating and interpolating them.

use super::{Grid, Quadrature};
use crate::error::Place;
use crate::formula::{AXES, Expr, Point, Position, Program};
use crate::model::Start;
use crate::{Error, Model, Result};

impl Grid {
    pub fn quadratures_of(&self, order: usize) -> [Quadrature; AXES.len()] {
        let mut all = self.axes.map(|axis| Quadrature::new(axis, order));
        all[0] = all[0].around(self.geometry);
        all
    }

    fn integral_by(&self, rules: [Quadrature; AXES.len()], mut values: impl Iterator<Item = f64>) -> f64 {
        let [x, y, z] = rules.map(|rule| rule.weights());
        let mut next_row =
            || -> f64 { x.iter().zip(&mut values).map(|(weight, value)| weight * value).sum() };
        let mut next_plane = || -> f64 { y.iter().map(|weight| weight * next_row()).sum() };
        self.cell_size() * z.iter().map(|weight| weight * next_plane()).sum::<f64>()
    }
}

impl Model {
    /// A domain has the trapezoidal rule, as uneven weights by a wall would distort a rim that passes there.
    /// A tensor needs one more weight, or its differences would lose another order by the walls.
    pub(crate) fn quadratures(&self) -> [Quadrature; AXES.len()] {
        let has_tensor = self.species.iter().any(|own| own.treatment.tensor.is_some());
        self.grid.quadratures_of(if self.domain.is_some() || self.is_mirrored {
            2
        } else {
            self.grid.order + usize::from(has_tensor)
        })
    }

    /// The integral over the domain of a field's `values`, those of hidden points included.
    pub(crate) fn integral(&self, values: impl Iterator<Item = f64>) -> f64 {
        let owned = self.grid.owned();
        let weighted = |(point, value): (usize, f64)| match self.domain.as_ref().map(|own| own.volume(point))
        {
            _ if !owned.contains(&point) => 0.0,
            Some(0.0) => 0.0,
            share => share.unwrap_or(1.0) * value,
        };
        self.team().sum(self.grid.integral_by(self.quadratures(), values.enumerate().map(weighted)))
    }

    pub(crate) fn volume(&self) -> f64 {
        self.integral(std::iter::repeat_n(1.0, self.grid.size()))
    }

    pub(crate) fn is_inside(&self, point: usize) -> bool {
        self.domain.as_ref().is_none_or(|domain| domain.is_inside(point))
    }

    pub(crate) fn is_active(&self, point: usize) -> bool {
        self.domain.as_ref().is_none_or(|domain| domain.is_active(point))
    }

    /// The lowest number of an active point that this rank owns.
    pub(crate) fn first_active(&self) -> Option<usize> {
        self.grid.owned().find(|&point| self.is_active(point))
    }

    /// A field as users see it, with NaN outside the domain.
    pub(crate) fn shown(&self, mut values: Vec<f64>) -> Vec<f64> {
        if let Some(domain) = &self.domain {
            (0..values.len())
                .filter(|&point| !domain.is_inside(point))
                .for_each(|point| values[point] = f64::NAN);
        }
        values
    }

    /// A formula that is free of the species, at every active point. The others have zero.
    pub(crate) fn sample(&self, formula: Expr, time: f64) -> Vec<f64> {
        self.sample_program(&self.graph.program(&[formula]), time)
    }

    pub(crate) fn sample_program(&self, program: &Program, time: f64) -> Vec<f64> {
        let values = self.grid.sample(program, time);
        let Some(domain) = &self.domain else { return values };
        let (mut values, mut room) = (domain.continued(values, 0.0), Vec::new());
        for (number, stand_in) in domain.hidden() {
            values[number] = program
                .first(Point { position: stand_in.position, number, time, ..Point::default() }, &mut room);
        }
        values
    }

    /// A species' field at t = 0.
    pub(crate) fn start(&self, species: usize) -> Result<Vec<f64>> {
        let (field, place) = match (&self.species[species].start, &self.domain) {
            (Start::Formula(formula, place), _) => (self.sample(*formula, 0.0), place),
            (Start::File(file), Some(domain)) => {
                (domain.continued(file.values(&self.grid)?, 0.0), &file.place)
            }
            (Start::File(file), None) => (file.values(&self.grid)?, &file.place),
        };
        self.require_finite(&field, "the initial value", place).map(|()| field)
    }

    pub(crate) fn require_finite(&self, field: &[f64], what: &str, place: &Place) -> Result<()> {
        let faults = (0..field.len()).filter(|&point| !field[point].is_finite());
        let Some(point) = faults.min_by_key(|&point| !self.is_inside(point)) else { return Ok(()) };
        let position = self.grid.describe(self.grid.position(point));
        Err(Error::input(format!("{what} is {} at {position}", field[point])).at(place, ""))
    }

    /// A field's value at a place that is counted in cells, by linear interpolation between active points.
    #[inline]
    pub(crate) fn interpolate(&self, field: &[f64], place: Position) -> f64 {
        let corners = self.grid.corners(place).filter(|&(point, _)| self.is_active(point));
        let [sum, total] = corners
            .fold([0.0; 2], |[sum, total], (point, weight)| [sum + weight * field[point], total + weight]);
        if self.domain.is_some() { sum / total } else { sum }
    }
}
