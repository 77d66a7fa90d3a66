//! Orders formulas of taps into passes over the grid, each of which reads only what earlier ones have stored.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::Model;
use crate::discrete::calculus::Tap;
use crate::discrete::store::Store;
use crate::discrete::{Stencil, confined};
use crate::formula::{Expr, Graph, Node, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A field of a store, as it is or through one of the stencils.
    Field {
        store: Store,
        field: usize,
        stencil: Option<usize>,
    },
    /// The sum in one of the totals.
    Sum(usize),
    Draw(u32),
}

#[derive(Clone, Debug)]
pub struct Pass {
    pub inputs: Vec<Source>,
    /// One for each of the first fields of the target. In them species `i` stands for input `i`.
    pub outputs: Vec<Expr>,
    /// It is none of the stores that the inputs read.
    pub target: Store,
    /// If set, the outputs' sums and extremes over the active points go to the totals from this one on.
    pub first_total: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Passes {
    pub list: Vec<Pass>,
    /// Each with its axis.
    pub stencils: Vec<(usize, Stencil)>,
    pub scratch: usize,
    pub totals: usize,
}

impl Passes {
    pub fn formulas(&self) -> impl Iterator<Item = Expr> {
        self.list.iter().flat_map(|pass| pass.outputs.iter().copied())
    }

    /// Stills the outputs from pass `first` on, wherever `activity` is zero.
    pub fn confine(&mut self, first: usize, graph: &mut Graph, model: &Model, activity: Expr) {
        for Pass { outputs, .. } in &mut self.list[first..] {
            let tabulated = confined::tabulated(graph, model, outputs);
            *outputs =
                tabulated.into_iter().map(|output| graph.select(activity, output, Expr::ZERO)).collect();
        }
    }
}

/// A formula whose field is to be stored, and whether it is totalled too.
type Wanted = (Expr, bool);

pub struct Planner<'a> {
    pub graph: &'a mut Graph,
    pub taps: &'a [Tap],
    pub species: usize,
    pub passes: Passes,
}

/// Where the formulas that have been planned lie. A store is still the number of the pass that fills it.
#[derive(Default)]
struct Stored {
    fields: HashMap<Expr, (Store, usize)>,
    totals: HashMap<Expr, usize>,
}

impl Planner<'_> {
    /// Adds the passes that leave a formula for each species in each store, but for stores with only zeros.
    pub fn evaluate(&mut self, stores: &[(Store, &[Expr])]) -> Range<usize> {
        let (first, all) =
            (self.passes.list.len(), Vec::from_iter(stores.iter().flat_map(|own| own.1).copied()));
        let stored = self.store(self.sources_of(&all));
        for &(store, formulas) in
            stores.iter().filter(|own| own.1.iter().any(|&formula| formula != Expr::ZERO))
        {
            let pass = self.pass(formulas, &stored, store, None);
            self.passes.list.push(pass);
        }
        self.share_scratch(first)
    }

    /// Adds the passes that total each of `formulas`, and gives the numbers of those totals too.
    pub fn total(&mut self, formulas: &[Expr]) -> (Range<usize>, HashMap<Expr, usize>) {
        let first = self.passes.list.len();
        let stored = self.store(formulas.iter().map(|&formula| (formula, true)).collect());
        (self.share_scratch(first), stored.totals)
    }

    /// Adds the pass that leaves `formulas` of the state in a store of their own, unless they are the state itself.
    pub fn convert(&mut self, formulas: &[Expr]) -> Range<usize> {
        let first = self.passes.list.len();
        if !formulas.iter().all(|&own| self.graph.is_species(own)) {
            let pass = self.pass(formulas, &Stored::default(), Store::Scratch(self.passes.scratch), None);
            self.passes.list.push(pass);
            self.passes.scratch += 1;
        }
        first..self.passes.list.len()
    }

    /// What the taps in `roots` need stored.
    fn sources_of(&self, roots: &[Expr]) -> Vec<Wanted> {
        let source = |expr| match self.graph[expr] {
            Node::Variable(Variable::Tap(index)) => match self.taps[index] {
                Tap::Stencil(_, source) if self.graph.is_species(source) => None,
                Tap::Stencil(_, source) => Some((source, false)),
                Tap::Sum(source) => Some((source, true)),
                Tap::Stored(..) | Tap::Draw(_) => None,
            },
            _ => None,
        };
        self.graph.reachable(roots).into_iter().filter_map(source).collect()
    }

    /// How many passes must come before that of `wanted`.
    fn level(&self, wanted: Wanted, levels: &mut BTreeMap<Wanted, usize>) -> usize {
        if !levels.contains_key(&wanted) {
            let sources = self.sources_of(&[wanted.0]).into_iter();
            let level = sources.map(|source| self.level(source, levels) + 1).max().unwrap_or(0);
            levels.insert(wanted, level);
        }
        levels[&wanted]
    }

    fn store(&mut self, wanted: Vec<Wanted>) -> Stored {
        let (mut levels, mut stored) = (BTreeMap::new(), Stored::default());
        for own in wanted {
            self.level(own, &mut levels);
        }
        let mut groups: BTreeMap<(usize, bool), Vec<Expr>> = BTreeMap::new();
        levels.into_iter().for_each(|((formula, is_totalled), level)| {
            groups.entry((level, is_totalled)).or_default().push(formula)
        });
        for ((_, is_totalled), formulas) in groups {
            for formulas in formulas.chunks(self.species) {
                let (target, first_total) =
                    (Store::Scratch(self.passes.list.len()), is_totalled.then_some(self.passes.totals));
                let pass = self.pass(formulas, &stored, target, first_total);
                self.passes.list.push(pass);
                stored
                    .fields
                    .extend(formulas.iter().zip(0..).map(|(&formula, field)| (formula, (target, field))));
                if is_totalled {
                    stored.totals.extend(formulas.iter().copied().zip(self.passes.totals..));
                    self.passes.totals += formulas.len();
                }
            }
        }
        stored
    }

    fn pass(
        &mut self,
        formulas: &[Expr],
        stored: &Stored,
        target: Store,
        first_total: Option<usize>,
    ) -> Pass {
        let field = |graph: &Graph, expr: Expr, stencil| {
            let (store, field) = match graph[expr] {
                Node::Variable(Variable::Species(species)) => (Store::State, species),
                _ => *stored.fields.get(&expr)?,
            };
            Some(Source::Field { store, field, stencil })
        };
        let source = |graph: &Graph, expr: Expr| match graph[expr] {
            Node::Constant(_) => None,
            Node::Variable(Variable::Tap(index)) => match self.taps[index] {
                Tap::Stencil(stencil, source) => field(graph, source, Some(stencil)),
                Tap::Sum(source) => Some(Source::Sum(stored.totals[&source])),
                Tap::Stored(store, field) => Some(Source::Field { store, field, stencil: None }),
                Tap::Draw(stream) => Some(Source::Draw(stream)),
            },
            _ => field(graph, expr, None),
        };
        // What is stored is read and not computed again, so the search stops there.
        let (mut pending, mut read, mut seen) =
            (formulas.to_vec(), Vec::new(), std::collections::HashSet::new());
        while let Some(expr) = pending.pop() {
            match source(self.graph, expr) {
                _ if !seen.insert(expr) => {}
                Some(source) => read.push((expr, source)),
                None => pending.extend(self.graph[expr].operands()),
            }
        }
        let (parts, inputs): (Vec<Expr>, Vec<Source>) = read.into_iter().unzip();
        Pass { inputs, outputs: self.graph.hoist(formulas, &parts, Variable::Species), target, first_total }
    }

    /// Gives the passes from `first` on stores that are used again once nothing more reads them.
    fn share_scratch(&mut self, first: usize) -> Range<usize> {
        let passes = &mut self.passes.list;
        let reads = |pass: &Pass, own: usize| {
            pass.inputs
                .iter()
                .any(|input| matches!(*input, Source::Field { store, .. } if store == Store::Scratch(own)))
        };
        let (mut busy_until, mut numbers): (Vec<usize>, _) = (Vec::new(), HashMap::new());
        for own in (first..passes.len()).filter(|&own| matches!(passes[own].target, Store::Scratch(_))) {
            let number = busy_until.iter().position(|&last| last < own).unwrap_or(busy_until.len());
            busy_until.resize(busy_until.len().max(number + 1), 0);
            busy_until[number] =
                (own..passes.len()).rfind(|&later| reads(&passes[later], own)).unwrap_or(own);
            numbers.insert(own, number);
        }
        for Pass { inputs, target, .. } in &mut passes[first..] {
            let read = inputs
                .iter_mut()
                .filter_map(|input| if let Source::Field { store, .. } = input { Some(store) } else { None });
            for store in read.chain([target]) {
                if let Store::Scratch(own) = store {
                    *own = numbers[own];
                }
            }
        }
        self.passes.scratch = self.passes.scratch.max(busy_until.len());
        first..self.passes.list.len()
    }
}
