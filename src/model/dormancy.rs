//! Finds the species that stay zero for as long as some others do. While those hold only rounding, so do these.

use super::{Model, Species};
use crate::formula::Expr;

impl Model {
    /// By species, those that alone can wake it. They start from zero too. Any other species has none.
    pub(crate) fn wakers(&self) -> Vec<Vec<usize>> {
        let mut graph = self.graph.clone();
        let is_zero = |own: &&Species| {
            own.start.formula() == Some(Expr::ZERO) && own.enthalpy.is_none() && !own.is_constraint()
        };
        let zeros = Vec::from_iter(self.species.iter().filter(is_zero).map(|own| own.equation.own));
        let mut is_dormant = |own: &Species| {
            let (equation, sides) = (&own.equation, own.formulas_of_sides());
            let mut sources =
                sides.chain(equation.flux).chain([equation.rest, equation.reaction, equation.noise]);
            sources.all(|source| {
                let at_zero = graph.throughout(source, &|_, _| true, &|graph, formula| {
                    graph.substitute(&[formula], |own| zeros.contains(&own).then_some(Expr::ZERO))[0]
                });
                at_zero == Expr::ZERO
            })
        };
        let dormant = Vec::from_iter(self.species.iter().map(|own| is_zero(&own) && is_dormant(own)));
        let wakers = |first: usize| {
            let (mut read, mut next) = (Vec::from_iter(dormant[first].then_some(first)), 0);
            while let Some(&own) = read.get(next) {
                let formulas = self.species[own].formulas_of_time().filter(|_| dormant[own]);
                for other in formulas.flat_map(|formula| self.graph.species_in(formula)) {
                    if is_zero(&&self.species[other]) && !read.contains(&other) {
                        read.push(other);
                    }
                }
                next += 1;
            }
            read.retain(|&own| !dormant[own]);
            read
        };
        (0..dormant.len()).map(wakers).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::Model;

    #[test]
    fn a_species_is_woken_by_the_first_in_its_chain_that_leaves_zero() {
        let text = "grid = { x = [0, 1], cells = 9 }\nboundary.all = 'periodic'\ntime.end = 1\n[species]\n\
                    u = { diffusion = 1, initial = 1 }\nh = { rate = '-dx(u)', initial = 0 }\n\
                    v = { rate = 'dx(dx(h)) - u*v', initial = 0 }\nw = { reaction = 'v^2', initial = 0 }\n\
                    z = { reaction = 'v + t', initial = 0 }";
        assert_eq!(Model::from_toml(text, &[]).unwrap().wakers(), [vec![], vec![], vec![1], vec![1], vec![]]);
    }
}
