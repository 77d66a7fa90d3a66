//! Setting a field or a parameter of a model under way.

use std::sync::Arc;

use ndarray::{AsArray, Dimension};

use super::bounds::Bounds;
use super::rounding::require_range;
use super::{Saved, Simulation, meet_constraints};
use crate::model::Steering;
use crate::text::number;
use crate::{Error, Result};

impl Simulation {
    /// Replaces the values of `species`. They have the shape of its [`array`](Self::array), in any layout.
    ///
    /// Values outside the domain are ignored, and a wall with a `value` keeps that. After a refusal nothing has changed.
    pub fn set_field<'a, D: Dimension>(
        &mut self,
        species: &str,
        values: impl AsArray<'a, f64, D>,
    ) -> Result<()> {
        let (index, values, grid) = (self.index_of(species)?, values.into(), self.model.grid);
        let refusal = |cause: String| Error::input(format!("cannot set `{species}`: {cause}"));
        grid.require_shape(values.shape()).map_err(refusal)?;
        let mut field: Vec<f64> = values.iter().copied().collect();
        if let Some(point) =
            (0..field.len()).find(|&own| self.model.is_inside(own) && !field[own].is_finite())
        {
            return Err(refusal(format!(
                "it would be {} at {}",
                field[point],
                grid.describe(grid.position(point))
            )));
        }
        if let Some(domain) = self.model.domain.clone() {
            let old = self.values(index)?;
            // A hidden point keeps its own value, and so the integral, unless the point that it stands by changes.
            let kept: Vec<_> =
                domain.hidden().filter(|(_, own)| field[own.point] == old[own.point]).collect();
            field = domain.continued(field, 0.0);
            kept.into_iter().for_each(|(point, _)| field[point] = old[point]);
        }
        require_range(&self.model, index, &field, self.hardware.precision)?;
        if self.watch.non_negative.contains(&index) && field.iter().any(|&value| value < 0.0) {
            // Its reactions were continued below zero on the proof that it would never be there.
            let mut steering = self.model.steering.clone();
            steering.signed.insert(index);
            self.reopen(steering)?;
        }
        let old = self.model.method.is_coupled.then(|| self.values(index)).transpose()?;
        let Self { model, backend, integrator, pool, watch, .. } = self;
        pool.install(|| {
            backend.upload(integrator.current(), index, &field);
            integrator.disturb(&mut **backend)?;
            if let Err(error) = meet_constraints(model, integrator, watch, &mut **backend) {
                old.iter().for_each(|own| backend.upload(integrator.current(), index, own));
                return integrator.disturb(&mut **backend).and(Err(error));
            }
            watch.bounds =
                Bounds::new(model, &watch.non_negative, &Bounds::ranges(model, integrator, &mut **backend)?);
            Ok(())
        })?;
        self.oscillation = Default::default();
        self.conclude()
    }

    /// Gives one of the model's `[parameters]` a new value from now on. Those that are defined by it follow.
    ///
    /// A GPU keeps its kernels, unless the equations take a form that they have not had, as when a factor is 0 or 1.
    /// The grid and the domain cannot change. After an error nothing has changed.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let mut steering = self.model.steering.clone();
        steering.parameters.insert(name.into(), value);
        for species in 0..self.model.species.len() {
            if !self.watch.non_negative.contains(&species)
                && self.values(species)?.iter().any(|&own| own < 0.0)
            {
                steering.signed.insert(species);
            }
        }
        self.reopen(steering)
    }

    /// Lowers the model again, and carries the fields over.
    fn reopen(&mut self, steering: Steering) -> Result<()> {
        let model = self.pool.install(|| self.model.steered(steering))?;
        if model.end < self.time() {
            return Err(Error::input(format!(
                "the model would end at t = {}, which has passed",
                number(model.end)
            )));
        }
        let fields: Vec<_> = (0..model.species.len()).map(|species| self.values(species)).collect();
        let (precision, room) = (self.hardware.precision, self.hardware.room.clone());
        let saved = Saved {
            progress: self.progress().clone(),
            precision,
            coarse_points: 0,
            fields: Box::new(fields.into_iter()),
        };
        let mut next = Self::open_on(&model, Arc::clone(&self.pool), precision, |_| Ok(room), Some(saved))?;
        self.pool.install(|| {
            next.integrator.disturb(&mut *next.backend)?;
            meet_constraints(&model, &mut next.integrator, &next.watch, &mut *next.backend)
        })?;
        next.warnings.retain(|warning| !self.warnings.contains(warning));
        next.warnings = [&self.warnings[..], &next.warnings].concat();
        next.watch.has_warned.clone_from(&self.watch.has_warned);
        next.integrator.unsettled = self.integrator.unsettled;
        next.conclude()?;
        *self = next;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::backend::Room;
    use crate::{BackendChoice, Model, Options, Simulation};

    #[test]
    fn a_new_value_compiles_no_kernel() {
        let text = "grid = { x = [0, 1], cells = 40 }\nboundary.x = { value = 'g*t' }\ntime.end = 1\n\
                    parameters = { k = 2, D = 0.1, g = 0.5 }\n\
                    species.u = { diffusion = 'D', reaction = 'k*u*(2 - u) + exp(-g*x)', initial = 0 }";
        let options = Options { backend: BackendChoice::Gpu, ..Options::default() };
        let mut simulation = Simulation::new(&Model::from_toml(text, &[]).unwrap(), &options).unwrap();
        let Room::Gpu(adapter) = simulation.hardware.room.clone() else { panic!("not on a GPU") };
        let compiled = || adapter.connection.as_ref().unwrap().kernels_compiled();
        let first = compiled();
        for (name, value) in [("k", 3.0), ("k", -0.25), ("D", 1.0), ("g", 2.0), ("g", 7.5)] {
            simulation.set_parameter(name, value).unwrap();
            simulation.step().unwrap();
            assert_eq!(compiled(), first, "{name} = {value}");
        }
        // A term vanishes. Both forms are known from then on.
        simulation.set_parameter("k", 0.0).unwrap();
        let both = compiled();
        [4.0, 0.0].into_iter().for_each(|value| simulation.set_parameter("k", value).unwrap());
        assert!(both > first && compiled() == both);
    }
}
