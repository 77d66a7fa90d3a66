//! Line solves, a pack of neighbouring lines at a time.

use std::sync::Arc;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::memory::{Geometry, Memory};
use super::prefetch;
use super::vector::{PACK, Pack, Real, WIDEST};
use super::walls::WallData;
use crate::Result;
use crate::backend::Factorisation;
use crate::backend::shared_factors::SharedFactors;
use crate::discrete::band::{
    Coefficients, Conveyor, Factors, Joints, Layout, LineMatrix, STRETCH, Shared, Strips, with_reach,
};
use crate::discrete::{Stencil, System};

/// Room for a thread to factor in, if the lines differ.
pub type OwnFactors<S, T> = Option<Factors<Pack<S, T>>>;

/// One species' solves along one axis.
pub struct LineSolver<T> {
    layout: Layout,
    matrices: Matrices<T>,
}

#[allow(clippy::large_enum_variant, reason = "there are only a few, and none moves")]
enum Matrices<T> {
    Shared {
        source: SharedFactors,
        strips: Option<Strips>,
        stored: Vec<(Shared<T>, Option<Joints<T>>)>,
        current: usize,
    },
    /// Each solve factors its own lines: that is quicker than fetching stored factors from memory,
    /// and makes a change of step free. Coefficients are stored by pack, point and line.
    Own {
        stencil: Stencil,
        coefficients: Arc<[Option<Memory<T>>; 3]>,
        /// The factor on the coefficients, which may be another species'.
        scale: f64,
        gamma: f64,
    },
}

/// A solver for lines that are cut into strips.
#[derive(Clone, Copy)]
pub struct InStrips<'a, T> {
    pub layout: &'a Layout,
    pub factors: &'a Shared<T>,
    pub joints: &'a Joints<T>,
}

impl<T: Real> LineSolver<T> {
    pub fn new(
        system: &System,
        species: usize,
        axis: usize,
        geometry: &Geometry,
        capacity: usize,
    ) -> Result<Option<Self>> {
        let Some(transport) = &system.transports[species][axis] else { return Ok(None) };
        let layout = Layout::new(system.grid.axes[axis], &system.stencil);
        if let Some(source) = SharedFactors::new(system, species, axis, capacity) {
            let strips = geometry.strips.filter(|_| axis == 1);
            let matrices = Matrices::Shared { source, strips, stored: Vec::new(), current: 0 };
            return Ok(Some(Self { layout, matrices }));
        }
        let (lines, pack) = (system.grid.axes[1 - axis].points(), geometry.pack);
        let [a, b, c] = transport.coefficients.each_ref().map(|table| {
            if table.iter().all(|&value| value == 0.0) {
                return Ok(None);
            }
            let mut packed = Memory::new(lines.next_multiple_of(pack) * layout.points)?;
            packed.par_chunks_mut(pack * layout.points).enumerate().for_each(|(number, packed)| {
                for (lane, line) in (number * pack..lines).take(pack).enumerate() {
                    let places = packed[lane..].iter_mut().step_by(pack);
                    places
                        .zip(table.row(line.min(table.nrows() - 1)))
                        .for_each(|(place, &value)| *place = T::from_f64(value));
                }
            });
            Ok(Some(packed))
        });
        Ok(Some(Self {
            layout,
            matrices: Matrices::Own {
                stencil: system.stencil.clone(),
                coefficients: Arc::new([a?, b?, c?]),
                scale: 1.0,
                gamma: 0.0,
            },
        }))
    }

    /// For a species whose coefficients are `ratio` times these, if they are kept as fields.
    pub fn times(&self, ratio: f64) -> Option<Self> {
        let Matrices::Own { stencil, coefficients, scale, gamma } = &self.matrices else { return None };
        let (stencil, coefficients) = (stencil.clone(), Arc::clone(coefficients));
        Some(Self {
            layout: self.layout.clone(),
            matrices: Matrices::Own { stencil, coefficients, scale: ratio * scale, gamma: *gamma },
        })
    }

    /// How many whole fields of coefficients a solve reads, as a share if other species read them too.
    pub fn fields(&self) -> f64 {
        if let Matrices::Own { coefficients, .. } = &self.matrices {
            coefficients.iter().flatten().count() as f64 / Arc::strong_count(coefficients) as f64
        } else {
            0.0
        }
    }

    pub fn own_factors<S: Simd>(&self, simd: S) -> OwnFactors<S, T> {
        matches!(self.matrices, Matrices::Own { .. })
            .then(|| Factors::new(&self.layout, Pack::splat(simd, T::default())))
    }

    pub fn prepare(&mut self, factorisation: &Factorisation) {
        match &mut self.matrices {
            Matrices::Own { gamma, .. } => *gamma = factorisation.line_gamma,
            Matrices::Shared { source, strips, stored, current } => {
                let (entry, fresh) = source.entry(factorisation.line_gamma, factorisation.time);
                *current = entry;
                if let Some(exact) = fresh {
                    let blank = || (Shared::new(&self.layout, T::default()), strips.map(Joints::new));
                    stored.resize_with(stored.len().max(entry + 1), blank);
                    let (factors, joints) = &mut stored[entry];
                    factors.round_from(exact, T::from_f64);
                    if let Some(joints) = joints {
                        joints.find(&self.layout, exact, T::from_f64);
                    }
                }
            }
        }
    }

    /// What was last prepared, if the lines are cut into strips.
    pub fn in_strips(&self) -> Option<InStrips<'_, T>> {
        let Matrices::Shared { stored, current, .. } = &self.matrices else { return None };
        let (factors, joints) = &stored[*current];
        Some(InStrips { layout: &self.layout, factors, joints: joints.as_ref()? })
    }

    /// Solves the pack of lines that starts at line `first`, which `conveyor` holds. `line` is room
    /// to work in.
    #[inline(never)]
    pub fn solve<S: Simd>(
        &self,
        simd: S,
        first: usize,
        walls: &[WallData; 2],
        own: &mut OwnFactors<S, T>,
        line: &mut [Pack<S, T>],
        conveyor: &mut impl Conveyor<Pack<S, T>>,
    ) {
        let (layout, lines) = (&self.layout, Pack::<S, T>::LINES);
        match &self.matrices {
            Matrices::Shared { stored, current, .. } => with_reach!(layout.reach, P => simd.vectorize(
                #[inline(always)]
                || stored[*current].0.solve::<_, P>(layout, line, conveyor, #[inline(always)] |value| Pack::splat(simd, value)),
            )),
            Matrices::Own { stencil, coefficients, scale, gamma } => {
                let factors = own.as_mut().expect("workspaces have room for every solver");
                let zero = Pack::splat(simd, T::default());
                let slopes = walls.each_ref().map(|[_, slopes, _]| {
                    let mut values = [T::default(); PACK * WIDEST];
                    values[..lines]
                        .iter_mut()
                        .zip(slopes.iter().skip(first))
                        .for_each(|(value, &slope)| *value = T::from_f64(slope / scale));
                    Pack::load(simd, &values)
                });
                let tables = coefficients
                    .each_ref()
                    .map(|table| Some(&table.as_ref()?[first * layout.points..][..lines * layout.points]));
                let matrix = LineMatrix {
                    layout,
                    stencil,
                    gamma: gamma * scale,
                    slopes,
                    coefficients: PackTables { zero, tables },
                };
                with_reach!(layout.reach, P => simd.vectorize(#[inline(always)] || factors.solve::<P>(&matrix, line, conveyor)));
            }
        }
    }
}

/// The coefficients of one pack of lines. An absent table is all zeros.
struct PackTables<'a, S: Simd, T: Real> {
    zero: Pack<S, T>,
    tables: [Option<&'a [T]>; 3],
}

impl<S: Simd, T: Real> Coefficients<Pack<S, T>> for PackTables<'_, S, T> {
    #[inline(always)]
    fn at(&self, index: usize) -> [Pack<S, T>; 3] {
        let (mut values, lines) = ([self.zero; 3], Pack::<S, T>::LINES);
        for (value, table) in values.iter_mut().zip(&self.tables) {
            if let Some(table) = table {
                prefetch::fetch(table, (index + 2 * STRETCH) * lines, size_of::<Pack<S, T>>());
                *value = Pack::load(self.zero.0[0].token(), &table[index * lines..][..lines]);
            }
        }
        values
    }
}
