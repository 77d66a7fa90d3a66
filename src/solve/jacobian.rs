//! The exact Jacobian of the rate on a grid with one axis, by the chain rule.

use std::borrow::Cow;

use super::chain::{Link, Reading, links};
use crate::discrete::System;
use crate::formula::Point;
use crate::grid::Grid;
use crate::linalg::band::Band;

pub struct Jacobian {
    pub grid: Grid,
    pub species: usize,
    links: Vec<Link>,
}

/// Its values, and a row of their derivatives for each point.
struct Field {
    values: Vec<f64>,
    slopes: Band,
}

/// What a Jacobian takes at a point that is far from the walls.
pub struct Size {
    /// How many points a rate reads to either side.
    pub reach: usize,
    /// The operations of the formulas, and the rows that the chain rule adds up.
    pub operations: usize,
    pub rows: usize,
}

impl Jacobian {
    pub fn new(system: &System) -> Self {
        Self { grid: system.grid, species: system.species(), links: links(system) }
    }

    /// For each species, a row for each point. Columns go point by point, and within a point species by species.
    pub fn at(&self, time: f64, state: Vec<Vec<f64>>) -> Vec<Band> {
        let own_field = |(species, values): (usize, Vec<f64>)| {
            let mut slopes = Band::default();
            let columns = (species..).step_by(self.species).take(values.len());
            columns.for_each(|column| slopes.push_sum(&[(1.0, (column as isize, &[1.0]))]));
            Field { values, slopes }
        };
        let mut fields = Vec::from_iter(state.into_iter().enumerate().map(own_field));
        let places = Vec::from_iter((0..self.grid.size()).map(|number| self.grid.point(number, time)));
        for link in &self.links {
            let outputs = self.outputs(link, &places, &fields);
            fields.extend(outputs);
        }
        fields.drain(fields.len() - self.species..).map(|own| own.slopes).collect()
    }

    fn outputs(&self, link: &Link, places: &[Point], fields: &[Field]) -> Vec<Field> {
        let read = Vec::from_iter(link.readings.iter().map(|reading| match reading {
            Reading::Field(own) => Cow::from(&fields[*own].values),
            Reading::Through(stencil, own) => {
                let weighted =
                    |point, (offset, weight)| weight * fields[*own].values[self.neighbour(point, offset)];
                (0..places.len())
                    .map(|point| stencil.row(point).weights().map(|own| weighted(point, own)).sum::<f64>())
                    .collect()
            }
            Reading::Sum(own) => vec![fields[*own].values.iter().sum(); places.len()].into(),
        }));
        let mut results = link.program.columns(places, &read).into_iter();
        let all_values = Vec::from_iter(results.by_ref().take(link.dependences.len()));
        let field = |(values, dependences): (Vec<f64>, &Vec<usize>)| {
            let factors =
                Vec::from_iter(dependences.iter().map(|&own| &link.readings[own]).zip(&mut results));
            Field { values, slopes: self.chained(&factors, fields) }
        };
        all_values.into_iter().zip(&link.dependences).map(field).collect()
    }

    /// The slopes of a formula whose derivatives by some readings are these `factors`.
    fn chained(&self, factors: &[(&Reading, Vec<f64>)], fields: &[Field]) -> Band {
        let (mut slopes, mut parts) = (Band::default(), Vec::new());
        for point in 0..self.grid.size() {
            let row_of = |field: usize, offset: isize| {
                let other = self.neighbour(point, offset);
                let (first, entries) = fields[field].slopes.row(other);
                (first + (point as isize + offset - other as isize) * self.species as isize, entries)
            };
            parts.clear();
            for (reading, factors) in factors.iter().filter(|own| own.1[point] != 0.0) {
                match *reading {
                    Reading::Field(own) => parts.push((factors[point], row_of(*own, 0))),
                    Reading::Through(stencil, own) => parts.extend(
                        stencil
                            .row(point)
                            .weights()
                            .map(|(offset, weight)| (factors[point] * weight, row_of(*own, offset))),
                    ),
                    Reading::Sum(_) => {}
                }
            }
            slopes.push_sum(&parts);
        }
        slopes
    }

    /// Only on a line that wraps do stencils reach past an end.
    #[inline]
    fn neighbour(&self, point: usize, offset: isize) -> usize {
        let (index, points) = (point as isize + offset, self.grid.axes[0].points() as isize);
        (if (0..points).contains(&index) { index } else { index.rem_euclid(points) }) as usize
    }

    pub fn size(&self) -> Size {
        // By field, the first and the last offset that it reads.
        let (mut spans, mut rows) = (vec![[0, 0]; self.species], 0);
        for link in &self.links {
            for dependences in &link.dependences {
                let read = dependences.iter().flat_map(|&own| match &link.readings[own] {
                    Reading::Field(own) | Reading::Sum(own) => vec![spans[*own]],
                    Reading::Through(stencil, own) => stencil
                        .central
                        .weights()
                        .map(|(offset, _)| spans[*own].map(|end| end + offset))
                        .collect(),
                });
                let read: Vec<[isize; 2]> = read.collect();
                rows += 1 + read.len();
                spans.push(read.into_iter().fold([0, 0], |a, b| [a[0].min(b[0]), a[1].max(b[1])]));
            }
        }
        Size {
            reach: spans.iter().flatten().map(|own| own.unsigned_abs()).max().unwrap_or(0),
            operations: self.links.iter().map(|own| own.program.nodes.len()).sum(),
            rows,
        }
    }
}
