//! Finds the reactions that jump where a species crosses a threshold, as the gates of heart cells do.

use super::equation::Equation;
use super::{Model, Species};
use crate::formula::{Binary, Expr, Graph, Node, Unary, Uses, Variable};

impl Model {
    /// By species, whether its reaction may jump.
    pub(crate) fn switching_species(&self) -> Vec<bool> {
        let mut graph = self.graph.clone();
        let switches =
            |reaction| graph.reachable(&[reaction]).into_iter().any(|own| jumps(&mut graph, reaction, own));
        self.reactions().into_iter().map(switches).collect()
    }

    /// The first species with any term that may jump as the species change.
    pub(crate) fn first_jump(&self) -> Option<&str> {
        let mut graph = self.graph.clone();
        let has_jump = |own: &&Species| {
            let Equation { diffusion, flux, rest, reaction, .. } = own.equation;
            let terms = graph.with_operands(&[&diffusion[..], &flux, &[rest, reaction]].concat());
            terms
                .into_iter()
                .any(|term| graph.reachable(&[term]).into_iter().any(|own| jumps(&mut graph, term, own)))
        };
        self.species.iter().find(has_jump).map(|own| &own.name[..])
    }
}

/// Whether `reaction` may jump as its `part` does. It does not if the two sides of a plain threshold meet there.
fn jumps(graph: &mut Graph, reaction: Expr, part: Expr) -> bool {
    match graph[part] {
        _ if !graph.uses(part).any(Uses::SPECIES) => false,
        Node::Unary(op, _) => matches!(op, Unary::Floor | Unary::Round | Unary::Sign),
        Node::Binary(Binary::Less | Binary::LessEqual, a, b) => {
            let is_species = |own: &[Expr; 2]| matches!(graph[own[0]], Node::Variable(Variable::Species(_)));
            let Some([species, threshold]) = [[a, b], [b, a]].into_iter().find(is_species) else {
                return true;
            };
            let [below, above] = [Expr::ZERO, Expr::ONE].map(|side| {
                let sided = graph.substitute(&[reaction], |own| (own == part).then_some(side));
                graph.substitute(&sided, |own| (own == species).then_some(threshold))[0]
            });
            !graph.seem_equal(below, above)
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use crate::Model;

    #[test]
    fn a_jump_is_told_from_a_kink_and_from_a_switch_in_space_or_time() {
        let cases = [
            ("if(u < 0.13, (1 - v)/120, -v/150)", true),
            ("(u > v)*3 - v", true),
            ("if(u*v > 1, 1, 0)", true),
            ("floor(u)", true),
            ("if(u < 0.2, 0, (u - 0.2)*v)", false),
            ("max(u, 0.3) + abs(v)", false),
            ("if(x < 0.5 and t > 0.1, u, v)", false),
        ];
        for (reaction, expected) in cases {
            let text = format!(
                "grid = {{ x = [0, 1], cells = 9 }}\nboundary.all = 'periodic'\ntime.end = 1\n\
                 species.u = {{ diffusion = 1, initial = 0 }}\nspecies.v = {{ reaction = '{reaction}', initial = 0 }}"
            );
            assert_eq!(
                Model::from_toml(&text, &[]).unwrap().switching_species(),
                [false, expected],
                "{reaction}"
            );
        }
    }
}
