//! The matrices `I - γJ` of one species' lines along one axis, at the grid's full order.

use std::ops::Range;

use rayon::prelude::*;

use super::stages::{Input, Stage, Term};
use super::system::System;
use crate::formula::{Program, Uses};
use crate::grid::Grid;
use crate::linalg::skyline::Skyline;
use crate::model::across;

/// The lines of a *pack*, which lie side by side. Each sheet of a grid starts a new one.
pub const PACK: usize = 16;

/// A stage's slopes at one place: the offset of the first point that it reads, and where the slopes lie.
type Window = (isize, Range<usize>);

pub struct LineMatrix {
    pub skyline: Skyline,
    pub axis: usize,
    /// If not, one set of factors serves all lines.
    pub lines_differ: bool,
    /// Whether the slope of a wall depends on time.
    pub moves: bool,
    grid: Grid,
    stages: Vec<Stage>,
    /// By stage and place.
    windows: Vec<Vec<Window>>,
    slopes: usize,
    /// Whether each holds a value, and its slope.
    walls: Option<[(bool, Program); 2]>,
}

impl LineMatrix {
    /// `None` if the species keeps still along the axis.
    pub fn new(system: &System, species: usize, axis: usize) -> Option<Self> {
        let (transport, along) = (system.transports[species][axis].as_ref()?, system.grid.axes[axis]);
        let (mut windows, mut slopes) = (Vec::<Vec<Window>>::new(), 0);
        for stage in &transport.stages {
            let own = (0..along.points()).map(|index| {
                let spans = stage.iter().flat_map(|term| {
                    taps(term, index).map(|(offset, other, _)| match term.input {
                        Input::Species => (offset, 1),
                        Input::Stage(own) => (offset + windows[own][other].0, windows[own][other].1.len()),
                    })
                });
                let ends =
                    spans.filter(|own| own.1 > 0).map(|(first, count)| (first, first + count as isize));
                let (first, end) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
                let start = slopes;
                slopes += first.abs_diff(end);
                (first, start..slopes)
            });
            let own = own.collect();
            windows.push(own);
        }
        let reads = |index: usize| {
            let offsets =
                windows.last().into_iter().flat_map(move |all| (all[index].0..).take(all[index].1.len()));
            offsets.filter_map(move |offset| along.neighbour(index, offset))
        };
        let walls_use =
            |what| transport.walls.iter().flatten().any(|wall| system.graph.uses(wall.slope).any(what));
        Some(Self {
            skyline: Skyline::new(along.points(), along.periodic, reads),
            lines_differ: system.grid.lines(axis) > 1
                && (walls_use(Uses::SPACE)
                    || transport.stages.iter().flatten().any(|term| term.coefficient.varies_across())),
            moves: walls_use(Uses::TIME),
            grid: system.grid,
            stages: transport.stages.clone(),
            walls: transport
                .walls
                .map(|both| both.map(|wall| (wall.is_dirichlet, system.graph.program(&[wall.slope])))),
            axis,
            windows,
            slopes,
        })
    }

    /// The lines in a sheet, and the sheets.
    fn sheets(&self) -> [usize; 2] {
        across(self.axis).map(|own| self.grid.axes[own].points())
    }

    /// How many numbers its factors are.
    pub fn length(&self) -> usize {
        let [breadth, sheets] = self.sheets();
        self.skyline.entries() * if self.lines_differ { breadth.next_multiple_of(PACK) * sheets } else { 1 }
    }

    /// Where lines differ, they come pack by pack, and within each entry by entry.
    pub fn factors(&self, gamma: f64, time: f64) -> Vec<f64> {
        let (mut factors, [breadth, _]) = (vec![0.0; self.length()], self.sheets());
        if !self.lines_differ {
            self.factor([0], gamma, time, factors.as_chunks_mut().0);
            return factors;
        }
        let (packs, in_sheet) =
            (factors.par_chunks_mut(PACK * self.skyline.entries()), breadth.div_ceil(PACK));
        packs.enumerate().for_each(|(pack, entries)| {
            let line =
                |lane: usize| pack / in_sheet * breadth + (pack % in_sheet * PACK + lane).min(breadth - 1);
            self.factor::<PACK>(std::array::from_fn(line), gamma, time, entries.as_chunks_mut().0);
        });
        factors
    }

    fn factor<const N: usize>(&self, lines: [usize; N], gamma: f64, time: f64, entries: &mut [[f64; N]]) {
        let (slopes, along, skyline) = (self.slopes_on(lines), self.grid.axes[self.axis], &self.skyline);
        for index in 0..along.points() {
            let wall = self.walls.iter().flatten().enumerate().find(|(end, _)| along.wall(*end) == index);
            entries[skyline.entry(index, index)] = match wall {
                Some((_, (false, slope))) => lines.map(|line| {
                    1.0 - gamma
                        * slope.evaluate(self.grid.point(self.grid.number_on(self.axis, line, index), time))
                            [0]
                }),
                _ => [1.0; N],
            };
            let is_held = matches!(wall, Some((_, (true, _))));
            let Some((first, places)) = self.windows.last().filter(|_| !is_held).map(|all| &all[index])
            else {
                continue;
            };
            let others = (*first..).map(|offset| along.neighbour(index, offset));
            for (slope, other) in slopes[places.clone()].iter().zip(others) {
                let entry = &mut entries[skyline.entry(index, other.expect("no stage reads beyond a wall"))];
                (0..N).for_each(|lane| entry[lane] -= gamma * slope[lane]);
            }
        }
        skyline.factor(entries);
    }

    /// Those of every stage, by the chain rule.
    fn slopes_on<const N: usize>(&self, lines: [usize; N]) -> Vec<[f64; N]> {
        let (mut slopes, one) = (vec![[0.0; N]; self.slopes], [[1.0; N]]);
        for (stage, windows) in self.stages.iter().zip(&self.windows) {
            for (index, (first, places)) in windows.iter().enumerate() {
                let (earlier, own) = slopes.split_at_mut(places.start);
                for term in stage {
                    let coefficient = lines.map(|line| term.coefficient.at(line, index));
                    for (offset, other, weight) in taps(term, index) {
                        let (start, inner) = match term.input {
                            Input::Species => (offset, &one[..]),
                            Input::Stage(own) => {
                                let (first, places) = &self.windows[own][other];
                                (offset + first, &earlier[places.clone()])
                            }
                        };
                        for (sum, inner) in own.iter_mut().skip(start.abs_diff(*first)).zip(inner) {
                            (0..N).for_each(|lane| sum[lane] += weight * coefficient[lane] * inner[lane]);
                        }
                    }
                }
            }
        }
        slopes
    }
}

/// The offset, the index and the weight of each place that a term reads. Its own has what makes up the row's total.
fn taps(term: &Term, index: usize) -> impl Iterator<Item = (isize, usize, f64)> {
    let (row, along) = (term.stencil.row(index), term.stencil.axis);
    let others = move || {
        row.neighbours()
            .filter_map(move |(offset, weight)| Some((offset, along.neighbour(index, offset)?, weight)))
    };
    let is_used = term.coefficient.varies_across() || term.coefficient.at(0, index) != 0.0;
    let own = row.total() - others().map(|own| own.2).sum::<f64>();
    others().chain([(0, index, own)]).filter(move |_| is_used)
}
