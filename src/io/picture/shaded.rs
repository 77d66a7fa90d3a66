//! A 3D field as a lit solid or a glowing cloud, by marching a ray through the grid for each pixel.

use image::RgbaImage;
use ndarray::{Array2, Zip};

use super::Picture;
use super::camera::{Camera, Ray, dot};
use super::pixels::paint;
use crate::formula::Position;
use crate::model::View;

/// Rays take samples this many cells apart, and at least so many across the box.
const STEP: f64 = 0.8;
const FEWEST_STEPS: f64 = 64.0;
/// A pixel that differs by this much from a neighbour gets four more rays.
const CONTRAST: f64 = 0.06;
/// Towards the light, as shares of the camera's right, up and forward.
const LIGHT: Position = [-0.42, 0.62, -0.66];
/// The optical depth of the box's longest side, where the field is at the top of its range.
const OPACITY: f64 = 14.0;
const EDGE_GREY: f64 = 0.5;

/// Red, green and blue, each times the opacity, and then that.
type Paint = [f64; 4];

struct Scene<'a> {
    picture: &'a Picture<'a>,
    camera: Camera,
    light: Position,
}

impl Picture<'_> {
    pub(super) fn shaded(&self, view: View, side: u32) -> RgbaImage {
        let camera = Camera::new(&self.model.grid, side);
        let light = std::array::from_fn(|axis| {
            dot(LIGHT, [camera.right[axis], camera.up[axis], camera.forward[axis]])
        });
        let (edges, scene) = (camera.edges(), Scene { picture: self, camera, light });
        let centre = |pixel: [usize; 2]| pixel.map(|own| own as f64 + 0.5 - f64::from(side) / 2.0);
        let seen = |point: [f64; 2]| {
            let cast = |ray| {
                if view == View::Volume { scene.cloud(&ray) } else { scene.solid(&ray).unwrap_or_default() }
            };
            scene.camera.ray(point).map_or([0.0; 4], cast)
        };
        let mut first = Array2::<Paint>::default((side as usize, side as usize));
        Zip::indexed(&mut first).par_for_each(|pixel, own| *own = seen(centre(pixel.into())));
        paint([side; 2], |pixel| {
            let [column, row] = pixel.map(|own| own as usize);
            let (mut own, point) = (first[[column, row]], centre([column, row]));
            let beside = [
                [column + 1, row],
                [column.wrapping_sub(1), row],
                [column, row + 1],
                [column, row.wrapping_sub(1)],
            ];
            if beside
                .iter()
                .filter_map(|&at| first.get(at))
                .any(|other| other.iter().zip(own).any(|(a, b)| (a - b).abs() > CONTRAST))
            {
                let more = [[0.15, 0.35], [0.35, -0.15], [-0.15, -0.35], [-0.35, 0.15]]
                    .map(|[x, y]| seen([point[0] + x, point[1] + y]));
                own = std::array::from_fn(|part| {
                    (own[part] + more.iter().map(|other| other[part]).sum::<f64>()) / 5.0
                });
            }
            let [behind, in_front] = [false, true].map(|is_seen| {
                let those = edges.iter().filter(|edge| (edge.seen_faces > 0) == is_seen);
                let cover = 0.6 * those.map(|edge| 1.0 - edge.distance(point)).fold(0.0, f64::max);
                [EDGE_GREY * cover, EDGE_GREY * cover, EDGE_GREY * cover, cover]
            });
            let [red, green, blue, opacity] = over(in_front, over(own, behind));
            [red / opacity, green / opacity, blue / opacity, opacity].map(|part| (255.0 * part).round() as u8)
        })
    }
}

fn over(front: Paint, back: Paint) -> Paint {
    std::array::from_fn(|part| front[part] + (1.0 - front[3]) * back[part])
}

fn unit(vector: Position) -> Option<Position> {
    let length = dot(vector, vector).sqrt();
    length.is_normal().then(|| vector.map(|part| part / length))
}

impl Scene<'_> {
    /// `None` outside the domain.
    #[inline]
    fn value(&self, place: Position) -> Option<f64> {
        let (Picture { model, values, .. }, place) = (self.picture, self.picture.model.grid.within(place));
        self.picture.is_shown(place).then(|| model.interpolate(values, place))
    }

    fn is_solid(&self, place: Position) -> bool {
        self.value(place).is_some_and(|value| value > self.picture.level)
    }

    /// The place that lies `length` pixels from `place` in a `direction`.
    fn moved(&self, place: Position, direction: Position, length: f64) -> Position {
        std::array::from_fn(|axis| place[axis] + length * direction[axis] / self.camera.spacings[axis])
    }

    fn steps(&self, ray: &Ray) -> usize {
        (ray.cells() / STEP).max(FEWEST_STEPS * ray.length / self.camera.longest_side()).ceil() as usize
    }

    /// The region above the level. Where a side cuts it, the cut shows the field's colours.
    fn solid(&self, ray: &Ray) -> Option<Paint> {
        let steps = self.steps(ray) as f64;
        let step = (0..=steps as usize).find(|&step| self.is_solid(ray.at(step as f64 / steps)))?;
        let mut ends = [step.saturating_sub(1), step].map(|own| own as f64 / steps);
        for _ in 0..8 {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(self.is_solid(ray.at(middle)))] = middle;
        }
        let (place, value) = (ray.at(ends[1]), self.value(ray.at(ends[1]))?);
        let normal = match self.value(ray.at(ends[0])) {
            _ if step == 0 => None,
            Some(_) => self.downhill(place, 0.5, |other| self.value(other).unwrap_or(value)),
            None => self.downhill(place, 1.0, |other| self.openness(other)),
        };
        let normal = normal.unwrap_or(ray.normal);
        let halfway = unit(std::array::from_fn(|axis| self.light[axis] - self.camera.forward[axis]))?;
        let exposure = self.exposure(place, normal);
        let lit = exposure
            * (0.42 + 0.55 * dot(normal, self.light).max(0.0) - 0.2 * dot(normal, self.camera.forward));
        let gloss = 0.25 * exposure * dot(normal, halfway).max(0.0).powi(40);
        let [red, green, blue] =
            self.picture.colour(value).map(|part| (f64::from(part) / 255.0 * lit + gloss).min(1.0));
        Some([red, green, blue, 1.0])
    }

    /// The direction in which `height` falls, judged this many `cells` to either side.
    fn downhill(&self, place: Position, cells: f64, height: impl Fn(Position) -> f64) -> Option<Position> {
        unit(std::array::from_fn(|axis| {
            let [low, high] = [-cells, cells].map(|offset| {
                let mut other = place;
                other[axis] += offset;
                height(other)
            });
            (low - high) / self.camera.spacings[axis]
        }))
    }

    /// The share of the cells around `place` that the domain keeps.
    fn openness(&self, place: Position) -> f64 {
        let (grid, domain) = (&self.picture.model.grid, self.picture.model.domain.as_ref());
        grid.corners(grid.within(place))
            .map(|(point, weight)| weight * domain.map_or(1.0, |own| own.volume(point)))
            .sum()
    }

    /// The share of the light that reaches a surface, which other parts of the solid shade. That shows their depth.
    fn exposure(&self, place: Position, normal: Position) -> f64 {
        let (grid, side) = (&self.picture.model.grid, self.camera.longest_side());
        let cover = |distance: f64| {
            let other = self.moved(place, normal, distance * side);
            let is_in_box =
                other.iter().zip(&grid.axes).all(|(&own, axis)| (0.0..=axis.cells as f64).contains(&own));
            let excess = |value| self.picture.share(value) - self.picture.share(self.picture.level);
            self.value(other)
                .filter(|_| is_in_box)
                .map_or(0.0, |value| (0.5 + 2.0 * excess(value)).clamp(0.0, 1.0))
        };
        1.0 - 0.09 * [0.03, 0.06, 0.09, 0.13, 0.18].map(cover).iter().sum::<f64>()
    }

    /// Higher values are denser, and slopes that face the light are brighter.
    fn cloud(&self, ray: &Ray) -> Paint {
        let (steps, side, mut paint) = (self.steps(ray), self.camera.longest_side(), [0.0; 4]);
        let depth = OPACITY * ray.length / side / steps as f64;
        for place in (0..steps).map(|step| ray.at((step as f64 + 0.5) / steps as f64)) {
            let Some(value) = self.value(place) else { continue };
            let share = self.picture.share(value);
            let opacity = 1.0 - (-depth * share * share).exp();
            let shade = self
                .value(self.moved(place, self.light, 0.02 * side))
                .map_or(share, |own| self.picture.share(own));
            let lit = (0.9 + 1.2 * (share - shade)).clamp(0.45, 1.15);
            let [red, green, blue] =
                self.picture.colour(value).map(|part| (f64::from(part) / 255.0 * lit).min(1.0) * opacity);
            paint = over(paint, [red, green, blue, opacity]);
            if paint[3] > 0.998 {
                break;
            }
        }
        paint
    }
}
