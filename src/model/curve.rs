//! A rising function of one variable as polynomial pieces, which a formula can hold.

use std::f64::consts::PI;

use crate::formula::{Expr, Graph};

const DEGREE: usize = 7;

/// The places at which a piece is exact, from 0 to 1. With the ends first, a straight piece has two coefficients.
fn nodes() -> [f64; DEGREE + 1] {
    [0, DEGREE, 3, 5, 1, 4, 2, 6].map(|index| (1.0 - (PI * index as f64 / DEGREE as f64).cos()) / 2.0)
}

/// A polynomial in Newton's form, of `(x - origin)·scale`.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The least x that it holds for.
    start: f64,
    origin: f64,
    scale: f64,
    coefficients: [f64; DEGREE + 1],
}

impl Piece {
    /// The straight and the curved one through `function`. They are most precise at the first of the `ends`.
    pub fn through(function: impl Fn(f64) -> f64, ends @ [origin, other]: [f64; 2]) -> [Self; 2] {
        let (nodes, start) = (nodes(), ends[0].min(ends[1]));
        let mut coefficients = nodes.map(|node| function(origin + node * (other - origin)));
        for (round, index) in
            (1..=DEGREE).flat_map(|round| (round..=DEGREE).rev().map(move |index| (round, index)))
        {
            coefficients[index] =
                (coefficients[index] - coefficients[index - 1]) / (nodes[index] - nodes[index - round]);
        }
        let straight = std::array::from_fn(|index| if index < 2 { coefficients[index] } else { 0.0 });
        [straight, coefficients].map(|coefficients| Self {
            start,
            origin,
            scale: (other - origin).recip(),
            coefficients,
        })
    }

    pub fn at(&self, x: f64) -> f64 {
        let place = (x - self.origin) * self.scale;
        self.coefficients.iter().zip(nodes()).rev().fold(0.0, |sum, (own, node)| own + (place - node) * sum)
    }
}

/// In order. The first and the last go on for ever.
#[derive(Clone, Debug)]
pub struct Curve(pub Vec<Piece>);

impl Curve {
    pub fn at(&self, x: f64) -> f64 {
        self.0[self.0.partition_point(|own| own.start <= x).saturating_sub(1)].at(x)
    }

    pub fn formula(&self, graph: &mut Graph, x: Expr) -> Expr {
        let [origin, scale] =
            [|own: &Piece| own.origin, |own: &Piece| own.scale].map(|part| chosen(graph, &self.0, x, &part));
        let place = graph.expand("(a - b)*c", &[x, origin, scale]);
        nodes().into_iter().enumerate().rev().fold(Expr::ZERO, |sum, (index, node)| {
            let parts =
                [chosen(graph, &self.0, x, &|own| own.coefficients[index]), place, graph.constant(node), sum];
            graph.expand("a + (b - c)*d", &parts)
        })
    }
}

/// A `part` of the piece that holds at `x`.
fn chosen(graph: &mut Graph, pieces: &[Piece], x: Expr, part: &dyn Fn(&Piece) -> f64) -> Expr {
    if let [only] = pieces {
        return graph.constant(part(only));
    }
    let (low, high) = pieces.split_at(pieces.len() / 2);
    let parts = [x, graph.constant(high[0].start), chosen(graph, low, x, part), chosen(graph, high, x, part)];
    graph.expand("if(a < b, c, d)", &parts)
}
