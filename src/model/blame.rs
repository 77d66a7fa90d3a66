//! Finds the part of a formula in which a value that is not finite first arises.

use super::Model;
use crate::formula::{Expr, Node, Point, Uses};
use crate::text::significant;

impl Model {
    /// Names the part of the equation or the sides of `species` that fails at `point`, if one without operators does.
    pub(crate) fn blame(&self, species: usize, point: Point) -> Option<String> {
        let (graph, own) = (&self.graph, &self.species[species]);
        let formulas = graph.with_operands(&Vec::from_iter(own.formulas_of_time()));
        let roots = graph.largest(&formulas, |uses| !uses.any(Uses::OPERATOR));
        let parts = graph.reachable(&roots);
        let values = graph.program(&parts).evaluate(point);
        let value = |part: Expr| values[parts.partition_point(|&own| own < part)];
        let causes = |part: Expr| match graph[part] {
            Node::Select(condition, yes, no) => vec![if value(condition) != 0.0 { yes } else { no }],
            node => node.operands().collect(),
        };
        let failed = |parts: Vec<Expr>| parts.into_iter().find(|&own| !value(own).is_finite());
        let path = Vec::from_iter(std::iter::successors(failed(roots), |&part| failed(causes(part))));
        let culprit = *path.last().filter(|&&own| graph[own].operands().next().is_some())?;

        let names = Vec::from_iter(self.species());
        let within = path.iter().rev().find_map(|part| self.definitions.iter().find(|own| own.1 == *part));
        let within = within.map_or(String::new(), |(name, _)| format!(", in the definition `{name}`,"));
        let read = graph.species_in(culprit).into_iter();
        let read = Vec::from_iter(
            read.map(|own| format!("{} = {}", names[own], significant(point.species[own], 4))),
        );
        let given = if read.is_empty() { String::new() } else { format!(" where {}", read.join(" and ")) };
        Some(format!("`{}`{within} comes to {}{given}", graph.display(culprit, &names), value(culprit)))
    }
}
