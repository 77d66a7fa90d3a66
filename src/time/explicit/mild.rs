//! The scheme for steps that are hardly stiff: six stages of order 4, which estimate their own error.
//!
//! Its weights minimise the terms of order 5 and 6 in the error, by least squares over the rooted trees. Those of order 5
//! come to an eleventh of the classical Runge-Kutta method's. They were held to the order conditions, to damping along the
//! negative axis and by a wall, to a last stage at the end of the step, and to few terms that need no more room than ROCK4's.

use super::scheme::{Scheme, Stage};

/// Each stage's weight on the rate, and those on its differences from earlier states.
const STAGES: [(f64, &[(f64, usize)]); 6] = [
    (0.318_741_365_304_243_2, &[]),
    (0.175_066_849_286_626_22, &[(0.625_102_015_092_492_1, 0)]),
    (0.734_999_275_484_813_7, &[(1.259_427_924_539_121_6, 0)]),
    (0.156_320_439_920_955_93, &[(0.184_568_298_641_730_44, 0)]),
    (
        0.865_305_080_249_824,
        &[(-0.904_793_879_839_943_3, 0), (2.910_609_773_207_803, 2), (0.727_121_293_612_313_9, 3)],
    ),
    (
        0.107_453_269_310_468_54,
        &[(0.121_693_217_686_309_1, 0), (-0.358_825_950_213_885_14, 2), (0.779_026_264_833_675_2, 4)],
    ),
];

/// These differences from the last state cancel up to order 3.
const ESTIMATE: [(f64, usize); 5] = [
    (-0.147_401_304_369_519_07, 0),
    (0.310_847_192_075_661_1, 2),
    (0.412_891_091_286_496_76, 3),
    (-0.694_113_020_529_875_6, 4),
    (-0.478_931_038_998_288_04, 5),
];
/// The estimate is then about as far above the error as ROCK4's is.
const ESTIMATE_SCALE: f64 = 0.4;

pub fn scheme() -> Scheme {
    let stages = STAGES.map(|(rate, differences)| Stage { rate, differences: differences.into() });
    let differences = ESTIMATE.map(|(weight, state)| (ESTIMATE_SCALE * weight, state)).into();
    Scheme::new(stages.into(), Stage { rate: 0.0, differences })
}
