use proptest::prelude::*;

use super::*;
use crate::backend::magnitude;
use crate::backend::reference::elimination::solve_shifted;
use crate::testing::seeded;

/// A line that lies in plain memory, and counts how often each stretch is fetched and delivered.
struct Plain {
    values: Vec<f64>,
    trips: Vec<[usize; 2]>,
}

impl Plain {
    fn new(values: &[f64]) -> Self {
        let stretches = values.len().div_ceil(STRETCH);
        let mut values = values.to_vec();
        values.resize(stretches * STRETCH, f64::NAN);
        Self { values, trips: vec![[0; 2]; stretches] }
    }
}

impl Conveyor<f64> for Plain {
    fn fetch(&mut self, start: usize, points: &mut [f64; STRETCH]) {
        points.copy_from_slice(&self.values[start..][..STRETCH]);
        self.trips[start / STRETCH][0] += 1;
    }

    fn deliver(&mut self, start: usize, points: &[f64; STRETCH]) {
        self.values[start..][..STRETCH].copy_from_slice(points);
        self.trips[start / STRETCH][1] += 1;
    }
}

/// Solves each strip on its own, chains the tips, and adds the responses.
fn solve_in_strips<const P: usize>(layout: &Layout, shared: &Shared<f64>, strips: Strips, line: &mut [f64]) {
    let mut joints = Joints::new(strips);
    joints.find(layout, shared, |weight| weight);
    let mut tips = vec![[0.0; P]; 2 * strips.count()];
    for (strip, tips) in tips.as_chunks_mut().0.iter_mut().enumerate() {
        shared.solve_strip(layout, strips.range(strip), line, tips, |entry| entry);
    }
    let dot = |weights: [f64; 3], tip: [f64; P]| (0..P).map(|value| weights[value] * tip[value]).sum::<f64>();
    for link in &joints.links {
        for value in 0..P {
            tips[link.to][value] += dot(link.weights[value], tips[link.from]);
        }
    }
    for (point, value) in line.iter_mut().enumerate() {
        *value += joints.responses(point).map(|(tip, weights)| dot(weights, tips[tip])).sum::<f64>();
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn line_solves_match_pivoted_elimination(
        order in prop::sample::select(vec![2, 4, 6]),
        periodic: bool,
        pinned: [bool; 2],
        slopes in prop::array::uniform2(-3.0..0.0),
        exponent in -3.0..4.0,
        strip_length in LONGEST_DENSE + 1..40,
        drift in -0.3..0.3,
        points in prop_oneof![Just(40), Just(150)].prop_flat_map(|most| prop::collection::vec((0.9..1.1, -1.0..1.0), 1..most)),
    ) {
        prop_assume!(periodic || points.len() >= order + 2);
        let (count, gamma) = (points.len(), 10_f64.powf(exponent));
        let stencil = Stencil::new(order);
        let layout = Layout::new(Axis { ends: [0.0, 1.0], cells: count - usize::from(!periodic), periodic }, &stencil);
        let is_dirichlet = |index| !periodic && (0..2).any(|end| pinned[end] && index == layout.inward(end, 0));
        let coefficients = |index: usize| if is_dirichlet(index) { [0.0; 3] } else { [points[index].0, drift, -0.01] };
        let right_side: Vec<f64> = points.iter().map(|point| point.1).collect();

        let mut entries = Vec::new();
        for index in 0..count {
            let [a, b, c] = coefficients(index);
            for (column, [second, first]) in stencil.row(index, count, periodic) {
                entries.extend([(index, column, a * second + b * first), (index, index, -a * second - b * first)]);
            }
            entries.push((index, index, c));
        }
        if !periodic {
            entries.extend([(0, 0, slopes[0]), (count - 1, count - 1, slopes[1])]);
        }
        let expected = solve_shifted(gamma, entries, &right_side);

        let table: Vec<[f64; 3]> = (0..count).map(coefficients).collect();
        let matrix = LineMatrix { layout: &layout, stencil: &stencil, gamma, coefficients: &table[..], slopes };
        let [mut stored, mut fused] = [(); 2].map(|()| Plain::new(&right_side));
        // Whatever an earlier solve left behind must not matter.
        let mut room = vec![f64::NAN; stored.values.len()];
        let mut shared = Shared::new(&layout, f64::NAN);
        shared.factor(&matrix);
        with_reach!(layout.reach, P => {
            shared.solve::<f64, P>(&layout, &mut room, &mut stored, |entry| entry);
            Factors::new(&layout, f64::NAN).solve::<P>(&matrix, &mut room, &mut fused);
        });
        prop_assert!(stored.trips.iter().chain(&fused.trips).all(|&trips| trips == [1, 1]));
        let in_strips = (count >= 2 * strip_length).then(|| {
            let (strips, mut line) = (Strips { points: count, length: strip_length }, right_side.clone());
            with_reach!(layout.reach, P => solve_in_strips::<P>(&layout, &shared, strips, &mut line));
            line
        });
        for found in [stored.values, fused.values].into_iter().chain(in_strips) {
            let error = magnitude(found.iter().zip(&expected).map(|(found, expected)| found - expected));
            prop_assert!(error < 1e-11 * magnitude(expected.iter().copied()), "{error}");
        }
    }
}
