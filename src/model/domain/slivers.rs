//! Links each sliver of a cell to its neighbours, which lend it volume until it is hardly stiffer than a whole cell.
//!
//! The volume moves by one cell, in a band one cell thick, so the order stays 2. The domain's own stays as it is.

use std::collections::BTreeMap;

use crate::model::Grid;

/// A cell is to empty at most this many times as fast as a whole one.
const MOST_STIFFNESS: f64 = 1.4;
/// A lender that several ask gives each only a part, so they ask again.
const ROUNDS: usize = 3;

/// The new open shares of the `cut` cells and of those that lend to them.
pub fn linked_volumes(
    grid: &Grid,
    cut: impl Iterator<Item = usize> + Clone,
    volume: impl Fn(usize) -> f64,
    opening: impl Fn(usize, usize, usize) -> f64,
) -> BTreeMap<usize, f64> {
    let neighbours = |point: usize| {
        let ways = ndarray::indices((grid.dimensions, 2)).into_iter();
        ways.filter_map(move |(axis, end)| Some((axis, end, grid.neighbour(point, axis, [-1, 1][end])?)))
    };
    let link = |point, (axis, end, _): (usize, usize, usize)| {
        opening(point, axis, end) / grid.axes[axis].spacing().powi(2)
    };
    let needed = |point: usize| {
        let whole: f64 = neighbours(point).map(|(axis, ..)| grid.axes[axis].spacing().powi(-2)).sum();
        neighbours(point).map(|way| link(point, way)).sum::<f64>() / whole / MOST_STIFFNESS
    };
    // That of a whole cell, in any unit.
    let size = |point: usize| {
        let radius = grid.position(point)[0].max(grid.axes[0].spacing() / 4.0);
        let walls = 2 * grid.dimensions - neighbours(point).count();
        radius.powi(grid.geometry.power()) / 2_f64.powi(walls as i32)
    };
    let mut volumes = BTreeMap::new();
    for _ in 0..ROUNDS {
        let spare = |point: usize| {
            size(point) * (volumes.get(&point).copied().unwrap_or_else(|| volume(point)) - needed(point))
        };
        let (mut loans, mut asked) = (Vec::new(), BTreeMap::<usize, f64>::new());
        for point in cut.clone().filter(|&point| spare(point) < 0.0) {
            let offers = Vec::from_iter(
                neighbours(point)
                    .map(|way| (way.2, link(point, way) * spare(way.2)))
                    .filter(|own| own.1 > 0.0),
            );
            let share = -spare(point) / offers.iter().map(|own| own.1).sum::<f64>();
            offers.iter().for_each(|&(lender, offer)| *asked.entry(lender).or_default() += share * offer);
            loans.extend(offers.into_iter().map(|(lender, offer)| (point, lender, share * offer)));
        }
        loans.iter_mut().for_each(|(_, lender, amount)| *amount *= (spare(*lender) / asked[lender]).min(1.0));
        for (point, amount) in
            loans.into_iter().flat_map(|(point, lender, amount)| [(point, amount), (lender, -amount)])
        {
            *volumes.entry(point).or_insert_with(|| volume(point)) += amount / size(point);
        }
    }
    volumes
}
