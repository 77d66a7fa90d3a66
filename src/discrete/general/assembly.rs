//! Puts the passes of the general terms together.

use super::bounds::Coefficients;
use super::passes::Planner;
use super::{General, Passes, Quantity, Requirement, Store, posedness, rounding};
use crate::discrete::calculus::Calculus;
use crate::discrete::clamp::clamped;
use crate::discrete::mask::Mask;
use crate::discrete::rates::Rates;
use crate::discrete::{System, masking};
use crate::formula::{AXES, Expr};
use crate::model::Lines;
use crate::{Error, Model, Result, limits};

/// The formulas of taps for the passes that serve local lines.
struct Media {
    /// By part and species.
    parts: Vec<Vec<Expr>>,
    growth: Expr,
}

impl General {
    pub(in crate::discrete) fn new(system: &mut System, model: &Model, rates: &Rates) -> Result<Self> {
        let System { graph, non_negative, activity, transports, .. } = system;
        let stiffness: Vec<_> = transports
            .iter()
            .map(|all| all.each_ref().map(|own| own.as_ref().map_or(0.0, |own| own.stiffness)))
            .collect();
        let coefficients = Coefficients::all(graph, model);
        let bounds: Vec<_> = coefficients.iter().map(|own| own.bound(graph, model)).collect();
        let requirements = posedness::requirements(graph, model);
        let cancelling: Vec<_> =
            (0..model.species.len()).map(|species| rounding::cancelling(graph, model, species)).collect();

        let mut calculus = Calculus::new(graph, model);
        // These terms mix the species, so they share a mask.
        for axis in 0..model.grid.dimensions {
            let general = transports.iter().zip(&model.species).filter(|own| !own.1.is_plain(&model.graph));
            let masks = general.flat_map(|own| &own.0[axis]).map(|own| &own.mask);
            calculus.heed(axis, &masks.fold(Mask::uniform(masking::is_cramped(model)), Mask::or));
        }
        calculus.heed_drifts(rates.drifts());
        let terms =
            Vec::from_iter((0..model.species.len()).map(|own| rates.lower(&mut calculus, own, non_negative)));
        let (noise, jumps) =
            (0..terms.len()).map(|species| calculus.noise(species, non_negative).into()).unzip();
        let media = Media::new(&mut calculus, &coefficients, rates, non_negative, &stiffness);
        let mut measured = Vec::new();
        let mut quantity = |formula: Expr| {
            let formula = clamped(calculus.graph, formula, non_negative, |_, _, _| true);
            let formula = calculus.at_points(formula);
            measured.push(formula);
            formula
        };
        let bounds: Vec<_> = bounds.into_iter().map(|own| own.map(&mut quantity)).collect();
        let requirements: Vec<_> = requirements.into_iter().map(|own| own.map(&mut quantity)).collect();
        let cancelling: Vec<_> = cancelling.into_iter().map(|own| own.map(&mut quantity)).collect();

        let Calculus { graph, taps, .. } = calculus;
        let signed = non_negative.iter().filter(|&&own| rates.keeps_sign(model, own));
        let signs = Vec::from_iter(signed.map(|&own| (own, model.species[own].equation.own)));
        measured.extend(signs.iter().map(|own| own.1));
        measured.retain(|&formula| graph.value(formula).is_none());
        let mut planner = Planner { graph, taps: &taps.all, species: terms.len(), passes: Passes::default() };
        let [rate, noise, jumps] =
            [terms, noise, jumps].map(|formulas| planner.evaluate(&[(Store::Result, &formulas)]));
        let parts: Vec<_> =
            media.parts.iter().enumerate().map(|(part, own)| (Store::Medium(part), &own[..])).collect();
        let (media, growth) =
            (planner.evaluate(&parts), Vec::from_iter(Some(media.growth).filter(|&own| own != Expr::ZERO)));
        let ((survey, totals), (growth, _)) = (planner.total(&measured), planner.total(&growth));
        let shown = Vec::from_iter(model.species.iter().map(|own| own.shown(planner.graph)));
        let conversion = planner.convert(&shown);
        let Planner { graph, mut passes, .. } = planner;
        limits::SCRATCH_STATES.check(passes.scratch)?;
        let quantity = |formula| {
            graph.value(formula).map_or_else(|| Quantity::Measured(totals[&formula]), Quantity::Constant)
        };
        let bounds = bounds.into_iter().map(|own| own.map(quantity)).collect();
        let requirements: Vec<_> = requirements.into_iter().map(|own| own.map(quantity)).collect();
        let cancelling = cancelling.into_iter().map(|own| own.map(quantity)).collect();
        let signs = signs.into_iter().map(|(species, own)| (species, quantity(own))).collect();
        refuse_constant_faults(&requirements, model)?;
        passes.confine(0, graph, model, *activity);
        system.passes = Passes { stencils: taps.stencils, ..passes };
        Ok(Self {
            rate,
            noise,
            jumps,
            conversion,
            media,
            growth,
            survey,
            bounds,
            requirements,
            signs,
            cancelling,
            stiffness,
            seed: model.seed,
        })
    }
}

impl Media {
    fn new(
        calculus: &mut Calculus,
        coefficients: &[Coefficients],
        rates: &Rates,
        non_negative: &[usize],
        stiffness: &[[f64; AXES.len()]],
    ) -> Self {
        let species = &calculus.model.species;
        let mut media =
            Self { parts: vec![vec![Expr::ZERO; species.len()]; Store::MEDIA], growth: Expr::ZERO };
        for own in coefficients.iter().filter(|own| species[own.species].treatment.lines == Lines::Local) {
            let weight =
                clamped(calculus.graph, species[own.species].treatment.weight, non_negative, |_, _, _| true);
            let [shape, weight] =
                [calculus.shape_at_faces(own, rates, non_negative), calculus.at_points(weight)];
            media.parts[own.axis][own.species] = shape;
            media.parts[Store::WEIGHTS][own.species] = if weight == Expr::ONE { Expr::ZERO } else { weight };
            let growth = calculus.growth(own, [shape, weight], stiffness[own.species][own.axis]);
            media.growth = calculus.graph.expand("max(a, b)", &[media.growth, growth]);
        }
        media
    }
}

fn refuse_constant_faults(requirements: &[Requirement<Quantity>], model: &Model) -> Result<()> {
    let is_broken = |own: &&Requirement<Quantity>| match (own.value, own.scale) {
        (Quantity::Constant(value), Quantity::Constant(scale)) => own.is_broken(value, scale),
        _ => false,
    };
    requirements.iter().find(is_broken).map_or(Ok(()), |own| {
        Err(Error::input(&own.fault).at(&model.species[own.species].equation.place, own.advice))
    })
}
