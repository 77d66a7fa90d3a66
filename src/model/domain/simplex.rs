//! The part of a segment, a triangle or a tetrahedron that lies in the domain, taking the rim as flat within it.

use arrayvec::ArrayVec;

use crate::formula::Position;

/// The corners of a simplex, inside the domain and outside it.
pub struct Split {
    inner: ArrayVec<usize, 4>,
    outer: ArrayVec<usize, 4>,
}

impl Split {
    pub fn new(corners: &[usize], is_inside: &[bool]) -> Self {
        let those = |wanted: bool| corners.iter().copied().filter(|&own| is_inside[own] == wanted).collect();
        Self { inner: those(true), outer: those(false) }
    }

    /// The share that is inside. `crossing` says where the rim cuts the edge from an inner corner to an outer one.
    pub fn open_share(&self, crossing: &mut impl FnMut(usize, usize) -> f64) -> f64 {
        match (&self.inner[..], &self.outer[..]) {
            ([], _) => 0.0,
            (&[inner], outer) => outer.iter().map(|&outer| crossing(inner, outer)).product(),
            (inner, &[outer]) => {
                1.0 - inner.iter().map(|&inner| 1.0 - crossing(inner, outer)).product::<f64>()
            }
            (&[a, b], &[c, d]) => {
                // A prism, as three tetrahedra.
                let [ac, ad, bc, bd] = [(a, c), (a, d), (b, c), (b, d)].map(|(from, to)| crossing(from, to));
                ac * ad * (1.0 - bd) + ac * (1.0 - bc) * bd + bc * bd
            }
            _ => 1.0,
        }
    }

    /// The area and the centre of the rim, if it passes through. `vertex` gives its place on an edge.
    pub fn facet(&self, vertex: impl FnMut((usize, usize)) -> Position) -> Option<(f64, Position)> {
        let edges = self.inner.iter().flat_map(|&inner| self.outer.iter().map(move |&outer| (inner, outer)));
        let vertices: ArrayVec<Position, 4> = edges.map(vertex).collect();
        let area = match vertices[..] {
            [_] => 1.0,
            [a, b] => length(difference(a, b)),
            [a, b, c] => length(cross(difference(a, b), difference(a, c))) / 2.0,
            [a, b, c, d] => length(cross(difference(a, d), difference(b, c))) / 2.0,
            _ => return None,
        };
        let mean = |axis: usize| vertices.iter().map(|own| own[axis]).sum::<f64>() / vertices.len() as f64;
        Some((area, std::array::from_fn(mean)))
    }
}

pub fn difference(a: Position, b: Position) -> Position {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

pub fn length(vector: Position) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

fn cross(a: Position, b: Position) -> Position {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}
