//! Reads `[fields]`, and fits their data to the domain.

use super::document::Item;
use super::raster::{Files, Raster};
use super::scope::Scope;
use super::{Domain, Grid};
use crate::formula::Graph;
use crate::memory::require_memory;
use crate::{Error, Result};

/// Gives the variables that `scope` has for `items` their data.
pub fn load(items: &[Item], files: &Files, grid: &Grid, scope: &mut Scope) -> Result<Vec<Raster>> {
    let mut rasters = Vec::new();
    for (index, item) in items.iter().enumerate() {
        if !Raster::is_named_by(item) {
            let message = format!("`{}` must be the name of a .npy or .png file", item.key);
            return Err(item.error(message, "a formula goes in [definitions]"));
        }
        let raster = Raster::read(item, files, scope)?;
        require_memory(16.0 * grid.size() as f64)?;
        let values = raster
            .values(grid)
            .map_err(|error| error.with_line(format!("it is the field `{}`", item.key)))?;
        scope.graph.fields[index] = scope.graph.holding.samples(&item.key, values).into();
        rasters.push(raster);
    }
    Ok(rasters)
}

/// Drops the data outside the domain, and refuses any inside it that is not finite.
pub fn confine(rasters: &[Raster], grid: &Grid, domain: Option<&Domain>, graph: &mut Graph) -> Result<()> {
    for (raster, field) in rasters.iter().zip(&mut graph.fields) {
        if let Some(domain) = domain {
            *field =
                graph.holding.samples(&field.name, domain.continued(field.values.clone(), f64::NAN)).into();
        }
        let is_bad = |&(point, value): &(usize, &f64)| {
            !value.is_finite() && domain.is_none_or(|domain| domain.is_inside(point))
        };
        if let Some((point, value)) = field.values.iter().enumerate().find(is_bad) {
            let (place, within) =
                (grid.describe(grid.position(point)), domain.map_or("", |_| ", inside the domain"));
            return Err(Error::input(format!("the field `{}` is {value} at {place}{within}", field.name))
                .at(&raster.place, ""));
        }
    }
    Ok(())
}
