//! Joins the parts of a line that were solved apart, as `shaders/chain.wgsl` joins tiles.

/// For the first and the last point of a part: its value is the first entry, plus the others times the values of
/// the points just before and just after the part.
pub type Port = [[f64; 3]; 2];

/// Finds the values before and after each of the parts, which form a ring. A wall is an end that nothing depends on.
/// `joints` is room to work in.
pub fn solve(ports: &[Port], joints: &mut Vec<[f64; 3]>, beside: &mut [[f64; 2]]) {
    joints.clear();
    let mut joined = ports[0];
    for [first, last] in &ports[1..] {
        // The two values at the joint, in terms of those before and after both parts.
        let [start, end] = joined;
        let gain = (1.0 - end[2] * first[1]).recip();
        let below = [gain * (end[0] + end[2] * first[0]), gain * end[1], gain * end[2] * first[2]];
        let above = [first[0] + first[1] * below[0], first[1] * below[1], first[2] + first[1] * below[2]];
        joined = [
            [start[0] + start[2] * above[0], start[1] + start[2] * above[1], start[2] * above[2]],
            [last[0] + last[1] * below[0], last[1] * below[1], last[2] + last[1] * below[2]],
        ];
        joints.push(below);
    }
    let [first, last] = joined;
    let inverse = ((1.0 - last[1]) * (1.0 - first[2]) - last[2] * first[1]).recip();
    let before = inverse * (last[0] * (1.0 - first[2]) + last[2] * first[0]);
    let mut after = inverse * (first[0] * (1.0 - last[1]) + first[1] * last[0]);
    for (part, below) in joints.iter().enumerate().rev() {
        let (below, first) = (below[0] + below[1] * before + below[2] * after, ports[part + 1][0]);
        beside[part + 1] = [below, after];
        after = first[0] + first[1] * below + first[2] * after;
    }
    beside[0] = [before, after];
}

#[cfg(test)]
mod tests {
    use proptest::array::{uniform2, uniform3};
    use proptest::prelude::*;

    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn each_part_ends_in_what_its_neighbours_were_given(ports in prop::collection::vec(uniform2(uniform3(-0.45..0.45)), 1..9)) {
            let (count, mut beside) = (ports.len(), vec![[0.0; 2]; ports.len()]);
            super::solve(&ports, &mut Vec::new(), &mut beside);
            for (part, (port, [before, after])) in ports.iter().zip(&beside).enumerate() {
                let [first, last] = port.map(|own| own[0] + own[1] * before + own[2] * after);
                prop_assert!((first - beside[(part + count - 1) % count][1]).abs() < 1e-13);
                prop_assert!((last - beside[(part + 1) % count][0]).abs() < 1e-13);
            }
        }
    }
}
