//! Draws stability regions.

use std::path::Path;

use image::RgbImage;
use ndarray::Array2;
use num_complex::Complex64;
use plotters::prelude::*;

use super::Stability;
use crate::io::plot::{self, Area, Drawn, axes, legend, tick};
use crate::text::counted;
use crate::time::modes::amplification;
use crate::time::stability::{FARTHEST, STABLE};
use crate::{Error, Result, io};

fn draw(methods: &[Stability], reach: Option<f64>) -> Result<RgbImage> {
    plot::draw((1200, 640), |area| {
        let area = area.titled(
            &format!("Stability of {} (tinted: unstable)", methods[0].method.scheme),
            plot::TITLE_FONT,
        )?;
        let (left, right) = area.split_horizontally(600);
        complex_plane(&left, methods, reach)?;
        real_plane(&right, methods)
    })
}

/// Wide enough for the far end of each region that has one.
fn window(methods: &[Stability], reach: Option<f64>) -> [f64; 2] {
    let unstable_to = |method: &Stability| {
        let sizes =
            std::iter::successors(Some(1.0), |size| Some(size * 1.05)).take_while(|&size| size < 200.0);
        sizes
            .filter(|size| method.amplification((size / 2.0, 0.0), (size / 2.0, 0.0)) > STABLE)
            .last()
            .filter(|&size| size < 190.0)
    };
    let right = methods.iter().filter_map(unstable_to).reduce(f64::max).map(|size| 1.2 * size);
    let limit =
        methods.iter().filter_map(Stability::diagonal_limit).reduce(f64::max).map(|limit| 1.15 * limit);
    let left = reach.or(limit).unwrap_or(right.map_or(200.0, |right| 0.4 * right));
    [-left, right.unwrap_or(0.0).max(0.2 * left)]
}

fn complex_plane(area: &Area, methods: &[Stability], reach: Option<f64>) -> Drawn {
    let real = window(methods, reach);
    let imaginary = [-0.5, 0.5].map(|side| side * (real[1] - real[0]));
    let mut chart = plot::chart(area, "λ₁ = λ₂ = λ/2")
        .build_cartesian_2d(real[0]..real[1], imaginary[0]..imaginary[1])?;
    axes!(chart, ["Re Hλ", "Im Hλ"], |&value| tick(value, real), |&value| tick(value, imaginary), grid: true)?;
    paint(&chart.plotting_area().strip_coord_spec(), methods, [real, imaginary], |x, y| {
        [Complex64::new(x, y) / 2.0; 2]
    })?;
    for (series, Stability { method }) in methods.iter().enumerate() {
        let label = format!("{}, M = {}", counted(method.corrections, "correction"), method.subintervals);
        chart
            .draw_series(LineSeries::new([], plot::colour(series)))?
            .label(label)
            .legend(plot::swatch(plot::colour(series)));
    }
    Ok(legend!(chart, UpperLeft)?)
}

fn real_plane(area: &Area, methods: &[Stability]) -> Drawn {
    let exponents = [-1.0, 5.0];
    let label = |exponent: &f64| format!("1e{exponent:.0}");
    let mut chart = plot::chart(area, "λ₁ and λ₂ real and independent")
        .build_cartesian_2d(exponents[0]..exponents[1], exponents[0]..exponents[1])?;
    axes!(chart, ["-Hλ₁", "-Hλ₂"], label, label, grid: true)?;
    paint(&chart.plotting_area().strip_coord_spec(), methods, [exponents; 2], |x, y| {
        [x, y].map(|exponent| Complex64::from(-10_f64.powf(exponent)))
    })
}

/// Tints each method's unstable pixels, and outlines them.
fn paint(
    area: &Area,
    methods: &[Stability],
    [x, y]: [[f64; 2]; 2],
    eigenvalues: impl Fn(f64, f64) -> [Complex64; 2],
) -> Drawn {
    let (width, height) = area.dim_in_pixel();
    let shape = (height as usize, width as usize);
    let at = |[from, to]: [f64; 2], pixel: usize, pixels: u32| {
        from + (to - from) * (pixel as f64 + 0.5) / f64::from(pixels)
    };
    let pairs: Vec<_> = ndarray::indices(shape)
        .into_iter()
        .map(|(row, column)| eigenvalues(at(x, column, width), at([y[1], y[0]], row, height)))
        .collect();
    let mut is_blank = true;
    for (series, Stability { method }) in methods.iter().enumerate() {
        let is_unstable =
            Array2::from_shape_vec(shape, amplification(method, &pairs))?.mapv(|growth| growth > STABLE);
        is_blank &= !is_unstable.iter().any(|&own| own);
        for ((row, column), &own) in is_unstable.indexed_iter() {
            let neighbours = [
                (row + 1, column),
                (row.wrapping_sub(1), column),
                (row, column + 1),
                (row, column.wrapping_sub(1)),
            ];
            let is_edge = neighbours.into_iter().any(|other| is_unstable.get(other) == Some(&!own));
            if is_edge || own {
                area.draw_pixel(
                    (column as i32, row as i32),
                    &plot::colour(series).mix(if is_edge { 1.0 } else { 0.1 }),
                )?;
            }
        }
    }
    if is_blank {
        area.draw(&Text::new(
            "stable throughout",
            (width as i32 / 2 - 60, height as i32 / 2 - 20),
            plot::LABEL_FONT,
        ))?;
    }
    Ok(())
}

impl Stability {
    /// Draws the regions of `methods` in one PNG file: in the complex plane with `λ₁ = λ₂`, and over
    /// independent real eigenvalues. `reach` fixes how far left the complex plane is shown.
    pub fn plot(methods: &[Self], reach: Option<f64>, path: impl AsRef<Path>) -> Result<()> {
        if methods.is_empty() || reach.is_some_and(|reach| !(1e-3..=FARTHEST).contains(&reach)) {
            return Err(Error::input("a stability plot needs a method, and a reach from 1e-3 to 1e7"));
        }
        io::write_png(path.as_ref(), draw(methods, reach)?)
    }
}
