//! Reads `[grid]`. Its axes decide which names and sides there are, and the sides decide which axes wrap.

use super::document::Item;
use super::scope::Scope;
use super::{Axis, Geometry, Grid};
use crate::formula::AXES;
use crate::{Result, limits};

/// What `[grid]` says before any formula is read.
pub struct Outline<'a> {
    /// One for each axis.
    spans: Vec<&'a Item>,
    cells: &'a Item,
    order: Option<&'a Item>,
    pub geometry: Geometry,
    pub domain: Option<&'a Item>,
}

impl<'a> Outline<'a> {
    pub fn read(table: &'a Item) -> Result<Self> {
        let [x, y, z, cells, order, geometry, domain] =
            table.fields(["x", "y", "z", "cells", "order", "geometry", "domain"])?;
        let x = table.needs(x, "x", "x = [0, 1]")?;
        if z.is_some() {
            table.needs(y, "y", "y = [0, 1], as the grid has z")?;
        }
        let spans: Vec<&Item> = [x].into_iter().chain(y).chain(z).collect();
        let cells = table.needs(cells, "cells", "cells = [100, 100]")?;
        if cells.list().is_ok_and(|list| list.len() != spans.len()) {
            let forms = ["[nx], since the grid has no y", "[nx, ny]", "[nx, ny, nz]"];
            return Err(cells.must_be(forms[spans.len() - 1]));
        }
        let geometry = geometry.map_or(Ok(Geometry::Cartesian), |item| item.choice(&Geometry::NAMED))?;
        match (geometry, y, z) {
            (Geometry::Spherical, Some(stray), _) => {
                Err(stray.error("a spherical grid has only x, the radius", "remove this axis"))
            }
            (Geometry::Cylindrical, _, Some(stray)) => Err(stray.error(
                "a cylindrical grid has only x, the radius, and y, along the axis",
                "remove this axis",
            )),
            _ => Ok(Self { spans, cells, order, geometry, domain }),
        }
    }

    pub fn dimensions(&self) -> usize {
        self.spans.len()
    }

    /// Whether x is a radius that starts at zero.
    pub fn has_centre(&self, scope: &mut Scope) -> Result<bool> {
        match (self.geometry, scope.range(self.spans[0])?) {
            (Geometry::Cartesian, _) => Ok(false),
            (_, [low, _]) if low < 0.0 => {
                Err(self.spans[0].error("x is a radius, so it cannot be negative", ""))
            }
            (_, [low, _]) => Ok(low == 0.0),
        }
    }

    /// If one is given.
    pub fn order(&self, scope: &mut Scope) -> Result<Option<usize>> {
        let read = |item: &Item| match scope.number(item)? {
            order @ (2.0 | 4.0 | 6.0) => Ok(order as usize),
            _ => Err(item.must_be("2, 4 or 6")),
        };
        self.order.map(read).transpose()
    }

    /// `periodic` says which axes wrap, and `closed` which have walls that some species feels.
    pub fn grid(&self, order: usize, periodic: &[bool], closed: &[bool], scope: &mut Scope) -> Result<Grid> {
        let mut axes = [Axis::ABSENT; AXES.len()];
        for (index, (span, count)) in
            self.spans.iter().zip(self.cells.one_or_more().iter().cycle()).enumerate()
        {
            let axis = Axis {
                ends: scope.range(span)?,
                cells: scope.count(count, 1, limits::CELLS)?,
                periodic: periodic[index],
                slab: None,
            };
            let (fewest, place) = match order {
                2 => (2, "between walls"),
                _ if index == 0 && self.geometry != Geometry::Cartesian => (2 * order, "along a radius"),
                _ => (order + 1, "between walls"),
            };
            if closed[index] && axis.cells < fewest {
                let message = format!("order {order} needs at least {fewest} cells {place}");
                return Err(count.error(message, "use more cells or a lower `order`"));
            }
            if axis.point(0) == axis.point(1) || !axis.spacing().powi(2).is_normal() {
                return Err(span.error(
                    "the cells are too small or too large to represent",
                    "shift or rescale the axis",
                ));
            }
            axes[index] = axis;
        }
        let grid = Grid { axes, dimensions: self.dimensions(), order, geometry: self.geometry };
        self.cells.within(limits::POINTS, grid.size())?;
        Ok(grid)
    }
}
