//! The rows of a second difference by a wall where the slope vanishes.
//!
//! They are `-M⁻¹A`, with M positive and A not negative. Both are symmetric, so the energy `uᵀMu` never rises, and all
//! eigenvalues are real. The rows of M sum to the quadrature's weights, and the difference is exact up to the order for
//! polynomials without a slope. The entries that this leaves free minimise the error of waves, with no eigenvalue beyond
//! the central stencil's.

use crate::discrete::Row;
use crate::lagrange;
use crate::linalg::sparse;

/// The lower triangles of the corners of M and A, row after row, for orders 4 and 6.
const MASS: [&[f64]; 2] = [
    &[
        0.406_255_739_745_683_4,
        -0.074_345_899_413_244_68,
        1.430_422_492_180_483_1,
        -0.019_753_633_202_967_174,
        -0.069_798_478_870_480_77,
        0.965_196_774_064_201,
        0.054_456_867_727_823_28,
        -0.073_614_714_534_272_98,
        0.007_637_322_906_525_408,
        1.053_401_941_097_754,
        -0.018_001_963_746_183_708,
        0.033_169_933_970_848_57,
        -0.004_115_318_230_611_86,
        -0.015_492_528_308_940_701,
        1.004_439_876_314_887_6,
    ],
    &[
        0.263_341_235_027_024,
        0.151_283_230_983_194_24,
        1.777_979_387_089_592,
        -0.302_447_363_744_028_64,
        -0.728_649_248_571_285_4,
        1.783_858_276_146_661_3,
        0.327_201_902_476_324_1,
        0.346_214_513_221_232_64,
        -0.463_926_844_940_643_96,
        1.494_047_793_910_849_9,
        -0.184_605_008_078_648_77,
        -0.101_159_715_337_526_05,
        0.285_259_948_666_271_4,
        -0.453_759_054_465_453_8,
        1.363_902_638_335_203_5,
        0.071_322_040_542_292_78,
        -0.071_024_162_049_953_22,
        0.055_815_081_072_841_22,
        0.017_936_907_818_893_903,
        -0.031_230_416_446_006_336,
        0.989_154_115_832_368_1,
        -0.010_504_105_989_226_473,
        0.017_535_227_468_978_547,
        -0.005_934_980_904_948_159,
        -0.023_634_530_190_514_88,
        0.031_495_707_855_260_6,
        -0.017_704_386_876_256_584,
        1.008_747_068_636_707,
    ],
];
const STIFFNESS: [&[f64]; 2] = [
    &[
        1.483_019_755_449_412_4,
        -1.633_195_346_701_121_8,
        2.965_305_581_997_929_7,
        -0.012_091_451_894_358_25,
        -1.176_630_905_353_458_7,
        2.356_144_297_771_213_5,
        0.230_276_251_182_964_3,
        -0.248_174_378_834_689_35,
        -1.238_924_489_901_374,
        2.529_723_902_883_882_5,
        -0.068_009_208_036_896_63,
        0.092_695_048_891_340_17,
        0.071_502_549_377_977_29,
        -1.356_234_618_664_116_8,
        2.510_046_228_431_696,
    ],
    &[
        1.134_414_206_560_884,
        -0.962_628_161_613_595_5,
        2.375_163_374_143_770_3,
        -0.890_029_758_568_988_7,
        -1.008_200_798_798_493_1,
        3.809_514_076_609_447_3,
        1.325_580_792_990_494_1,
        -0.948_925_237_207_457_6,
        -2.485_590_188_862_094_6,
        4.292_638_720_035_069,
        -0.847_023_483_101_178_6,
        0.766_241_979_952_444_9,
        0.789_411_444_103_890_9,
        -2.664_130_304_730_740_3,
        3.466_631_829_324_431_4,
        0.283_181_691_655_068_35,
        -0.284_834_404_020_892_66,
        -0.182_335_930_220_272_7,
        0.445_443_893_410_868_9,
        -1.573_867_701_832_957_4,
        2.611_564_470_130_949_7,
        -0.043_495_287_922_683_65,
        0.063_183_247_544_223_7,
        -0.032_768_844_263_489_42,
        0.034_982_324_363_86,
        0.073_847_347_395_220_36,
        -1.438_040_908_011_653_2,
        2.703_403_232_005_633,
    ],
];

fn in_corner(triangles: [&[f64]; 2], order: usize, i: usize, j: usize) -> Option<f64> {
    triangles[order / 2 - 2].get(i.max(j) * (i.max(j) + 1) / 2 + i.min(j)).copied()
}

fn mass(order: usize, i: usize, j: usize) -> f64 {
    in_corner(MASS, order, i, j).unwrap_or((i == j).into())
}

fn stiffness(order: usize, i: usize, j: usize) -> f64 {
    in_corner(STIFFNESS, order, i, j).unwrap_or_else(|| {
        let places = Vec::from_iter((0..=order).map(|own| own as f64));
        let central = lagrange::derivatives(&places, (order / 2) as f64, 2);
        central.get(order / 2 + i.abs_diff(j)).map_or(0.0, |own| -own)
    })
}

/// `G` through a `face` by the low wall, unless it is the central one.
pub fn row(order: usize, face: usize) -> Option<Row> {
    (face < order).then(|| {
        // What passes is all that the points up to the face gain.
        let corner = |i| sparse::Row::from_iter((0..=order).map(|j| (j, mass(order, i, j))));
        let weights = (0..=order).map(|i| if i <= face { corner(i).values().sum() } else { 0.0 });
        let shares = sparse::solve((0..=order).map(corner).collect(), &Vec::from_iter(weights));
        let passed = |j| (0..=order).map(|i| -shares[i] * stiffness(order, i, j)).sum();
        Row::new(-(face as isize), (0..=order + order / 2).map(passed))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a symmetric matrix is positive definite, by its pivots.
    fn is_positive(mut rows: Vec<Vec<f64>>) -> bool {
        while let Some(last) = rows.pop() {
            let pivot = last[rows.len()];
            if pivot <= 0.0 {
                return false;
            }
            for (row, factor) in rows.iter_mut().zip(&last) {
                row.iter_mut().zip(&last).for_each(|(own, other)| *own -= factor * other / pivot);
            }
        }
        true
    }

    #[test]
    fn the_energy_never_rises_and_no_mode_is_faster_than_the_central_ones() {
        for (order, fastest) in [(4, 16.0 / 3.0), (6, 272.0 / 45.0)] {
            let sum = |of_mass: f64, of_stiffness: f64| {
                let entry = |i, j| of_mass * mass(order, i, j) + of_stiffness * stiffness(order, i, j);
                Vec::from_iter((0..60).map(|i| Vec::from_iter((0..60).map(|j| entry(i, j)))))
            };
            assert!(
                [sum(1.0, 0.0), sum(0.0, 1.0), sum(fastest, -1.0)].into_iter().all(is_positive),
                "{order}"
            );
        }
    }
}
