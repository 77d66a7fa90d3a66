//! Reads what the frames of a 3D model show.

use super::Grid;
use super::document::Item;
use super::scope::Scope;
use crate::formula::AXES;
use crate::{Error, Result, limits};

/// One panel of a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum View {
    /// The plane on which the coordinate of `axis` is `at`. A 2D model is one such, across its absent z.
    Slice {
        axis: usize,
        at: f64,
    },
    Isosurface,
    Volume,
}

/// The views that the keys `view`, `slices` and `level` ask for. Each of the last two brings its view with it.
pub fn read(keys: [Option<&Item>; 3], grid: &Grid, scope: &mut Scope) -> Result<Vec<View>> {
    if grid.dimensions < 3 {
        return match keys.into_iter().flatten().next() {
            Some(stray) => Err(Error::input(format!("`{}` needs a grid with three axes", stray.key))
                .at(&stray.key_place, "")),
            None => Ok(Vec::from_iter((grid.dimensions == 2).then_some(View::Slice { axis: 2, at: 0.0 }))),
        };
    }
    let [view, slices, level] = keys;
    let choices = [("slices", None), ("isosurface", Some(View::Isosurface)), ("volume", Some(View::Volume))];
    let mut chosen = Vec::new();
    for entry in view.map_or(&[][..], Item::one_or_more) {
        let choice = entry.choice(&choices)?;
        chosen.extend(Some(choice).filter(|own| !chosen.contains(own)));
    }
    if (slices.is_some() || view.is_none()) && !chosen.contains(&None) {
        chosen.insert(0, None);
    }
    if level.is_some() && !chosen.contains(&Some(View::Isosurface)) {
        chosen.push(Some(View::Isosurface));
    }
    let middle =
        |axis: usize| View::Slice { axis, at: grid.axes[axis].at(grid.axes[axis].cells as f64 / 2.0) };
    let planes = slices.map_or(Ok([2, 1, 0].map(middle).into()), |item| planes(item, grid, scope))?;
    let views: Vec<View> =
        chosen.into_iter().flat_map(|own| own.map_or(planes.clone(), |own| vec![own])).collect();
    match view.or(slices) {
        Some(item) if views.is_empty() => Err(item.error("a frame needs at least one view", "")),
        _ if !scope.graph.holding.team.is_alone()
            && views.iter().any(|own| !matches!(own, View::Slice { .. })) =>
        {
            let error = Error::input("an `isosurface` or a `volume` needs the whole grid, which no rank has");
            let advice = r#"use view = "slices" and no `level`, and open fields = ["vtk"] in ParaView"#;
            Err(view.or(level).into_iter().fold(error, |error, item| error.at(&item.place, advice)))
        }
        _ => Ok(views),
    }
}

/// From a table such as `{ z = [0.2, 0.8], x = 0 }`.
fn planes(table: &Item, grid: &Grid, scope: &mut Scope) -> Result<Vec<View>> {
    let entries = table.children().map_err(|_| table.must_be("a table such as { z = [0.2, 0.8], x = 0 }"))?;
    table.fields(AXES)?;
    let mut planes = Vec::new();
    for entry in entries {
        let axis = AXES.iter().position(|name| *name == entry.key).unwrap_or_default();
        for written in entry.one_or_more() {
            let (at, [low, high]) = (scope.number(written)?, grid.axes[axis].ends);
            if !(low..=high).contains(&at) {
                return Err(written.error("this slice lies outside the grid", ""));
            }
            planes.push(View::Slice { axis, at });
        }
    }
    table.within(limits::PANELS, planes.len())?;
    Ok(planes)
}
