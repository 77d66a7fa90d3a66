//! A species' equation as `idcos check` shows it.

use crate::Model;
use crate::discrete::ends;
use crate::formula::{AXES, Expr};
use crate::model::{Condition, Geometry, Lines, SIDES, Species, Start, Support};

struct Shown<'a> {
    model: &'a Model,
    index: usize,
    species: &'a Species,
    names: Vec<&'a str>,
}

pub fn describe(model: &Model, index: usize) -> String {
    let shown = Shown { model, index, species: &model.species[index], names: model.species().collect() };
    let start = match &shown.species.start {
        Start::Formula(expr, _) => shown.formula(*expr),
        Start::File(raster) => raster.path.display().to_string(),
    };
    let role = if shown.species.is_constraint() { "first guess" } else { "at t = 0" };
    let treatment = if model.method.is_coupled { String::new() } else { shown.treatment() };
    format!("{}\n  {role}: {start}{}{treatment}", shown.equation(), shown.conditions())
}

impl Shown<'_> {
    fn formula(&self, expr: Expr) -> String {
        self.model.graph.display(expr, &self.names)
    }

    fn unless_zero(&self, expr: Expr, text: impl FnOnce(String) -> String) -> Option<String> {
        (expr != Expr::ZERO).then(|| text(self.formula(expr)))
    }

    fn equation(&self) -> String {
        let (Species { name, equation, .. }, mut terms) = (self.species, Vec::new());
        for (axis, along) in AXES.into_iter().enumerate() {
            let (divergence, area) = match self.model.grid.geometry {
                Geometry::Cylindrical if axis == 0 => ("1/x d/dx".into(), "x "),
                Geometry::Spherical => ("1/x^2 d/dx".into(), "x^2 "),
                _ => (format!("d/d{along}"), ""),
            };
            terms.extend(self.unless_zero(equation.diffusion[axis], |own| {
                format!("+ {divergence}[{area}({own}) d{name}/d{along}]")
            }));
            terms.extend(
                self.unless_zero(equation.velocity[axis], |own| {
                    format!("- {divergence}[{area}({own}) {name}]")
                }),
            );
            terms.extend(
                self.unless_zero(equation.flux[axis], |own| format!("+ {divergence}[{area}({own})]")),
            );
        }
        terms.extend(
            [equation.rest, equation.reaction]
                .into_iter()
                .flat_map(|own| self.unless_zero(own, |own| format!("+ ({own})"))),
        );
        terms.extend(self.unless_zero(equation.noise, |own| format!("+ ({own}) white noise")));
        let capacity = if equation.capacity == Expr::ONE {
            String::new()
        } else {
            format!("({}) ", self.formula(equation.capacity))
        };
        let right_side = if terms.is_empty() { "(0)".into() } else { terms.join(" ") };
        let left_side = if equation.is_constraint { "0".into() } else { format!("{capacity}d{name}/dt") };
        format!("{left_side} = {}", right_side.trim_start_matches("+ "))
    }

    fn conditions(&self) -> String {
        let Species { name, movement, edge, .. } = self.species;
        let walls = movement.iter().enumerate().flat_map(|(axis, own)| {
            ends(self.model, axis).filter_map(move |end| Some((SIDES[axis][end], &own.as_ref()?.walls[end])))
        });
        let line = |side: &str, condition: Condition| match condition {
            Condition::Periodic => String::new(),
            Condition::NoFlux => format!("\n  {side}: no flux"),
            Condition::Outflow => format!("\n  {side}: outflow"),
            Condition::Value(value) => format!("\n  {side}: {name} = {}", self.formula(value)),
            Condition::Derivative(slope) => {
                format!("\n  {side}: outward derivative = {}", self.formula(slope))
            }
            Condition::Flux(flux) => format!("\n  {side}: inward flux = {}", self.formula(flux)),
        };
        let second = |support: Support| match support {
            Support::Hinged(own) => format!(", laplace = {}", self.formula(own)),
            Support::Clamped(own) => format!(", outward derivative = {}", self.formula(own)),
        };
        walls
            .chain(edge.iter().map(|own| ("edge", own)))
            .map(|(side, wall)| line(side, wall.condition) + &wall.support.map(second).unwrap_or_default())
            .collect()
    }

    /// What the preconditioner takes, and what is left to the corrections.
    fn treatment(&self) -> String {
        let (Species { equation, treatment, reaction, .. }, mut implicit) =
            (self.species, Vec::<(String, String)>::new());
        let how = if treatment.lines == Lines::Local { "with the coefficient" } else { "by a bound on" };
        for (axis, along) in AXES.into_iter().enumerate() {
            let bound = |order: u8, what: &str| {
                self.unless_zero(treatment.symbol.along(self.index, axis, order), |own| {
                    format!("{what}, {how} {own}")
                })
            };
            let parts = match treatment.lines != Lines::Linear {
                true => [bound(2, "the second derivative"), bound(4, "the fourth derivative")],
                false => [(equation.diffusion, "diffusion"), (equation.velocity, "drift")]
                    .map(|(coefficients, what)| self.unless_zero(coefficients[axis], |_| what.into())),
            };
            for part in parts.into_iter().flatten() {
                match implicit.iter_mut().find(|(known, _)| *known == part) {
                    Some((_, axes)) => *axes += &format!(", {along}"),
                    None => implicit.push((part, along.into())),
                }
            }
        }
        let mut lines: Vec<String> =
            implicit.iter().map(|(part, axes)| format!("implicit along {axes}: {part}")).collect();
        lines.extend(self.unless_zero(*reaction, |_| "implicit at each point: the reaction".into()));
        if self.species.walls().any(|wall| !wall.is_linear) {
            lines.push("implicit on the sides: how their fluxes depend on the species' values".into());
        }
        if equation.flux.iter().chain([&equation.rest]).any(|&own| own != Expr::ZERO) {
            lines.push("explicit, and then corrected: all other derivatives and integrals".into());
        }
        lines.iter().map(|line| format!("\n  {line}")).collect()
    }
}
