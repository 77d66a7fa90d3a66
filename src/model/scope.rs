//! The names of a model, and formulas read in their light.

use std::collections::{HashMap, HashSet};

use super::document::{Item, Value};
use crate::error::suggest;
use crate::formula::{self, AXES, Expr, Formula, Graph, Space, Uses, Variable, is_name};
use crate::limits::{self, Limit};
use crate::{Error, Result};

pub struct Scope<'a> {
    pub graph: Graph,
    meanings: HashMap<&'a str, formula::Value>,
    /// Every name, built or not, in the order that suggestions prefer.
    names: Vec<&'a str>,
    tables: Vec<&'a str>,
    used: HashSet<String>,
    pub seed: u64,
}

/// The tables that introduce names.
#[derive(Clone, Copy)]
pub struct Declarations<'a> {
    pub parameters: &'a [Item],
    pub definitions: &'a [Item],
    pub species: &'a [Item],
    pub fields: &'a [Item],
    pub tables: &'a [Item],
}

impl<'a> Declarations<'a> {
    fn all(self) -> impl Iterator<Item = (&'static str, &'a Item)> {
        let tables = [
            ("parameter", self.parameters),
            ("definition", self.definitions),
            ("species", self.species),
            ("field", self.fields),
        ];
        tables.into_iter().flat_map(|(kind, items)| items.iter().map(move |item| (kind, item)))
    }

    /// Names also name files and columns, so they hold only letters, digits and `_`.
    pub fn check(self, dimensions: usize) -> Result<()> {
        for (kind, item) in self.all().chain(self.tables.iter().map(|own| ("table", own))) {
            item.within(limits::NAME_LENGTH, item.key.len())?;
            if !is_name(&item.key) {
                let label = "use letters, digits and `_`, starting with a letter";
                return Err(
                    Error::input(format!("{:?} cannot name a {kind}", item.key)).at(&item.key_place, label)
                );
            }
        }
        let mut seen: HashMap<&str, (&str, &Item)> = HashMap::new();
        for (kind, item) in self.all() {
            let name = item.key.as_str();
            let clash =
                |other: &str| Error::input(format!("the {kind} `{name}` clashes with the {other} `{name}`"));
            let built_in = match name {
                "x" | "y" => Some("coordinate"),
                "z" if dimensions == 3 => Some("coordinate"),
                "t" => Some("time"),
                "pi" => Some("constant"),
                "and" | "or" | "not" => Some("operator"),
                _ => None,
            };
            if let Some(other) = built_in {
                return Err(clash(other).at(&item.key_place, "give it another name"));
            }
            if let Some((other, first)) = seen.insert(name, (kind, item)) {
                return Err(clash(other).at(&first.key_place, other).at(&item.key_place, kind));
            }
        }
        Ok(())
    }
}

impl<'a> Scope<'a> {
    /// The names have been checked, and `graph` has the tables.
    pub fn new(declared: Declarations<'a>, mut graph: Graph, space: Space, seed: u64) -> Result<Self> {
        graph.space = space;
        let mut meanings = HashMap::from([("pi", graph.constant(std::f64::consts::PI))]);
        // Without that axis, `z` is the user's to name.
        let axes = &AXES[..space.dimensions.max(2)];
        let coordinates =
            axes.iter().copied().zip((0..).map(Variable::Coordinate)).chain([("t", Variable::Time)]);
        let species =
            declared.species.iter().enumerate().map(|(index, item)| (&*item.key, Variable::Species(index)));
        meanings.extend(species.chain(coordinates).map(|(name, variable)| (name, graph.variable(variable))));
        meanings.extend(declared.fields.iter().map(|item| (&*item.key, graph.declare_field(&item.key))));
        let built_in = axes.iter().copied().chain(["t", "pi"]);
        let names = declared.all().map(|(_, item)| item.key.as_str()).chain(built_in).collect();
        let meanings =
            meanings.into_iter().map(|(name, expr)| (name, formula::Value::Scalar(expr))).collect();
        let tables = declared.tables.iter().map(|item| item.key.as_str()).collect();
        let mut scope = Self { graph, meanings, names, tables, used: HashSet::new(), seed };
        scope.define(declared.parameters.iter().chain(declared.definitions).collect())?;
        for item in declared.parameters {
            if scope.meanings[item.key.as_str()].scalar().and_then(|own| scope.graph.value(own)).is_none() {
                let message = format!("the parameter `{}` is not constant", item.key);
                return Err(item.error(message, "formulas of position, t or species go in [definitions]"));
            }
        }
        Ok(scope)
    }

    /// Builds each item once those that it names are built, without recursion.
    fn define(&mut self, items: Vec<&'a Item>) -> Result<()> {
        let mut needs: HashMap<&str, Vec<&Item>> = HashMap::new();
        let by_name: HashMap<&str, &Item> = items.iter().map(|&item| (item.key.as_str(), item)).collect();
        for item in &items {
            let named = match &item.value {
                Value::Text(text) => Formula::parse(text, &item.place, &self.names, &self.tables)?
                    .names()
                    .map(|(name, _)| name)
                    .collect(),
                _ => Vec::new(),
            };
            needs
                .insert(&item.key, named.into_iter().filter_map(|name| by_name.get(name).copied()).collect());
        }
        for item in items {
            let mut path = vec![item];
            while let Some(&last) = path.last() {
                match needs.get_mut(last.key.as_str()).and_then(Vec::pop) {
                    Some(next) if self.meanings.contains_key(next.key.as_str()) => {}
                    Some(next) => match path.iter().position(|item| item.key == next.key) {
                        Some(start) => return Err(circle(&path[start..])),
                        None => path.push(next),
                    },
                    None => {
                        let meaning = self.build(last, &last.key)?;
                        self.meanings.insert(&last.key, meaning);
                        path.pop();
                    }
                }
            }
        }
        Ok(())
    }

    fn build(&mut self, item: &Item, owner: &str) -> Result<formula::Value> {
        let formula = match &item.value {
            Value::Number(value) => return Ok(formula::Value::Scalar(self.graph.constant(*value))),
            Value::Text(text) => Formula::parse(text, &item.place, &self.names, &self.tables)?,
            _ => return Err(item.must_be("a number or a formula")),
        };
        for (name, range) in formula.names() {
            let label = match name {
                "y" if self.graph.space.dimensions < 2 => "the grid has no y axis".into(),
                _ if self.meanings.contains_key(name) => {
                    self.used.insert(name.into());
                    continue;
                }
                "e" | "E" if !self.names.iter().any(|known| known.eq_ignore_ascii_case(name)) => {
                    "for the exponential, write exp(...)".into()
                }
                "z" if !self.names.contains(&"Z") => "the grid has no z axis".into(),
                "π" => "write `pi`".into(),
                _ => suggest(name, &self.names),
            };
            return Err(Error::input(format!("unknown name `{name}`")).at(&formula.place(range), label));
        }
        let value = formula.build(&mut self.graph, |name| self.meanings[name].clone(), self.seed, owner)?;
        item.within(limits::GRAPH_SIZE, self.graph.size())?;
        match value.components().iter().filter_map(|&own| self.graph.value(own)).find(|own| !own.is_finite())
        {
            Some(number) => Err(item.error(format!("`{}` comes to {number}", item.key), "")),
            None => Ok(value),
        }
    }

    fn scalar(&mut self, item: &Item, owner: &str, allowed: Uses) -> Result<Expr> {
        let error =
            || item.error(format!("`{}` cannot be a vector", item.key), "div(a) and dot(a, b) give scalars");
        let expr = self.build(item, owner)?.scalar().ok_or_else(error)?;
        self.check_uses(item, expr, allowed)
    }

    /// A formula that may use position, t and noise. Each `owner` has noise of its own.
    pub fn start(&mut self, item: &Item, owner: &str) -> Result<Expr> {
        self.scalar(item, owner, Uses::SPACE | Uses::TIME | Uses::NOISE)
    }

    /// A formula that depends on nothing beyond `allowed`.
    pub fn formula(&mut self, item: &Item, allowed: Uses) -> Result<Expr> {
        self.scalar(item, "", allowed)
    }

    /// A part of an equation, which may use all but random numbers.
    pub fn term(&mut self, item: &Item) -> Result<Expr> {
        self.formula(item, Self::in_equations())
    }

    /// The same, where it may be a vector.
    pub fn components(&mut self, item: &Item) -> Result<Vec<Expr>> {
        let value = self.build(item, "")?;
        value.components().iter().map(|&own| self.check_uses(item, own, Self::in_equations())).collect()
    }

    fn in_equations() -> Uses {
        Uses::SPACE | Uses::TIME | Uses::SPECIES | Uses::OPERATOR
    }

    fn check_uses(&self, item: &Item, expr: Expr, allowed: Uses) -> Result<Expr> {
        let kinds = [
            (Uses::OPERATOR, "an integral, or a derivative of species, data or a jump", "only equations can"),
            (Uses::SPECIES, "a species", "a formula that several keys share can go in [definitions]"),
            (Uses::TIME, "t", ""),
            (Uses::SPACE, "position", ""),
            (
                Uses::NOISE,
                "noise",
                "noise belongs in `initial`; for noise in time, give the species a `noise`",
            ),
        ];
        match kinds.into_iter().find(|&(kind, ..)| self.graph.uses(expr).any(kind) && !allowed.any(kind)) {
            None => Ok(expr),
            Some((_, what, label)) => {
                Err(item.error(format!("`{}` cannot depend on {what}", item.key), label))
            }
        }
    }

    pub fn number(&mut self, item: &Item) -> Result<f64> {
        let expr = self.formula(item, Uses::NOTHING)?;
        self.graph.value(expr).ok_or_else(|| item.must_be("a number"))
    }

    pub fn numbers(&mut self, item: &Item) -> Result<Vec<f64>> {
        item.list()?.iter().map(|entry| self.number(entry)).collect()
    }

    pub fn positive(&mut self, item: &Item) -> Result<f64> {
        Some(self.number(item)?).filter(|&value| value > 0.0).ok_or_else(|| item.must_be("greater than zero"))
    }

    pub fn count(&mut self, item: &Item, least: usize, limit: Limit) -> Result<usize> {
        let value = self.number(item)?;
        if value.fract() != 0.0 || value < least as f64 {
            return Err(item.must_be(&format!("a whole number, at least {least}")));
        }
        item.within(limit, value as usize)?;
        Ok(value as usize)
    }

    /// A pair `[low, high]`.
    pub fn range(&mut self, item: &Item) -> Result<[f64; 2]> {
        match item.one_or_more().iter().map(|end| self.number(end)).collect::<Result<Vec<_>>>()?[..] {
            [low, high] if low < high && (high - low).is_finite() => Ok([low, high]),
            _ => Err(item.must_be("[low, high], with low less than high")),
        }
    }

    /// Each definition, or each component of one, with its name.
    pub fn definitions(&self, declared: Declarations) -> Vec<(String, Expr)> {
        let named = |item: &Item| {
            let components = self.meanings[item.key.as_str()].components().iter();
            Vec::from_iter(components.map(|&own| (item.key.clone(), own)))
        };
        declared.definitions.iter().flat_map(named).collect()
    }

    /// An override that adds a name which nothing uses is a misspelling, and would do nothing.
    pub fn refuse_idle_overrides(&self, declared: Declarations) -> Result<()> {
        let mut named = declared.parameters.iter().chain(declared.definitions).chain(declared.fields);
        let uncalled =
            declared.tables.iter().zip(&self.graph.tables).filter(|own| own.1.arguments.is_empty());
        let idle = named.find(|item| item.is_added && !self.used.contains(&item.key));
        let Some(idle) = idle.or(uncalled.map(|own| own.0).find(|item| item.is_added)) else {
            return Ok(());
        };
        let others: Vec<&str> =
            self.names.iter().chain(&self.tables).copied().filter(|name| *name != idle.key).collect();
        Err(Error::input(format!("unknown name `{}`", idle.key))
            .at(&idle.key_place, suggest(&idle.key, &others)))
    }
}

fn circle(path: &[&Item]) -> Error {
    let names: Vec<&str> = path.iter().chain([&path[0]]).map(|item| item.key.as_str()).collect();
    path[0].error(format!("`{}` is defined in terms of itself", names[0]), names.join(" -> "))
}
