//! Finds the species whose capacity has a narrow peak, and gives each its [`Enthalpy`].

use std::sync::Arc;

use super::heat::Heat;
use super::{Condition, Enthalpy, Lines, Model};
use crate::formula::{Expr, Interval, Uses, Variable};

/// Each has curves of its own, which are evaluated at every point.
const MOST_MATERIALS: usize = 6;

impl Model {
    pub(super) fn with_enthalpies(mut self) -> Self {
        for index in 0..self.species.len() {
            match self.enthalpy(index) {
                Ok(None) => {}
                Err(reason) => self.warnings.push(format!(
                    "steps may jump over a narrow peak in the capacity of `{}`, since {reason}: widen the peak, or take short fixed steps",
                    self.species[index].name
                )),
                Ok(Some(enthalpy)) => {
                    let own = &mut self.species[index];
                    own.reaction = self.graph.div(own.equation.reaction, enthalpy.storage);
                    if own.treatment.lines == Lines::Local && !own.treatment.is_fourth_order {
                        own.treatment.weight = enthalpy.storage;
                    }
                    (own.treatment.is_steep, own.enthalpy) = (true, Some(Arc::new(enthalpy)));
                }
            }
        }
        self
    }

    fn enthalpy(&mut self, index: usize) -> Result<Option<Enthalpy>, &'static str> {
        let (own, capacity) = (Variable::Species(index), self.species[index].equation.capacity);
        let core = self.graph.factored(capacity).core;
        if !self.graph.species_in(core).contains(&index) || self.graph.uses(core).any(Uses::OPERATOR) {
            return Ok(None);
        }
        let Some(ranges) = (0..self.species.len()).map(|own| self.range_of(own)).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let (places, materials) = self.materials(core);
        // What else it depends on is frozen, to tell whether that matters.
        let others = (0..ranges.len())
            .filter(|&other| other != index)
            .map(|other| (Variable::Species(other), ranges[other][0]));
        let frozen = others.chain([(Variable::Time, 0.0)]).fold(places.clone(), |all, (variable, value)| {
            all.into_iter().map(|own| self.graph.fix(own, variable, value)).collect()
        });
        let heats = frozen.iter().map(|&capacity| Heat::new(&self.graph, capacity, index, ranges[index]));
        let Some(heats) =
            heats.collect::<Option<Vec<_>>>().filter(|all| all.iter().any(Heat::has_narrow_peak))
        else {
            return Ok(None);
        };
        if frozen != places {
            return Err("that depends on t or on another species too");
        }
        let materials = materials.ok_or("that takes too many forms from place to place")?;
        let unit = heats.iter().find(|own| own.has_narrow_peak()).map_or(0.0, Heat::lightest);
        let curves = heats
            .iter()
            .map(|own| own.curves(unit))
            .collect::<Option<_>>()
            .ok_or("its shape is too intricate")?;
        Ok(Some(Enthalpy { storage: self.graph.fix(capacity, own, unit), curves, materials }))
    }

    /// About the values that the start and the sides give a species. A start that cannot be read is refused later.
    fn range_of(&self, species: usize) -> Option<[f64; 2]> {
        let start = self.start(species).ok();
        let start = self.team().all(start.is_some()).then_some(start).flatten()?;
        let (space, time) =
            (self.grid.axes.map(|own| Interval::around(own.ends)), Interval::around([0.0, self.end]));
        let values = self.species[species]
            .walls()
            .filter_map(|own| if let Condition::Value(value) = own.condition { Some(value) } else { None });
        let sides = self.graph.program(&Vec::from_iter(values)).enclose(space, time, &[]).into_iter();
        let start = Interval::around(self.graph.holding.extremes(&self.shown(start)));
        let Interval { low, high } =
            sides.filter(|own| (own.high - own.low).is_finite()).fold(start, Interval::hull);
        // Sources and fluxes may take it anywhere.
        let margin = if high > low { 0.0 } else { low.abs().max(1.0) / 2.0 };
        Some([low - margin, high + margin])
    }

    /// The forms that `formula` takes from place to place, and which one each point has, unless there are more.
    fn materials(&mut self, formula: Expr) -> (Vec<Expr>, Option<Vec<Option<u8>>>) {
        let parts = self.graph.largest(&[formula], |uses| uses.any(Uses::SPACE) && uses.is_static());
        let (fields, team) =
            (Vec::from_iter(parts.iter().map(|&own| self.sample(own, 0.0))), self.team().clone());
        let (mut forms, mut materials) = (Vec::new(), vec![None; self.grid.size()]);
        for number in 0..=MOST_MATERIALS {
            let point =
                (0..materials.len()).find(|&point| materials[point].is_none() && self.is_active(point));
            let Some(rank) = team.first(point.is_some()) else { return (forms, Some(materials)) };
            let values = team.list_from(
                rank,
                point.map_or(Vec::new(), |point| fields.iter().map(|own| own[point]).collect()),
            );
            for point in (0..materials.len()).filter(|&point| self.is_active(point)) {
                let is_alike = fields.iter().zip(&values).all(|(own, value)| own[point] == *value);
                materials[point] = materials[point].or(is_alike.then_some(number as u8));
            }
            let values = Vec::from_iter(values.into_iter().map(|own| self.graph.constant(own)));
            forms.extend(
                self.graph
                    .substitute(&[formula], |own| Some(values[parts.iter().position(|&part| part == own)?])),
            );
        }
        (forms, None)
    }
}
