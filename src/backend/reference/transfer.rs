//! Carries a state between the grid and the coarse one.

use ndarray::Array2;

use crate::grid::Weights;

/// `state` on the other grid, by the `weights` of each species along each axis.
pub fn resample(state: &Array2<f64>, weights: &[Vec<Weights>]) -> Array2<f64> {
    let mut stride = 1;
    (0..weights[0].len()).fold(state.clone(), |state, axis| {
        let (sources, outputs) = (weights[0][axis].sources, weights[0][axis].starts.len());
        let carried =
            Array2::from_shape_fn((state.nrows(), state.ncols() / sources * outputs), |(species, at)| {
                let (inner, output, outer) = (at % stride, at / stride % outputs, at / stride / outputs);
                let term = |(source, weight): (usize, f64)| {
                    weight * state[[species, (outer * sources + source) * stride + inner]]
                };
                weights[species][axis].of(output).map(term).sum()
            });
        stride *= outputs;
        carried
    })
}
