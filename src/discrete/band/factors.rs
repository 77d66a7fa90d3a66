//! A line's factors, and substitution with them. Off-diagonal factors are stored negated, so that
//! every step of a substitution is a multiply and add.

use std::ops::Range;

use super::conveyor::{Stretches, each_place};
use super::elimination::Elimination;
use super::{Coefficients, Conveyor, Corner, Lane, Layout, Line, LineMatrix, STRETCH, Shape, with_reach};

/// All that is needed once the forward substitution is done.
#[derive(Clone, Debug)]
pub struct Factors<C> {
    /// For each row of the band, the `reach` entries of the unit upper factor.
    pub uppers: Vec<C>,
    /// On a periodic line, for each row of the band, its response to each of the last points.
    pub spikes: Vec<C>,
    /// The stretches in which the spikes have died away, and are not written.
    pub(super) quiet: Range<usize>,
    /// On a periodic line, the entries of the last rows in the band: row, column and negated value.
    pub border: Vec<(usize, usize, C)>,
    pub corners: [Corner<C>; 2],
}

/// Puts `newest` at the front of the last few values.
#[inline(always)]
pub(super) fn push<T: Copy, const P: usize>(history: &mut [T; P], newest: T) {
    for k in (1..P).rev() {
        history[k] = history[k - 1];
    }
    history[0] = newest;
}

/// `start + Σ weights·history`. The newest value comes last, as the rest need not wait for it.
#[inline(always)]
pub(super) fn recur<C: Copy, L: Lane, const P: usize>(
    mut start: L,
    weights: &[C; P],
    history: &[L; P],
    lift: impl Fn(C) -> L,
) -> L {
    for k in (0..P).rev() {
        start = start.plus_product(lift(weights[k]), history[k]);
    }
    start
}

#[inline(always)]
pub(super) fn same<L>(value: L) -> L {
    value
}

/// Substitutes forwards through the `values` of one stretch, which follow the `earlier` ones.
#[inline(always)]
fn forward<C: Copy, L: Lane, const P: usize>(
    values: &mut [L],
    (lowers, inverses): (&[[C; P]], &[C]),
    earlier: &mut [L; P],
    conveyor: &mut impl Conveyor<L>,
    lift: impl Fn(C) -> L + Copy,
) {
    let (lowers, inverses) = (&lowers[..values.len()], &inverses[..values.len()]);
    each_place(
        values.len(),
        #[inline(always)]
        |place, _| {
            values[place] = recur(values[place] * lift(inverses[place]), &lowers[place], earlier, lift);
            push(earlier, values[place]);
            conveyor.meanwhile(true);
        },
    );
}

impl<C: Copy> Factors<C> {
    pub fn new(layout: &Layout, zero: C) -> Self {
        let band = vec![zero; layout.middle.len() * layout.reach];
        Self {
            spikes: if layout.shape == Shape::Cyclic { band.clone() } else { Vec::new() },
            quiet: 0..0,
            uppers: band,
            border: Vec::new(),
            corners: [(); 2].map(|()| Corner { entries: vec![zero; layout.width * layout.width] }),
        }
    }

    /// Fetches the ends of the line, and moves the right sides of the corners' points into the band.
    #[inline(always)]
    fn begin<L: Lane>(
        &self,
        layout: &Layout,
        line: &mut [L],
        conveyor: &mut impl Conveyor<L>,
        lift: impl Fn(C) -> L + Copy,
    ) {
        for stretch in Stretches::new(layout).outer() {
            conveyor.fetch_into(line, stretch);
        }
        for end in layout.condensed_ends() {
            self.corners[end].condense(layout, end, line, lift);
        }
    }

    /// Solves for the last points of a periodic line, as if the band were zero before point `first`,
    /// and returns them from the end inwards.
    #[inline(always)]
    pub(super) fn solve_last<L: Lane, const P: usize>(
        &self,
        layout: &Layout,
        first: usize,
        line: &mut (impl Line<L> + ?Sized),
        lift: impl Fn(C) -> L + Copy,
    ) -> [L; P] {
        for &(row, column, entry) in &self.border {
            if column >= first {
                line.set(row, line.at(row).plus_product(lift(entry), line.at(column)));
            }
        }
        self.corners[1].resolve(layout, 1, line, lift);
        let mut last = [line.at(layout.inward(1, 0)); P];
        for (distance, value) in last.iter_mut().enumerate() {
            *value = line.at(layout.inward(1, distance));
        }
        last
    }

    /// Substitutes backwards, solves for the points outside the band, and delivers the line.
    #[inline(always)]
    fn finish<L: Lane, const P: usize>(
        &self,
        layout: &Layout,
        line: &mut [L],
        conveyor: &mut impl Conveyor<L>,
        lift: impl Fn(C) -> L + Copy,
    ) {
        let (stretches, is_cyclic) = (Stretches::new(layout), layout.shape == Shape::Cyclic);
        let final_early = if is_cyclic { &self.quiet } else { &stretches.inner };
        let mut later = [line[0].constant(0.0); P];
        for stretch in stretches.all.clone().rev() {
            let [points, rows] = stretches.in_band(stretch);
            let (values, uppers) = (&mut line[points], &self.uppers.as_chunks::<P>().0[rows]);
            each_place(
                values.len(),
                #[inline(always)]
                |place, length| {
                    let place = length - 1 - place;
                    values[place] = recur(values[place], &uppers[place], &later, lift);
                    push(&mut later, values[place]);
                    conveyor.meanwhile(false);
                },
            );
            if final_early.contains(&stretch) {
                conveyor.deliver_from(line, stretch);
            }
        }
        for end in layout.condensed_ends() {
            self.corners[end].resolve(layout, end, line, lift);
        }
        if is_cyclic {
            later = self.solve_last(layout, 0, line, lift);
        }
        for stretch in (0..final_early.start).chain(final_early.end..stretches.all.end) {
            let [points, rows] = stretches.in_band(stretch);
            let spikes = self.spikes.as_chunks::<P>().0.get(rows).unwrap_or_default();
            for (value, spike) in line[points].iter_mut().zip(spikes) {
                *value = recur(*value, spike, &later, lift);
            }
            conveyor.deliver_from(line, stretch);
        }
    }
}

impl<L: Lane> Factors<L> {
    /// Factors and solves in one go, keeping the lower factor for only a stretch. `line` is room for
    /// a whole number of stretches.
    #[inline(always)]
    pub fn solve<const P: usize>(
        &mut self,
        matrix: &LineMatrix<L, impl Coefficients<L>>,
        line: &mut [L],
        conveyor: &mut impl Conveyor<L>,
    ) {
        let (stretches, zero) = (Stretches::new(matrix.layout), matrix.constant(0.0));
        let mut elimination = Elimination::<_, _, P>::begin(matrix, self);
        self.begin(matrix.layout, line, conveyor, same);
        let (mut lowers, mut inverses, mut earlier) = ([[zero; P]; STRETCH], [zero; STRETCH], [zero; P]);
        for stretch in stretches.all.clone() {
            elimination.advance(self, stretch, &mut lowers, &mut inverses);
            if stretches.inner.contains(&stretch) {
                conveyor.fetch_into(line, stretch);
            }
            let [points, _] = stretches.in_band(stretch);
            forward(&mut line[points], (&lowers, &inverses), &mut earlier, conveyor, same);
        }
        elimination.end(self);
        self.finish::<L, P>(matrix.layout, line, conveyor, same);
    }
}

/// Whole factors, for the many lines that have one matrix.
#[derive(Clone, Debug)]
pub struct Shared<C> {
    /// For each row of the band, `reach` entries of the lower factor over the pivot.
    pub lowers: Vec<C>,
    pub inverses: Vec<C>,
    pub factors: Factors<C>,
}

impl<C: Copy> Shared<C> {
    pub fn new(layout: &Layout, zero: C) -> Self {
        let factors = Factors::new(layout, zero);
        Self { lowers: factors.uppers.clone(), inverses: vec![zero; layout.middle.len()], factors }
    }

    /// `line` is room for a whole number of stretches.
    #[inline(always)]
    pub fn solve<L: Lane, const P: usize>(
        &self,
        layout: &Layout,
        line: &mut [L],
        conveyor: &mut impl Conveyor<L>,
        lift: impl Fn(C) -> L + Copy,
    ) {
        self.factors.begin(layout, line, conveyor, lift);
        let (mut earlier, stretches) = ([line[0].constant(0.0); P], Stretches::new(layout));
        for stretch in stretches.all.clone() {
            if stretches.inner.contains(&stretch) {
                conveyor.fetch_into(line, stretch);
            }
            let [points, rows] = stretches.in_band(stretch);
            let factors = (&self.lowers.as_chunks::<P>().0[rows.clone()], &self.inverses[rows]);
            forward(&mut line[points], factors, &mut earlier, conveyor, lift);
        }
        self.factors.finish::<L, P>(layout, line, conveyor, lift);
    }

    /// Takes the values of `exact`, which has the same layout.
    pub fn round_from(&mut self, exact: &Shared<f64>, round: impl Fn(f64) -> C) {
        let (own, other) = (&mut self.factors, &exact.factors);
        let [low, high] = &mut own.corners;
        let pairs = [
            (&mut self.lowers, &exact.lowers),
            (&mut self.inverses, &exact.inverses),
            (&mut own.uppers, &other.uppers),
            (&mut own.spikes, &other.spikes),
            (&mut low.entries, &other.corners[0].entries),
            (&mut high.entries, &other.corners[1].entries),
        ];
        for (own, other) in pairs {
            own.iter_mut().zip(other).for_each(|(own, &other)| *own = round(other));
        }
        own.quiet = other.quiet.clone();
        own.border.clear();
        own.border.extend(other.border.iter().map(|&(row, column, entry)| (row, column, round(entry))));
    }
}

impl Shared<f64> {
    pub fn factor(&mut self, matrix: &LineMatrix<f64, impl Coefficients<f64>>) {
        // The GPU reads every spike, the quiet ones too.
        self.factors.spikes.fill(0.0);
        let stretches = Stretches::new(matrix.layout);
        with_reach!(matrix.layout.reach, P => {
            let mut elimination = Elimination::<_, _, P>::begin(matrix, &mut self.factors);
            for stretch in stretches.all.clone() {
                let [_, rows] = stretches.in_band(stretch);
                let lowers = &mut self.lowers.as_chunks_mut::<P>().0[rows.clone()];
                elimination.advance(&mut self.factors, stretch, lowers, &mut self.inverses[rows]);
            }
            elimination.end(&mut self.factors);
        });
    }
}
