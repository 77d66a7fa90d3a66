//! Finds the ripple that grows fastest, and whether a grid has room for it.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::equations::Waves;
use crate::formula::Position;
use crate::model::{Axis, Grid};

/// Wavenumbers are tried from this many times below the longest that a grid holds to as many above the shortest, at so
/// many in each factor of ten.
const BEYOND: f64 = 1e3;
const IN_A_DECADE: f64 = 40.0;
/// Directions are tried through the points of a cube with so many on either side of its centre.
const LATTICE: i32 = 3;
/// The search around a peak stops at this share of its wavenumber.
const PRECISION: f64 = 1e-8;
/// At orders 2, 4 and 6, the cells that a wavelength needs. Its rate of diffusion is then right to 2% or better.
const LEAST_CELLS: [f64; 3] = [12.0, 8.0, 6.0];

#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub wavenumber: f64,
    /// It has unit length.
    pub direction: Position,
    pub rate: Complex64,
    /// How far off that may be.
    pub rounding: f64,
    /// Whether all directions are alike.
    pub is_isotropic: bool,
    /// Whether it is the shortest that was tried.
    pub is_shortest: bool,
}

fn length(vector: Position) -> f64 {
    vector.into_iter().fold(0.0, f64::hypot)
}

/// Of the longest wave that fits along an axis. Between walls, half a wave does.
fn fundamental(axis: &Axis) -> f64 {
    (if axis.periodic { 2.0 * PI } else { PI }) / (axis.ends[1] - axis.ends[0])
}

/// One of each opposite pair, with the axes first.
fn directions(dimensions: usize) -> Vec<Position> {
    let side = 2 * LATTICE as usize + 1;
    let points = ndarray::indices((side, side, side))
        .into_iter()
        .map(|(x, y, z)| [x, y, z].map(|own| own as i32 - LATTICE));
    let on_faces = points.filter(|own| {
        own.iter().any(|own| own.abs() == LATTICE) && own[dimensions..].iter().all(|&own| own == 0)
    });
    let mut halves = Vec::from_iter(on_faces.filter(|own| *own > [0; 3]).map(|own| own.map(f64::from)));
    halves.sort_by(|a, b| length(*a).total_cmp(&length(*b)).then(b[0].total_cmp(&a[0])));
    halves.into_iter().map(|own| own.map(|part| part / length(own))).collect()
}

impl Mode {
    pub fn grows(&self) -> bool {
        self.rate.re > self.rounding
    }

    pub fn oscillates(&self) -> bool {
        // Where two eigenvalues meet, they are known only to the root of the rounding.
        self.rate.im.abs() > 1e4 * self.rounding + 1e-6 * self.rate.re.abs()
    }

    /// Its wavenumber along each axis of a `grid`, as far as it may run along that.
    fn along(&self, grid: &Grid) -> impl Iterator<Item = (Axis, f64)> {
        let share = |own: f64| if self.is_isotropic { 1.0 } else { own.abs() };
        grid.whole()
            .axes
            .into_iter()
            .zip(self.direction.map(|own| self.wavenumber * share(own)))
            .take(grid.dimensions)
    }

    /// The fewest in its wavelength along any axis.
    pub fn cells(&self, grid: &Grid) -> f64 {
        self.along(grid).map(|(axis, own)| 2.0 * PI / (own * axis.spacing())).fold(f64::INFINITY, f64::min)
    }

    pub fn least_cells(grid: &Grid) -> f64 {
        LEAST_CELLS[grid.order / 2 - 1]
    }

    pub fn fits(&self, grid: &Grid) -> bool {
        self.wavenumber == 0.0 || self.along(grid).any(|(axis, own)| own >= (1.0 - 1e-6) * fundamental(&axis))
    }
}

impl Waves<'_> {
    pub fn mode(&self, wavenumber: f64, direction: Position) -> Option<Mode> {
        let (rate, rounding) = self.rate(direction.map(|own| own * wavenumber))?;
        Some(Mode { wavenumber, direction, rate, rounding, is_isotropic: false, is_shortest: false })
    }

    /// Climbs from a `mode` to the top of its peak, by changes along these `ways`.
    fn climb(&self, mut mode: Mode, ways: &[Position], [least, most]: [f64; 2]) -> Mode {
        let mut share = 10_f64.powf(IN_A_DECADE.recip()) - 1.0;
        while share > PRECISION {
            let around = ways.iter().flat_map(|way| [share, -share].map(|share| way.map(|own| own * share)));
            let modes = around.filter_map(|change| {
                let wave: Position = std::array::from_fn(|axis| mode.direction[axis] + change[axis]);
                self.mode(
                    (mode.wavenumber * length(wave)).clamp(least, most),
                    wave.map(|own| own / length(wave)),
                )
            });
            let gain = |own: &Mode| own.rate.re - mode.rate.re - 1e-3 * own.rounding;
            match modes.max_by(|a, b| gain(a).total_cmp(&gain(b))).filter(|own| gain(own) > 0.0) {
                Some(higher) => mode = higher,
                None => share /= 2.0,
            }
        }
        mode
    }

    /// Among all waves, whether or not the `grid` holds them. There is none if a formula is not finite.
    pub fn fastest(&self, grid: &Grid) -> Option<Mode> {
        let (axes, all) = (&grid.whole().axes[..grid.dimensions], directions(grid.dimensions));
        let least = axes.iter().map(fundamental).fold(f64::INFINITY, f64::min) / BEYOND;
        let most = axes.iter().map(|own| PI / own.spacing()).fold(0.0, f64::max) * BEYOND;
        let count = ((most / least).log10() * IN_A_DECADE).ceil();
        let wavenumbers =
            Vec::from_iter((0..=count as u32).map(|own| least * (most / least).powf(f64::from(own) / count)));
        let is_isotropic = wavenumbers.iter().step_by(IN_A_DECADE as usize).all(|wavenumber| {
            let symbol = |direction: &Position| self.symbol(direction.map(|own| own * wavenumber));
            let first = symbol(&all[0]);
            all.iter()
                .all(|own| symbol(own).iter().zip(&first).all(|(a, b)| (a - b).norm() <= 1e-9 * b.norm()))
        });
        let (tried, ways) = if is_isotropic { (1, 1) } else { (all.len(), grid.dimensions) };
        let mut best = self.mode(0.0, all[0])?;
        for &direction in &all[..tried] {
            let modes = Vec::from_iter(wavenumbers.iter().filter_map(|&own| self.mode(own, direction)));
            let height = |index: Option<usize>| {
                index.and_then(|own| modes.get(own)).map_or(f64::MIN, |own| own.rate.re + own.rounding)
            };
            let highest = (0..modes.len()).max_by(|&a, &b| modes[a].rate.re.total_cmp(&modes[b].rate.re));
            // A narrow peak may be the highest without showing it.
            let is_peak = |&own: &usize| {
                Some(own) == highest
                    || modes[own].rate.re > height(own.checked_sub(1)).max(height(Some(own + 1)))
            };
            for peak in (0..modes.len()).filter(is_peak) {
                let top = self.climb(modes[peak], &all[..ways], [least, most]);
                if top.rate.re - top.rounding > best.rate.re + best.rounding {
                    best = top;
                }
            }
        }
        Some(Mode {
            is_isotropic,
            is_shortest: best.wavenumber > most / BEYOND.sqrt() && self.is_rising(&best, most),
            ..best
        })
    }

    /// Whether waves of the `most` wavenumber grow as fast as a `mode`.
    fn is_rising(&self, mode: &Mode, most: f64) -> bool {
        self.mode(most, mode.direction).is_some_and(|own| own.rate.re + own.rounding >= mode.rate.re)
    }
}
