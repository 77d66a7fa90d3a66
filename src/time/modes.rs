//! The test equation `u' = λ₁u + λ₂u + ...` as a backend, for many sets of eigenvalues at once.

use num_complex::Complex64;

use crate::Result;
use crate::backend::{Backend, Middle, Request, Slot, StepNorms, Update, magnitude, size};
use crate::discrete::REACTION;
use crate::model::Method;
use crate::time::{self, Slots, Step};

/// `|R(λ₁, λ₂, ...)|` for each set: what one step of length 1 multiplies the size of `u` by.
pub fn amplification<const OPERATORS: usize>(method: &Method, sets: &[[Complex64; OPERATORS]]) -> Vec<f64> {
    let mut slots = Slots::default();
    let sweeper = time::sweeper(method, OPERATORS, &mut slots).expect("the scheme takes these operators");
    let (from, to) = (slots.one(), slots.one());
    let step = Step {
        start: 0.0,
        end: 1.0,
        length: 1.0,
        inside: [0.0, 1.0],
        is_adaptive: false,
        extrapolation: None,
    };
    let sizes = |sets: &[[Complex64; OPERATORS]]| {
        let mut modes =
            Modes { eigenvalues: sets, slots: vec![vec![Complex64::ONE; sets.len()]; slots.count] };
        sweeper.step(&mut modes, step, from, to);
        modes.slots.swap_remove(to.0).into_iter().map(|value| magnitude([value.norm()]))
    };
    sets.chunks(2048).flat_map(sizes).collect()
}

/// The operators are numbered as those of a model.
struct Modes<'a, const OPERATORS: usize> {
    eigenvalues: &'a [[Complex64; OPERATORS]],
    slots: Vec<Vec<Complex64>>,
}

impl<const OPERATORS: usize> Backend for Modes<'_, OPERATORS> {
    fn operators(&self) -> Vec<bool> {
        vec![true; OPERATORS]
    }

    fn stiffness(&mut self, _: f64, _: Slot) -> f64 {
        magnitude(self.eigenvalues.iter().flat_map(|own| own.iter().take(REACTION)).map(|rate| rate.norm()))
    }

    fn apply(&mut self, update: &Update) {
        let Some(target) = update.target else { return };
        let operators = update.only.map_or(0..OPERATORS, |only| only..only + 1);
        let gamma = |operator| {
            update
                .factorisation
                .map_or(0.0, |own| if operator == REACTION { own.gamma } else { own.line_gamma })
        };
        for (mode, all) in self.eigenvalues.iter().enumerate() {
            let (at, eigenvalues) = (|slot: Slot| self.slots[slot.0][mode], &all[operators.clone()]);
            let base = update.base.map_or(Complex64::ZERO, at);
            let values: Complex64 = update.values.iter().map(|&(weight, slot)| weight * at(slot)).sum();
            let differences: Complex64 =
                update.differences.iter().map(|&(weight, slot)| weight * (at(slot) - base)).sum();
            let rates: Complex64 = update.rates.iter().map(|rate| rate.weight * at(rate.slot)).sum();
            let factors: Complex64 = operators.clone().map(|own| 1.0 - gamma(own) * all[own]).product();
            self.slots[target.0][mode] =
                base + (values + differences + rates * eigenvalues.iter().sum::<Complex64>()) / factors;
        }
    }

    fn run(&mut self, request: Request) {
        let Request::Solve(equation) = request else { return };
        equation.newton_step(Middle::Lines, |update| self.apply(update));
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        Ok(StepNorms { sizes: vec![size(self.download(slot, 0)?, floor)], ..StepNorms::none(1) })
    }

    fn upload(&mut self, slot: Slot, _: usize, field: &[f64]) {
        self.slots[slot.0] = field.iter().map(Complex64::from).collect();
    }

    fn download(&mut self, slot: Slot, _: usize) -> Result<Vec<f64>> {
        Ok(self.slots[slot.0].iter().map(|value| value.re).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Choices, Scheme, Stepping};
    use crate::time::Extrapolation;
    use crate::time::explicit::{self, States, limits};
    use crate::time::extrapolation::MOST_DRIFT;

    /// The most that equal adaptive steps, each from an extrapolated guess, make a mode grow per step.
    fn growth(method: &Method, eigenvalues: &[[Complex64; 4]]) -> f64 {
        let mut slots = Slots::default();
        let sweeper = time::sweeper(method, 4, &mut slots).unwrap();
        let (states, to) = (slots.many(3), slots.one());
        let extrapolation = Extrapolation::new(&states[1..], &[1.0; 2], 1.0);
        let step =
            Step { start: 0.0, end: 1.0, length: 1.0, inside: [0.0, 1.0], is_adaptive: true, extrapolation };
        let [a, b, c] = [0, 1, 2].map(|unit| {
            let mut modes =
                Modes { eigenvalues, slots: vec![vec![Complex64::ZERO; eigenvalues.len()]; slots.count] };
            modes.slots[states[unit].0].fill(Complex64::ONE);
            sweeper.step(&mut modes, step, states[0], to);
            modes.slots.swap_remove(to.0)
        });
        const STEPS: i32 = 200;
        let size = |mode: usize| {
            let next = |[u, v, w]: [Complex64; 3], _| [a[mode] * u + b[mode] * v + c[mode] * w, u, v];
            magnitude((0..STEPS).fold([Complex64::ONE; 3], next).map(Complex64::norm))
        };
        magnitude((0..eigenvalues.len()).map(size)).powf(1.0 / f64::from(STEPS))
    }

    /// The worst growth for diffusion of any stiffness, with a reaction up to 80° off the negative axis.
    fn worst_growth(method: &Method, dimensions: usize) -> f64 {
        let sizes: Vec<f64> =
            (-3..=18).map(|third| 10_f64.powf(f64::from(third) / 3.0)).chain([0.0]).collect();
        let worst = |&x: &f64| {
            let mut eigenvalues = Vec::new();
            let below = |most: f64| sizes.iter().copied().filter(move |&own| own <= most);
            for (y, z) in
                below(x).flat_map(|y| below(if dimensions == 3 { y } else { 0.0 }).map(move |z| (y, z)))
            {
                for (&size, degrees) in
                    sizes.iter().flat_map(|size| [0.0, 50.0, 80.0_f64].map(|own| (size, own)))
                {
                    eigenvalues.push(
                        [x.into(), y.into(), z.into(), Complex64::from_polar(size, degrees.to_radians())]
                            .map(|own| -own),
                    );
                }
            }
            // The stiffest mode of a batch sets the damping passes, so these get the fewest they ever do.
            growth(method, &eigenvalues)
        };
        magnitude(sizes.iter().map(worst))
    }

    fn method(subintervals: usize, corrections: usize) -> Method {
        let (subintervals, corrections) = (Some(subintervals), Some(corrections));
        let choices =
            Choices { subintervals, corrections, may_extrapolate: true, ..Choices::new(Scheme::Douglas) };
        choices.resolve(Stepping::Tolerance(1e-5)).unwrap()
    }

    #[test]
    fn every_method_that_extrapolates_is_stable() {
        let all = (1..=crate::limits::SUBINTERVALS.most)
            .flat_map(|nodes| (0..=crate::limits::CORRECTIONS.most).map(move |sweeps| method(nodes, sweeps)));
        for method in all.filter(Method::extrapolates) {
            let growth = worst_growth(&method, 2);
            assert!(growth < 1.0 + 1e-6, "{method}: {growth}");
        }
        assert!(worst_growth(&method(3, 2), 3) < 1.0 + 1e-6 && worst_growth(&method(4, 3), 3) < 1.0 + 1e-6);
        assert!(method(3, 2).extrapolates() && worst_growth(&method(1, 1), 2) > 1.1);
    }

    #[test]
    fn extrapolating_is_stable_with_a_drift_up_to_its_limit() {
        let waves = || {
            (-12..=18)
                .map(|sixth| 10_f64.powf(f64::from(sixth) / 6.0))
                .flat_map(|own| [own, -own])
                .chain([0.0])
        };
        // For a step of D/v², and shorter ones.
        let along = |speed: f64, wave: f64| Complex64::new(-wave * wave, speed * MOST_DRIFT.sqrt() * wave);
        let reactions =
            [0.0, 0.3, 3.0, 1e3].map(|size| [0.0, 1.0, -1.0].map(|turn| -Complex64::from_polar(size, turn)));
        for (nodes, sweeps) in [(3, 2), (3, 3), (4, 4), (4, 5)] {
            let method = Method { has_drift: true, ..method(nodes, sweeps) };
            for (x, speed) in waves().filter(|&own| own > 0.0).flat_map(|x| [(x, 0.5), (x, 1.0)]) {
                let with = |y: f64| {
                    reactions
                        .concat()
                        .into_iter()
                        .map(move |own| [along(speed, x), along(speed, y), Complex64::ZERO, own])
                };
                let growth =
                    growth(&method, &Vec::from_iter(waves().filter(|own| own.abs() <= x).flat_map(with)));
                assert!(growth < 1.0 + 1e-3, "{method} at {x}, {speed}: {growth}");
            }
        }
    }

    fn explicit_step(stages: usize, eigenvalues: &[[Complex64; 1]]) -> Vec<Complex64> {
        let step = Step {
            start: 0.0,
            end: 1.0,
            length: 1.0,
            inside: [0.0, 2.0],
            is_adaptive: true,
            extrapolation: None,
        };
        let mut modes = Modes { eigenvalues, slots: vec![vec![Complex64::ONE; eigenvalues.len()]; 6] };
        let states = States { from: Slot(0), room: [1, 2, 3, 4].map(Slot), to: Slot(5) };
        explicit::scheme(stages).take(&mut modes, step, states, false);
        modes.slots.swap_remove(5)
    }

    #[test]
    fn every_explicit_step_has_order_4_and_is_stable_as_far_as_it_claims() {
        for stages in 5..=limits::most_stages(f64::MAX) {
            let small = [Complex64::new(-0.03, 0.04), Complex64::new(-0.06, 0.08)];
            let found = explicit_step(stages, &small.map(|own| [own]));
            let errors = [0, 1].map(|own| (found[own] - small[own].exp()).norm());
            assert!(
                (29.0..35.0).contains(&(errors[1] / errors[0])) && errors[1] < 1e-7,
                "{stages}: {errors:?}"
            );

            let reach = limits::reach(stages);
            let axis: Vec<_> = (0..=400)
                .map(|own| [Complex64::from(-2.0 - (reach - 2.0) * f64::from(own) / 400.0)])
                .collect();
            let most = magnitude(explicit_step(stages, &axis).into_iter().map(Complex64::norm));
            assert!(most < 0.96, "{stages}: {most}");
        }
    }
}
