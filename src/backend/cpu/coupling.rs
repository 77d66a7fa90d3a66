//! Solves `(I - γ J) x = r` for the species at each point of a block.

use fearless_simd::prelude::*;

use super::machine::Machine;
use super::vector::{BLOCK, Block, Real, each, load_first, reciprocal, splat, store};

pub struct Coupling<S: Simd, T: Real> {
    simd: S,
    /// By species: γ, or zero where the species is Dirichlet.
    pub gammas: Vec<Block<S, T>>,
    matrix: Vec<Block<S, T>>,
    /// By species: the right side, then the solution.
    values: Vec<Block<S, T>>,
}

impl<S: Simd, T: Real> Coupling<S, T> {
    pub fn new(simd: S, species: usize) -> Self {
        let zeros = |count| vec![[splat::<S, T>(simd, 0.0); BLOCK]; count];
        Self { simd, values: zeros(species), gammas: zeros(species), matrix: zeros(species * species) }
    }

    /// Solves in place for the blocks that lie `pitch` apart in `values`. `machine` has the rates and
    /// then the Jacobian as its outputs. With `is_escaping`, the matrix has its diagonal made positive.
    #[inline(never)]
    pub fn solve<const N: usize>(
        &mut self,
        machine: &Machine<S, T>,
        values: &mut [T],
        pitch: usize,
        is_escaping: bool,
    ) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || match (&self.gammas[..], splat::<S, T>(simd, 1.0)) {
                ([gamma], one) if !is_escaping => {
                    let (mut value, slope) = (load_first::<S, T, N>(simd, values), machine.output(1));
                    each!(value, k < N => value[k] / (-gamma[k]).mul_add(slope[k], one));
                    store::<S, T>(&value[..N], values);
                }
                ([gamma_u, gamma_v], one) if !is_escaping => {
                    let (mut u, mut v) =
                        (load_first::<S, T, N>(simd, values), load_first::<S, T, N>(simd, &values[pitch..]));
                    let (uu, uv, vu, vv) =
                        (machine.output(2), machine.output(3), machine.output(4), machine.output(5));
                    for k in 0..N {
                        let (a, d) = ((-gamma_u[k]).mul_add(uu[k], one), (-gamma_v[k]).mul_add(vv[k], one));
                        let (b, c) = (gamma_u[k] * uv[k], gamma_v[k] * vu[k]);
                        let inverse = reciprocal::<S, T>(a.mul_add(d, -b * c));
                        (u[k], v[k]) =
                            (d.mul_add(u[k], b * v[k]) * inverse, a.mul_add(v[k], c * u[k]) * inverse);
                    }
                    store::<S, T>(&u[..N], values);
                    store::<S, T>(&v[..N], &mut values[pitch..]);
                }
                _ => {
                    for (species, block) in self.values.iter_mut().enumerate() {
                        *block = load_first::<S, T, N>(simd, &values[species * pitch..]);
                    }
                    self.eliminate::<N>(machine, is_escaping);
                    for (species, block) in self.values.iter().enumerate() {
                        store::<S, T>(&block[..N], &mut values[species * pitch..]);
                    }
                }
            },
        );
    }

    /// Gaussian elimination in which each point chooses its own pivots.
    #[inline(always)]
    fn eliminate<const N: usize>(&mut self, machine: &Machine<S, T>, is_escaping: bool) {
        let (count, zero, one) =
            (self.values.len(), splat::<S, T>(self.simd, 0.0), splat::<S, T>(self.simd, 1.0));
        for (index, entry) in self.matrix.iter_mut().enumerate() {
            let (gamma, slope) = (&self.gammas[index / count], machine.output(count + index));
            let identity = if index % (count + 1) == 0 { one } else { zero };
            each!(entry, k < N => (-gamma[k]).mul_add(slope[k], identity));
        }
        for entry in self.matrix.iter_mut().step_by(count + 1).filter(|_| is_escaping) {
            each!(entry, k < N => entry[k].abs());
        }
        let (matrix, values) = (&mut self.matrix[..], &mut self.values[..]);
        for pivot in 0..count {
            let diagonal = pivot * count + pivot;
            for row in pivot + 1..count {
                for k in 0..N {
                    let is_larger = matrix[row * count + pivot][k].abs().simd_gt(matrix[diagonal][k].abs());
                    if is_larger.any_true() {
                        for column in pivot..count {
                            let (a, b) = (matrix[pivot * count + column][k], matrix[row * count + column][k]);
                            (matrix[pivot * count + column][k], matrix[row * count + column][k]) =
                                (is_larger.select(b, a), is_larger.select(a, b));
                        }
                        let (a, b) = (values[pivot][k], values[row][k]);
                        (values[pivot][k], values[row][k]) = (is_larger.select(b, a), is_larger.select(a, b));
                    }
                }
            }
            each!(matrix[diagonal], k < N => one / matrix[diagonal][k]);
            for row in pivot + 1..count {
                let mut factor = matrix[row * count + pivot];
                each!(factor, k < N => -factor[k] * matrix[diagonal][k]);
                for column in pivot + 1..count {
                    each!(matrix[row * count + column], k < N => factor[k].mul_add(matrix[pivot * count + column][k], matrix[row * count + column][k]));
                }
                each!(values[row], k < N => factor[k].mul_add(values[pivot][k], values[row][k]));
            }
        }
        for row in (0..count).rev() {
            for column in row + 1..count {
                each!(values[row], k < N => (-matrix[row * count + column][k]).mul_add(values[column][k], values[row][k]));
            }
            each!(values[row], k < N => values[row][k] * matrix[row * count + row][k]);
        }
    }
}
