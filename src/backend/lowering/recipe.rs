//! The kinds of kernel that a system has.

use super::newton;
use super::update::{Outcome, Shape, extremes, largest};
use super::writer::Writer;
use crate::backend::update::{Implicit, PassSetting, Request, Slot};
use crate::discrete::general::{self, Pass, Store};
use crate::kernel::{Ending, Leaf, Reduction, Source, Value};

/// All that a kernel's form depends on. Each but an update has one time.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Recipe {
    Update(Shape),
    /// Adds the δ in its first source to the base in its second, for some species. The others stay as they are.
    Commit(Vec<bool>, Outcome),
    Newton,
    /// One of the general terms'. It reads its [`stores`], and its scalars are γ and then the sum of each total.
    Pass(usize),
    /// The largest size of the gauge in a state.
    Gauge,
    /// Those of each species of a state.
    Extremes,
    /// Sets the Dirichlet points of its store.
    Walls,
    Forcing,
}

/// A recipe, and what it is to run on.
pub struct Call {
    pub recipe: Recipe,
    pub sources: Vec<Slot>,
    pub target: Option<Slot>,
    pub time: f64,
    pub gamma: f64,
    /// It picks the noise.
    pub key: u64,
}

impl Call {
    pub fn new(recipe: Recipe, sources: &[Slot], target: Option<Slot>, time: f64) -> Self {
        Self { recipe, sources: sources.into(), target, time, gamma: 0.0, key: 0 }
    }

    /// An equation in `request` is the reaction's.
    pub fn of(request: Request, passes: &[Pass]) -> Self {
        match request {
            Request::Solve(Implicit { time, gamma, right_side, guess, target, .. }) => {
                Self { gamma, ..Self::new(Recipe::Newton, &[right_side, guess], Some(target), time) }
            }
            Request::Walls(time, slot) => Self::new(Recipe::Walls, &[], Some(slot), time),
            Request::Gauge(time, slot) => Self::new(Recipe::Gauge, &[slot], None, time),
            Request::Pass(number, setting @ PassSetting { time, gamma, key, .. }) => Self {
                recipe: Recipe::Pass(number),
                sources: stores(&passes[number]).into_iter().map(|own| setting.slot(own)).collect(),
                target: Some(setting.slot(passes[number].target)),
                time,
                gamma,
                key,
            },
        }
    }
}

/// Those that `pass` reads, each once.
fn stores(pass: &Pass) -> Vec<Store> {
    let mut stores = Vec::new();
    for input in &pass.inputs {
        match *input {
            general::Source::Field { store, .. } if !stores.contains(&store) => stores.push(store),
            _ => {}
        }
    }
    stores
}

impl Recipe {
    pub fn write<'a>(&self, writer: &Writer<'a>) -> Ending<'a> {
        let (formulas, state) = (writer.formulas, writer.state(Source::Bound(0)));
        let reducing = |reductions| Ending { reductions, ..Ending::default() };
        match self {
            Self::Update(shape) => shape.write(writer),
            Self::Commit(species, outcome) => {
                let (zero, base) = (writer.constant(0.0), writer.state(Source::Bound(1)));
                let (changes, bases): (_, Vec<_>) = (0..state.len())
                    .map(|own| match species[own] {
                        true => (state[own], if outcome.adds_base { base[own] } else { zero }),
                        false => (zero, writer.draft.read(Leaf::Own(own))),
                    })
                    .unzip();
                Outcome { adds_base: true, ..outcome.clone() }.write(writer, changes, &bases, 0)
            }
            Self::Newton => newton::write(writer),
            Self::Pass(number) => pass(writer, &formulas.passes[*number]),
            Self::Gauge => reducing(vec![largest(
                writer.evaluate(&[formulas.gauge], 0, &state, writer.constant(0.0))[0],
            )]),
            Self::Extremes => reducing(state.into_iter().flat_map(|own| extremes(writer, own)).collect()),
            Self::Walls => {
                let set = |own| {
                    writer.is_held(own).select(writer.held_value(own, 0), writer.draft.read(Leaf::Own(own)))
                };
                Vec::from_iter((0..state.len()).map(set)).into()
            }
            Self::Forcing => writer.evaluate(&formulas.forcing, 0, &[], writer.constant(0.0)).into(),
        }
    }
}

/// The reductions are the sum, the least and the largest value of each output, if the pass has totals.
fn pass<'a>(writer: &Writer<'a>, pass: &Pass) -> Ending<'a> {
    let (draft, stores) = (writer.draft, stores(pass));
    let input = |source: &general::Source| match *source {
        general::Source::Sum(total) => writer.scalar(1 + total),
        general::Source::Draw(stream) => draft.read(Leaf::Draw(stream)),
        general::Source::Field { store, field, stencil } => {
            let (stencil, factor) = stencil.map(|own| writer.terms.general[own]).unzip();
            let source = Source::Bound(stores.iter().take_while(|&&own| own != store).count());
            draft.field(source, field, stencil) * factor.map_or(writer.constant(1.0), writer.number)
        }
    };
    let outputs =
        writer.evaluate(&pass.outputs, 0, &Vec::from_iter(pass.inputs.iter().map(input)), writer.scalar(0));
    let totals = |&output: &Value<'a>| {
        [Reduction::Sum, Reduction::Least, Reduction::Most]
            .map(|kind| (kind, writer.is_active().select(output, kind.neutral())))
    };
    let reductions = outputs.iter().filter(|_| pass.first_total.is_some()).flat_map(totals).collect();
    Ending { reductions, ..outputs.into() }
}
