//! A system's formulas, divided by how often each part must be evaluated.

use std::sync::Arc;

use crate::discrete::System;
use crate::discrete::general::Pass;
use crate::formula::{AXES, Expr, Graph, Node, Program, Samples, Uses, Variable};
use crate::kernel::Lookups;

#[derive(Clone, Copy)]
pub struct Side {
    pub axis: usize,
    pub end: usize,
    pub is_dirichlet: bool,
    /// The [wall's](crate::discrete::Wall) value, slope and bend.
    pub formulas: [Expr; 3],
}

pub struct Formulas {
    pub graph: Graph,
    /// The parts that depend on time alone. The host evaluates them, in `f64`.
    pub signals: Program,
    /// The splines that the other parts read.
    pub lookups: Lookups,
    /// Slow parts that are free of the species, which can be kept as fields.
    pub forcing: Vec<Expr>,
    /// Plain and then continued below zero: the rates, followed by the Jacobian.
    pub kinetics: [Vec<Expr>; 2],
    pub guarded: Vec<usize>,
    pub passes: Vec<Pass>,
    pub gauge: Expr,
    pub activity: Expr,
    /// By species.
    pub sides: Vec<Vec<Side>>,
    pub depend_on_time: bool,
    pub forcing_depends_on_time: bool,
}

impl Formulas {
    /// With the data that they read.
    pub fn new(system: &System) -> (Self, Vec<Arc<Samples>>) {
        let (mut graph, species) = (system.graph.clone(), system.species());
        let side = |species: usize, (axis, end)| {
            let wall = system.wall(species, axis, end)?;
            Some(Side { axis, end, is_dirichlet: wall.is_dirichlet, formulas: wall.formulas() })
        };
        let mut sides: Vec<Vec<Side>> = (0..species)
            .map(|own| ndarray::indices((AXES.len(), 2)).into_iter().filter_map(|at| side(own, at)).collect())
            .collect();
        let mut kinetics = [system.kinetics.formulas(), system.continued.formulas()];
        let mut passes = system.passes.list.clone();
        let (mut gauge, mut activity) = (system.gauge, system.activity);

        let outputs = passes.iter_mut().flat_map(|pass| &mut pass.outputs);
        let mut places: Vec<&mut Expr> =
            kinetics.iter_mut().flatten().chain(outputs).chain([&mut gauge]).collect();
        let read = |places: &[&mut Expr]| Vec::from_iter(places.iter().map(|own| **own));
        let write = |places: &mut [&mut Expr], roots: Vec<Expr>| {
            places.iter_mut().zip(roots).for_each(|(place, root)| **place = root);
        };
        let mut forcing = Self::forcing(&graph, &read(&places), species);
        let forcing_depends_on_time = system.depends_on_time(forcing.clone());
        let depend_on_time = system.depends_on_time(read(&places)) || system.walls_move();
        let roots = graph.hoist(&read(&places), &forcing, Variable::Forcing);
        write(&mut places, roots);

        places.extend(sides.iter_mut().flatten().flat_map(|side| &mut side.formulas));
        places.extend(forcing.iter_mut().chain([&mut activity]));
        let signals = graph.largest(&read(&places), Uses::is_time_alone);
        let roots = graph.hoist(&read(&places), &signals, Variable::Signal);
        let parts = graph.reachable(&roots);
        let is_read = |spline: u32| {
            parts.iter().any(|&own| matches!(graph[own], Node::Lookup(own, _) if own.spline == spline))
        };
        let lookups = Lookups::new(
            (0..).zip(&graph.splines).map(|(number, own)| is_read(number).then(|| Arc::clone(own))),
        );
        write(&mut places, graph.keep_fields_of(&roots));
        let fields = std::mem::take(&mut graph.fields);
        let own = Self {
            signals: graph.program(&signals),
            graph,
            lookups,
            forcing,
            kinetics,
            guarded: system.guarded.clone(),
            passes,
            gauge,
            activity,
            sides,
            depend_on_time,
            forcing_depends_on_time,
        };
        (own, fields)
    }

    /// The parts worth keeping as fields: the longest, and no more than there are species.
    pub fn forcing(graph: &Graph, roots: &[Expr], species: usize) -> Vec<Expr> {
        let mut parts = graph.largest(roots, |uses| {
            uses.any(Uses::SPACE) && uses.any(Uses::COSTLY) && !uses.any(Uses::SPECIES)
        });
        parts.sort_by_cached_key(|&part| std::cmp::Reverse(graph.reachable(&[part]).len()));
        parts.truncate(species);
        parts
    }

    pub fn species(&self) -> usize {
        self.sides.len()
    }
}
