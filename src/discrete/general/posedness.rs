//! What must hold for short waves not to grow without bound.

use crate::Model;
use crate::formula::{AXES, Expr, Graph, Node, Symbol, Uses, Variable};
use crate::model::Lines;

/// A coefficient of the species may fall this share of its largest value below zero, and as much further as this share
/// of each species explains. A front overshoots that much.
const OVERSHOOT: f64 = 0.01;
/// The same for the rounding of any other.
const ROUNDING: f64 = 1e-5;

/// `value` may nowhere be below `-slack` times the largest `scale`.
#[derive(Clone, Debug)]
pub struct Requirement<Q> {
    pub value: Q,
    pub scale: Q,
    pub slack: f64,
    /// Whether zero is too little.
    pub is_strict: bool,
    /// What is wrong if it fails, and what follows or helps.
    pub fault: String,
    pub advice: &'static str,
    pub species: usize,
}

impl<Q> Requirement<Q> {
    pub fn map<R>(self, mut change: impl FnMut(Q) -> R) -> Requirement<R> {
        let Self { value, scale, slack, is_strict, fault, advice, species } = self;
        Requirement { value: change(value), scale: change(scale), slack, is_strict, fault, advice, species }
    }

    /// Whether it holds, given the least value and the largest scale. What is not a number fails elsewhere.
    pub fn is_broken(&self, least: f64, scale: f64) -> bool {
        if self.is_strict { least <= 0.0 } else { least < -self.slack * scale.max(0.0) }
    }
}

const ILL_POSED: &str = "short waves then grow without bound, so the equation is ill posed";
const MAY_OVERSHOOT: &str = "short waves then grow without bound, so the equation is ill posed; \
    if a species has only overshot, use more cells, or write the coefficient as max(..., 0)";

const FALLING_FLUX: &str = "slopes then steepen without bound, so the equation is ill posed; \
    add a small fourth derivative, such as -1e-3*laplace(laplace(...)), or take a flux that only levels off";

struct Collector<'a> {
    graph: &'a mut Graph,
    model: &'a Model,
    all: Vec<Requirement<Expr>>,
}

pub fn requirements(graph: &mut Graph, model: &Model) -> Vec<Requirement<Expr>> {
    let mut collector = Collector { graph, model, all: Vec::new() };
    for (species, own) in model.species.iter().enumerate() {
        let (value, fault) =
            (own.equation.capacity, format!("the capacity of `{}` is not positive", own.name));
        let advice = "it must be greater than zero everywhere";
        collector.all.push(Requirement {
            value,
            scale: value,
            slack: 0.0,
            is_strict: true,
            fault,
            advice,
            species,
        });
        for axis in 0..model.grid.dimensions {
            collector.add_own(species, axis);
            (0..species).for_each(|other| collector.add_pair([other, species], axis));
        }
        collector.add_tensor(species);
    }
    collector.all
}

impl<'a> Collector<'a> {
    fn symbol(&self, species: usize) -> &'a Symbol {
        &self.model.species[species].treatment.symbol
    }

    fn add(&mut self, species: usize, [mut value, scale]: [Expr; 2], fault: String) {
        let (graph, whole) = (&mut *self.graph, value);
        let varies = graph.uses(value).any(Uses::SPECIES);
        for expr in graph.reachable(&[whole]) {
            if let Node::Variable(variable @ Variable::Species(_)) = graph[expr] {
                let [slope, share] = [graph.finite_derivative(whole, variable), graph.constant(OVERSHOOT)];
                value = graph.expand("a + b*abs(c*d)", &[value, share, slope, expr]);
            }
        }
        let (slack, advice) = match varies {
            true if self.reads_slope(species, whole) => (OVERSHOOT, FALLING_FLUX),
            true => (OVERSHOOT, MAY_OVERSHOOT),
            false => (ROUNDING, ILL_POSED),
        };
        self.all.push(Requirement { value, scale, slack, is_strict: false, fault, advice, species });
    }

    /// Whether a coefficient depends on a derivative of the species itself.
    fn reads_slope(&mut self, species: usize, coefficient: Expr) -> bool {
        Symbol::new(self.graph, coefficient)
            .derivatives()
            .any(|own| own.0 == species && own.1 != [0; AXES.len()])
    }

    /// The highest even order at which a species damps itself along `axis`, and how strongly.
    fn damping(&mut self, species: usize, axis: usize) -> (u8, Expr) {
        let order = self.symbol(species).order(species, axis).unwrap_or(0) / 2 * 2;
        (
            order,
            self.graph.scale(
                [0.0, 1.0, -1.0][usize::from(order / 2)],
                self.symbol(species).along(species, axis, order),
            ),
        )
    }

    /// The highest derivative of one species in the rate of another: its order and its coefficient.
    fn coupling(&self, to: usize, from: usize, axis: usize) -> Option<(u8, Expr)> {
        self.symbol(to).order(from, axis).map(|order| (order, self.symbol(to).along(from, axis, order)))
    }

    fn add_own(&mut self, species: usize, axis: usize) {
        let (own, (order, mut damping)) = (&self.model.species[species], self.damping(species, axis));
        for other in (0..self.model.species.len()).filter(|&other| other != species) {
            // Of two that drive each other as strongly, one may make up for the other.
            let orders = [self.coupling(species, other, axis), self.coupling(other, species, axis)]
                .map(|own| own.map(|own| own.0));
            let (others_order, others) = self.damping(other, axis);
            if orders == [Some(order); 2] && others_order == order {
                damping = self.graph.add(damping, others);
            }
        }
        let fault = match order {
            _ if own.treatment.lines == Lines::Linear || self.model.has_potential(species, axis) => return,
            4 => format!("the fourth derivative of `{}` has the wrong sign", own.name),
            _ if self.reads_slope(species, damping) => {
                format!("the flux of `{}` falls as its slope grows", own.name)
            }
            _ => format!("the diffusion of `{}` is negative", own.name),
        };
        self.add(species, [damping; 2], fault);
    }

    /// The two have the characteristic equation `(λ + d₁)(λ + d₂) = product of the couplings`.
    fn add_pair(&mut self, pair @ [first, second]: [usize; 2], axis: usize) {
        let Some(((m, forth), (n, back))) =
            self.coupling(first, second, axis).zip(self.coupling(second, first, axis))
        else {
            return;
        };
        let [(p, own), (q, others)] = pair.map(|species| self.damping(species, axis));
        let has_constraint = pair.iter().any(|&own| self.model.species[own].is_constraint());
        if has_constraint || (m + n) % 2 == 1 || m + n < p + q || m + n <= p.max(q) {
            return;
        }
        let scale = if [m, n, p, q] == [1, 1, 0, 0] {
            let [own, others] = pair.map(|species| self.symbol(species).along(species, axis, 1));
            self.graph.expand("(a - b)^2/4", &[own, others])
        } else if m + n == p + q {
            self.graph.mul(own, others)
        } else {
            Expr::ZERO
        };
        // Each pair of derivatives brings a minus sign.
        let product = self.graph.mul(forth, back);
        let product = self.graph.scale(if (m + n) % 4 == 2 { 1.0 } else { -1.0 }, product);
        let (value, size) =
            (self.graph.add(scale, product), self.graph.expand("abs(a) + abs(b)", &[scale, product]));
        let [a, b] = pair.map(|species| &self.model.species[species].name);
        self.add(
            first,
            [value, size],
            format!("the coupling of `{a}` and `{b}` through their derivatives amplifies short waves"),
        );
    }

    /// Every minor of the tensor is at least zero.
    fn add_tensor(&mut self, species: usize) {
        let symbol = self.symbol(species);
        if (0..AXES.len()).any(|axis| symbol.order(species, axis) > Some(2)) {
            return;
        }
        let entries =
            [[0, 0], [1, 1], [2, 2], [1, 2], [0, 2], [0, 1]].map(|axes| symbol.mixed(species, &axes));
        let minors = ["b*c - d^2/4", "a*c - e^2/4", "a*b - f^2/4"];
        let mut wanted: Vec<_> = minors
            .into_iter()
            .zip(&entries[3..])
            .filter(|own| *own.1 != Expr::ZERO)
            .map(|own| own.0)
            .collect();
        wanted.extend((wanted.len() > 1).then_some("a*b*c + (d*e*f - a*d^2 - b*e^2 - c*f^2)/4"));
        // Products of three small coefficients would leave the range of `f32`.
        let trace = self.graph.expand("abs(a) + abs(b) + abs(c) + abs(d) + abs(e) + abs(f)", &entries);
        let shares = entries.map(|entry| self.graph.expand("if(b, a/b, 0)", &[entry, trace]));
        for minor in wanted {
            let value = self.graph.expand(minor, &shares);
            let fault = format!(
                "the diffusion tensor of `{}` is negative in some direction",
                self.model.species[species].name
            );
            self.add(species, [value, Expr::ONE], fault);
        }
    }
}
