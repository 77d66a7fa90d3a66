//! The factors of one stretch of a line, cut loose from the rest, as in the SPIKE method.
//! `shaders/shared/ports.wgsl` says what flows between stretches.
//!
//! With the flows that enter from below and above as `y[-1]` and `x[n]`,
//!
//! ```text
//! y[i] = mass·(r[i - 1], r[i], r[i + 1]) + lower·y[i - 1]
//! x[i] = y[i] + upper·x[i + 1]
//! ```

use std::ops::Range;

pub const ROW_LENGTH: usize = size_of::<Row>() / size_of::<f64>();
/// Those of a stretch: what it absorbs at each end, and what it passes on.
pub const SHARES: usize = 4;

/// The matrices at a face. Each pair makes a flux, `pair[1]·u[f + 1] - pair[0]·u[f]`, and a row of a matrix
/// is the difference of two fluxes. `M` has the weights of the points on its diagonal too.
#[derive(Clone, Copy)]
pub struct Face {
    pub mass: [f64; 2],
    pub rate: [f64; 2],
}

#[derive(Clone, Copy)]
pub enum End {
    /// The row is `x = r`.
    Dirichlet,
    /// `K` gains this times the point's weight.
    Robin(f64),
}

/// Those of `(M - γK) x = M r`, which are tridiagonal.
pub struct Matrices<'a> {
    pub weights: &'a [f64],
    pub faces: &'a [Face],
    /// `None` on a periodic line.
    pub ends: Option<[End; 2]>,
    pub gamma: f64,
}

/// Devices read it as so many numbers.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Row {
    pub mass: [f64; 3],
    pub lower: f64,
    pub upper: f64,
    /// How much of this point's r leaves at the low and the high end, if nothing enters.
    pub sent: [f64; 2],
}

pub struct Partition {
    pub rows: Vec<Row>,
    /// The shares of what enters at the low and the high end.
    pub absorbed: [f64; 2],
    pub passed: [f64; 2],
}

impl Partition {
    pub fn new(matrices: &Matrices, points: Range<usize>) -> Self {
        let Matrices { weights, faces, ends, gamma } = *matrices;
        let last = weights.len() - 1;
        // The face's mass, and its conductance in place of its rate.
        let face = |index: usize| match faces[index] {
            _ if index == last && ends.is_some() => Face { mass: [0.0; 2], rate: [0.0; 2] },
            Face { mass, rate } => Face { mass, rate: [0, 1].map(|side| gamma * rate[side] - mass[side]) },
        };
        let first = face(points.start.checked_sub(1).unwrap_or(last));
        let (mut rows, mut below) = (Vec::with_capacity(points.len()), first);
        let (mut absorbed, mut passed) = ([0.0; 2], [1.0; 2]);
        for index in points.clone() {
            let (above, weight) = (face(index), weights[index]);
            let end = ends.filter(|_| index == 0 || index == last).map(|ends| ends[usize::from(index > 0)]);
            let drain = if let Some(End::Robin(slope)) = end { -gamma * slope } else { 0.0 };
            let kept = weight * (1.0 + drain) + below.rate[1] * absorbed[1];
            let mut inverse = (kept + below.rate[1] * passed[1] + above.rate[0]).recip();
            let (mut own, mut share) = ((weight - below.mass[1] - above.mass[0]) * inverse, kept * inverse);
            if let Some(End::Dirichlet) = end {
                (inverse, own, share) = (0.0, 1.0, 1.0);
            }
            // What comes from outside is a whole flow.
            let [before, lower] =
                if index == points.start { [0.0, 1.0] } else { [below.mass[0], below.rate[0]] };
            let [after, upper] =
                if index + 1 == points.end { [0.0, 1.0] } else { [above.mass[1], above.rate[1]] };
            let mass = [before * inverse, own, after * inverse];
            rows.push(Row { mass, lower: lower * inverse, upper: upper * inverse, sent: [0.0; 2] });
            absorbed = [absorbed[0] + passed[0] * share, share];
            passed = [passed[0] * inverse * above.rate[0], passed[1] * inverse * below.rate[1]];
            below = above;
        }
        add_sent(&mut rows, 0, 0, [first.rate[1], first.mass[1]]);
        add_sent(&mut rows, 1, points.len() - 1, [below.rate[0], below.mass[0]]);
        Self { rows, absorbed, passed }
    }
}

/// What leaves at `end` is `conductance·x[point] + mass·r[point]`. The transposed solve writes that in terms of r.
fn add_sent(rows: &mut [Row], end: usize, point: usize, [conductance, mass]: [f64; 2]) {
    if [conductance, mass] == [0.0; 2] {
        return;
    }
    let mut shares = vec![0.0; rows.len()];
    shares[point] = conductance;
    for index in point + 1..rows.len() {
        shares[index] = rows[index - 1].upper * shares[index - 1];
    }
    for index in (1..rows.len()).rev() {
        shares[index - 1] += rows[index].lower * shares[index];
    }
    rows[point].sent[end] = mass;
    for (index, share) in shares.into_iter().enumerate() {
        for (other, weight) in (index..).zip(rows[index].mass) {
            if let Some(row) = other.checked_sub(1).and_then(|other| rows.get_mut(other)) {
                row.sent[end] += share * weight;
            }
        }
    }
}
