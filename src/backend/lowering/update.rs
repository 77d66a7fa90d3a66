//! All of an update but its line solves, as a kernel.

use super::writer::Writer;
use crate::backend::update::Update;
use crate::formula::AXES;
use crate::kernel::{Ending, Reduction, Source, Value};

/// With more species, their solve is a stage of its own, whose code all updates share.
const MOST_SOLVED_IN_PASSING: usize = 4;

/// An update without its numbers. States and times are numbered, and the scalars are the weights in this order, then γ, and then the estimate's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    pub values: Vec<usize>,
    pub differences: Vec<usize>,
    pub rates: Vec<RateShape>,
    pub base: Option<usize>,
    /// The operators that count.
    pub axes: [bool; AXES.len()],
    pub reacts: bool,
    /// The time of the reaction's factor, if there is one.
    pub factor: Option<usize>,
    /// Dirichlet points change as their walls do between these times.
    pub motion: Option<[usize; 2]>,
    pub is_explicit: bool,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RateShape {
    pub state: usize,
    pub time: usize,
    /// That of the walls' values.
    pub wall_time: usize,
}

/// What becomes of δ. The reductions are each species' largest δ, and then its [`extremes`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Outcome {
    pub is_kept: bool,
    pub adds_base: bool,
    /// The Dirichlet points of the result take their values at this time.
    pub walls: Option<usize>,
    pub is_watched: bool,
    /// If there are any, the result's differences from these states are watched in place of δ.
    pub estimate: Vec<usize>,
    pub is_measured: bool,
}

impl Shape {
    pub fn scalars(&self) -> usize {
        self.values.len() + self.differences.len() + self.rates.len() + 1
    }

    pub fn write<'a>(&self, writer: &Writer<'a>) -> Ending<'a> {
        let (builder, gamma) = (&writer.draft.builder, writer.scalar(self.scalars() - 1));
        let state = |number: usize| writer.state(Source::Bound(number));
        let base = self.base.map_or(vec![writer.constant(0.0); writer.formulas.species()], state);
        let (rates, mut rare) = self.rates(writer);
        // An explicit stage may round as its result does, so each of its terms can go straight onto the base.
        let is_direct = self.is_explicit && self.outcome.adds_base && !self.outcome.is_watched;
        let starts = if is_direct { base.clone() } else { vec![writer.constant(0.0); rates.len()] };
        let (mut sums, outcome) = (
            starts.clone(),
            Outcome { adds_base: self.outcome.adds_base && !is_direct, ..self.outcome.clone() },
        );
        for (index, &own) in self.values.iter().chain(&self.differences).enumerate() {
            for ((sum, value), &base) in sums.iter_mut().zip(state(own)).zip(&base) {
                // What is taken away can be read from memory, while the base stays in its register.
                *sum = *sum
                    + writer.scalar(index) * if index < self.values.len() { value } else { -(base - value) };
            }
        }
        for (species, sum) in sums.iter_mut().enumerate() {
            // The rates come last, as they take longest to arrive.
            *sum = *sum + rates[species];
            let moved = self.motion.map(|times| times.map(|time| writer.held_value(species, time)));
            *sum = writer
                .is_held(species)
                .select(moved.map_or(starts[species], |[from, to]| starts[species] + (to - from)), *sum);
        }
        if let Some(time) = self.factor {
            if sums.len() > MOST_SOLVED_IN_PASSING {
                sums = writer.state(writer.draft.end_stage(Ending { rare: Some(rare), ..sums.into() }));
                rare = builder.truth(false);
            }
            let (kinetics, needs_pivots);
            kinetics = writer.kinetics(&base, time, Some(gamma));
            (sums, needs_pivots) = writer.solve((gamma, &kinetics[base.len()..]), &sums, |entry| entry);
            let is_known =
                self.rates.iter().any(|rate| Some(rate.state) == self.base) && rare.known().is_none();
            rare = if is_known { rare } else { rare | writer.is_below_zero(&base) } | needs_pivots;
        }
        // An explicit stage is so short that its stencils round no more than its result does.
        Ending {
            rare: Some(rare),
            may_round: self.is_explicit,
            ..outcome.write(writer, sums, &base, self.scalars())
        }
    }

    /// Their weighted sum for each species, and the points at which that needs the continued kinetics.
    fn rates<'a>(&self, writer: &Writer<'a>) -> (Vec<Value<'a>>, Value<'a>) {
        let (builder, first_weight) = (&writer.draft.builder, self.values.len() + self.differences.len());
        let weights: Vec<Value> =
            (0..self.rates.len()).map(|index| writer.scalar(first_weight + index)).collect();
        let states: Vec<_> = self.rates.iter().map(|rate| writer.state(Source::Bound(rate.state))).collect();
        let zeros = vec![builder.constant(0.0); writer.formulas.species()];
        let local = |(rate, state): (&RateShape, &Vec<Value<'a>>)| {
            let reactions = if self.reacts { writer.kinetics(state, rate.time, None) } else { zeros.clone() };
            let inflow =
                |species| writer.inflow(species, self.axes, state[species], [rate.wall_time, rate.time]);
            Vec::from_iter(reactions.into_iter().enumerate().map(|(species, own)| own + inflow(species)))
        };
        let locals: Vec<_> = self.rates.iter().zip(&states).map(local).collect();
        let rare =
            builder.any(states.iter().filter(|_| self.reacts).map(|state| writer.is_below_zero(state)));
        let weighted = |all: &[Vec<Value<'a>>], species: usize| {
            builder.sum(weights.iter().zip(all).map(|(&weight, own)| weight * own[species]))
        };
        // A reaction takes longer to arrive than a stencil, so it comes last.
        let plus = |reaction: Value<'a>, terms: Vec<Value<'a>>| builder.sum(terms) + reaction;
        let moves = |&species: &usize| {
            (0..AXES.len()).any(|axis| self.axes[axis] && !writer.terms.transports[species][axis].is_empty())
        };
        let moving: Vec<usize> = (0..zeros.len()).filter(moves).collect();
        let sums = match self.rates[..] {
            [only] => {
                let transport =
                    writer.transport(self.axes, |species| Some((Source::Bound(only.state), species)));
                transport
                    .into_iter()
                    .zip(&locals[0])
                    .map(|(terms, &own)| weights[0] * plus(own, terms))
                    .collect()
            }
            [_, ..] if !moving.is_empty() => {
                // Transport is linear, so one pass over the weighted sum of the states serves for them all.
                let sum = writer
                    .draft
                    .end_stage(Vec::from_iter(moving.iter().map(|&own| weighted(&states, own))).into());
                let transport =
                    writer.transport(self.axes, |species| Some((sum, moving.binary_search(&species).ok()?)));
                transport
                    .into_iter()
                    .enumerate()
                    .map(|(species, terms)| plus(weighted(&locals, species), terms))
                    .collect()
            }
            _ => (0..zeros.len()).map(|species| weighted(&locals, species)).collect(),
        };
        (sums, rare)
    }
}

impl Outcome {
    pub fn of(update: &Update) -> Self {
        let (is_kept, is_watched) = (update.target.is_some(), update.is_watched);
        Self { is_kept, adds_base: is_kept && update.addend().is_some(), is_watched, ..Self::default() }
    }

    /// δ alone, for a later pass.
    pub fn change() -> Self {
        Self { is_kept: true, ..Self::default() }
    }

    pub fn write<'a>(
        &self,
        writer: &Writer<'a>,
        changes: Vec<Value<'a>>,
        base: &[Value<'a>],
        first_weight: usize,
    ) -> Ending<'a> {
        let result = |species: usize| {
            let sum = if self.adds_base { base[species] + changes[species] } else { changes[species] };
            self.walls
                .map_or(sum, |time| writer.is_held(species).select(writer.held_value(species, time), sum))
        };
        let outputs: Vec<Value> = (0..changes.len()).filter(|_| self.is_kept).map(result).collect();
        // Taken by way of the base, it shares the stage's own differences, and little of it waits for the rate.
        let estimate = |species: usize| {
            let (builder, weights) = (&writer.draft.builder, (first_weight..).map(|own| writer.scalar(own)));
            let difference = |&state: &usize| match writer.state(Source::Bound(state))[species] {
                other if other.id == base[species].id => writer.constant(0.0),
                other => base[species] - other,
            };
            let known = builder
                .sum(weights.clone().zip(&self.estimate).map(|(weight, own)| weight * difference(own)));
            writer
                .is_held(species)
                .select(0.0, known + builder.sum(weights.take(self.estimate.len())) * changes[species])
        };
        let watched =
            |species| largest(if self.estimate.is_empty() { changes[species] } else { estimate(species) });
        let mut reductions: Vec<_> = (0..changes.len()).filter(|_| self.is_watched).map(watched).collect();
        reductions.extend(outputs.iter().filter(|_| self.is_measured).flat_map(|&own| extremes(writer, own)));
        Ending { reductions, ..outputs.into() }
    }
}

/// The largest absolute value, or infinity if one is not finite.
pub fn largest(value: Value) -> (Reduction, Value) {
    (Reduction::Most, value.abs().min_number(f64::INFINITY))
}

/// The least and the largest value at the active points. A NaN makes the largest infinite.
pub fn extremes<'a>(writer: &Writer<'a>, value: Value<'a>) -> [(Reduction, Value<'a>); 2] {
    [(Reduction::Least, value), (Reduction::Most, value.min_number(f64::INFINITY))]
        .map(|(kind, value)| (kind, writer.is_active().select(value, kind.neutral())))
}
