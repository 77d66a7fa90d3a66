//! The scheme for steps that are hardly stiff: six stages of order 4, which estimate their own error.
//!
//! Its weights minimise the terms of order 5 and 6 in the error, by least squares over the rooted trees. Those of order 5
//! come to a thirteenth of the classical Runge-Kutta method's. They were held to the order conditions, to damping along the
//! negative axis and by a wall, to times within the step, and to few terms that need no more room than ROCK4's.

use super::scheme::{Scheme, Stage};

/// Each stage's weight on the rate, and those on its differences from earlier states.
const STAGES: [(f64, &[(f64, usize)]); 6] = [
    (0.261_774_156_313_905_55, &[]),
    (0.169_047_697_736_447_26, &[(0.668_891_575_391_445_1, 0)]),
    (0.827_595_579_934_240_6, &[(1.559_817_207_648_386, 0)]),
    (0.135_306_952_676_392_62, &[(0.228_091_932_996_834_25, 0)]),
    (
        0.894_981_997_529_908_5,
        &[(-0.997_396_566_726_720_3, 0), (3.117_483_598_670_790_7, 2), (0.671_310_560_103_857_1, 3)],
    ),
    (
        0.140_258_933_370_343_95,
        &[(0.129_458_578_946_415_4, 0), (-0.349_393_020_203_575_1, 2), (0.753_693_800_383_583_9, 4)],
    ),
];

/// These differences from the last state cancel up to order 3.
const ESTIMATE: [(f64, usize); 5] = [
    (-0.191_730_193_321_857_48, 0),
    (0.344_277_386_465_302_4, 2),
    (0.201_289_493_285_379_1, 3),
    (-0.310_890_394_258_732_66, 4),
    (-0.631_137_230_566_658_6, 5),
];
/// On `u' = λu`, the estimate is then about one and a half times the error over `Hλ`, as ROCK4's is.
const ESTIMATE_SCALE: f64 = 0.4;

pub fn scheme() -> Scheme {
    let stages = STAGES.map(|(rate, differences)| Stage { rate, differences: differences.into() });
    let differences = ESTIMATE.map(|(weight, state)| (ESTIMATE_SCALE * weight, state)).into();
    Scheme::new(stages.into(), Stage { rate: 0.0, differences })
}
