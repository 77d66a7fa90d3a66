//! A random mixture of a model's features, with the source and the sides that give it a known solution.

use std::f64::consts::TAU;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::smooth::{AXES, Smooth};

const SIDES: [[&str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

/// What a coefficient depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Absent,
    Constant,
    Place,
    Time,
    Species,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Value,
    Slope,
    Flux,
    /// A slope that depends on the species.
    Robin,
    StrongTransfer,
    Radiation,
}

#[derive(Clone, Debug)]
pub struct Mixture {
    pub dimensions: usize,
    /// Areas across x go as this power of it.
    pub power: usize,
    pub has_centre: bool,
    pub has_domain: bool,
    pub periodic: [bool; 3],
    pub sides: [[Side; 2]; 3],
    pub edge: Side,
    pub diffusion: Form,
    pub tensor: Form,
    pub drift: Form,
    pub capacity: Form,
    pub order: usize,
    pub is_single: bool,
    pub numbers: [f64; 4],
}

/// How a model is written down.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub as_rate: bool,
    /// A formula that comes to one, and multiplies the diffusion and the drift.
    pub one: &'static str,
    /// Whether it has closed sides and no source, and so no known solution.
    pub is_closed: bool,
    /// Whether the species has no capacity, and drives one that acts back on it.
    pub is_constraint: bool,
}

pub const PLAIN: Spelling = Spelling { as_rate: false, one: "1", is_closed: false, is_constraint: false };

fn pick<T: Copy>(random: &mut TestRng, all: &[T]) -> T {
    all[random.next_u32() as usize % all.len()]
}

impl Mixture {
    pub fn new(seed: u8, number: u32) -> Self {
        let key = Vec::from_iter([seed; 28].into_iter().chain(number.to_le_bytes()));
        let random = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &key);
        let dimensions = pick(random, &[1, 1, 1, 2, 2, 2, 2, 2, 2, 3]);
        let power = pick(random, [&[0, 0, 1, 2][..], &[0, 0, 1], &[0]][dimensions - 1]);
        let has_domain = dimensions == 2 && pick(random, &[false, false, true]);
        let forms = [Form::Absent, Form::Absent, Form::Constant, Form::Place, Form::Time, Form::Species];
        let tensor =
            if dimensions > 1 { pick(random, &[&forms[..2], &forms[..4]].concat()) } else { Form::Absent };
        let sides = [
            Side::Value,
            Side::Value,
            Side::Flux,
            Side::StrongTransfer,
            Side::Radiation,
            Side::Slope,
            Side::Robin,
        ];
        // With a tensor, a rim takes no slope.
        let edges = &sides[..if tensor == Form::Absent { 7 } else { 5 }];
        Self {
            dimensions,
            power,
            has_centre: power > 0 && pick(random, &[true, true, false]),
            has_domain,
            periodic: [0, 1, 2]
                .map(|axis| !has_domain && (axis > 0 || power == 0) && pick(random, &[false, false, true])),
            sides: [(); 3].map(|()| [(); 2].map(|()| pick(random, &sides))),
            edge: pick(random, edges),
            diffusion: pick(random, &forms[2..]),
            tensor,
            drift: pick(random, &forms),
            capacity: pick(random, &[&forms[..2], &forms].concat()),
            order: pick(random, &[2, 4, 6, 6]),
            is_single: pick(random, &[false, false, true]),
            numbers: [(); 4].map(|()| f64::from(random.next_u32() % 1000) / 1000.0),
        }
    }

    /// The same in a box and in f64, with coefficients that never change.
    pub fn plain_twin(&self) -> Self {
        let forms = [self.diffusion, self.tensor, self.drift, self.capacity];
        let [diffusion, tensor, drift, capacity] =
            forms.map(|own| if matches!(own, Form::Time | Form::Species) { Form::Place } else { own });
        let sides = if self.has_domain { [[self.edge; 2]; 3] } else { self.sides };
        Self {
            diffusion,
            tensor,
            drift,
            capacity,
            sides,
            has_domain: false,
            is_single: false,
            ..self.clone()
        }
    }

    fn start(&self) -> f64 {
        if self.power > 0 && !self.has_centre { 0.5 } else { 0.0 }
    }

    /// What all formulas depend on along `axis`, and its slope. It is even at a centre and periodic where the axis is.
    fn along(&self, axis: usize) -> [Smooth; 2] {
        let x = Smooth::coordinate(axis);
        match () {
            () if axis >= self.dimensions => [0, 0].map(Smooth::level),
            () if self.periodic[axis] => [(x.clone() * TAU).sin() * 0.15, (x * TAU).cos() * (0.15 * TAU)],
            () if axis == 0 && self.has_centre => [x.clone() * x.clone() * 0.5, x],
            () => [x, Smooth::level(1)],
        }
    }

    /// It is of about size one, and positive.
    fn coefficient(&self, form: Form, u: &Smooth) -> Smooth {
        let place =
            (0..3).fold(Smooth::level(self.numbers[3]), |sum, axis| sum + self.along(axis)[0].clone());
        match form {
            Form::Absent | Form::Constant => Smooth::level(1.2),
            Form::Place => place.cos() * 0.5 + 1.0,
            Form::Time => Smooth::level("1 + sin(3*t)") * (place.sin() * 0.3 + 1.0),
            Form::Species => u.clone() * u.clone() * 0.3 + 0.4,
        }
    }

    /// A vector's component along a radius vanishes at the centre.
    fn odd(&self, axis: usize) -> Smooth {
        if axis == 0 && self.has_centre { Smooth::coordinate(0) } else { Smooth::level(1) }
    }

    fn diffusion(&self, [row, column]: [usize; 2], u: &Smooth) -> Smooth {
        let size = self.coefficient(self.diffusion, u) * 0.4;
        match self.tensor {
            _ if row == column => size,
            Form::Absent => Smooth::level(0),
            form => {
                size * self.coefficient(form, u) * (self.odd(row.min(column)) * (0.6 * self.numbers[0] - 0.3))
            }
        }
    }

    fn velocity(&self, axis: usize, u: &Smooth) -> Smooth {
        let size = if self.drift == Form::Absent { 0.0 } else { 2.0 * self.numbers[axis] - 0.8 };
        self.coefficient(self.drift, u) * self.odd(axis) * size
    }

    /// The solution, and its slopes.
    fn solution(&self) -> (Smooth, [Smooth; 3]) {
        let (waves, size) = (self.numbers.map(|own| 1.5 + own), Smooth::level("0.5*exp(-t)"));
        let phase = (0..3).fold(Smooth::level(6.0 * self.numbers[3]), |sum, axis| {
            sum + self.along(axis)[0].clone() * waves[axis]
        });
        let slope = |axis: usize| size.clone() * phase.cos() * self.along(axis)[1].clone() * waves[axis];
        (size.clone() * phase.sin() + 1.5, std::array::from_fn(slope))
    }

    fn fluxes(&self) -> Vec<Smooth> {
        let (w, slopes) = self.solution();
        let flux = |row: usize| {
            let carried = self.velocity(row, &w) * w.clone() * -1.0;
            (0..self.dimensions)
                .fold(carried, |sum, column| sum + self.diffusion([row, column], &w) * slopes[column].clone())
        };
        (0..self.dimensions).map(flux).collect()
    }

    fn side(&self, side: Side, normal: &[String]) -> String {
        let along = |parts: &[Smooth]| {
            Vec::from_iter(normal.iter().zip(parts).map(|(a, b)| format!("({a})*({})", b.text))).join(" + ")
        };
        let (slope, flux) = (along(&self.solution().1), along(&self.fluxes()));
        match side {
            Side::Value => "{ value = 'w' }".into(),
            Side::Slope => format!("{{ derivative = '{slope}' }}"),
            Side::Flux => format!("{{ flux = '{flux}' }}"),
            Side::Robin => format!("{{ derivative = '{slope} + 3*(w - u)' }}"),
            Side::StrongTransfer => format!("{{ flux = '{flux} + 300*(w - u)' }}"),
            Side::Radiation => format!("{{ flux = '{flux} + w^4 - u^4' }}"),
        }
    }

    fn grid_and_sides(&self, is_closed: bool) -> String {
        let (start, axes) = (self.start(), 0..self.dimensions);
        let geometry = ["cartesian", "cylindrical", "spherical"][self.power];
        let mut text =
            format!("grid.cells = 16\ngrid.order = {}\ngrid.geometry = '{geometry}'\n", self.order);
        let side =
            |side, normal: &[String]| if is_closed { "'no-flux'".into() } else { self.side(side, normal) };
        for axis in axes.clone() {
            let low = if axis == 0 { start } else { 0.0 };
            text += &format!("grid.{} = [{low}, {}]\n", AXES[axis], low + 1.0);
            for end in (0..2).filter(|&end| !self.has_domain && (axis, end, self.has_centre) != (0, 0, true))
            {
                let normal = Vec::from_iter(
                    axes.clone().map(|own| if own == axis { ["-1", "1"][end] } else { "0" }.into()),
                );
                let condition = if self.periodic[axis] {
                    "'periodic'".into()
                } else {
                    side(self.sides[axis][end], &normal)
                };
                text += &format!("boundary.{} = {condition}\n", SIDES[axis][end]);
            }
        }
        if self.has_domain {
            let middle = if self.has_centre { 0.0 } else { start + 0.49 + 0.02 * self.numbers[0] };
            let offsets = [format!("(x - {middle})"), format!("(y - {})", 0.49 + 0.02 * self.numbers[1])];
            let radius = format!("hypot({}, {})", offsets[0], offsets[1]);
            text += &format!("grid.domain = '{radius} < {}'\n", 0.4 + 0.05 * self.numbers[2]);
            text += &format!(
                "boundary.edge = {}\n",
                side(self.edge, &offsets.map(|own| format!("{own}/{radius}")))
            );
        }
        text
    }

    pub fn text(&self, Spelling { as_rate, one, is_closed, is_constraint }: Spelling) -> String {
        let (u, w, axes) = (&Smooth::level("u"), self.solution().0, 0..self.dimensions);
        let capacity = |u| {
            if is_constraint {
                "0".into()
            } else if self.capacity == Form::Absent || is_closed {
                "1".into()
            } else {
                self.coefficient(self.capacity, u).text
            }
        };
        let fluxes = self.fluxes();
        let spread = Vec::from_iter(axes.clone().map(|axis| &*fluxes[axis].slopes[axis])).join(" + ");
        let widening = format!("{}*if(x, ({})/x, {})", self.power, fluxes[0].text, fluxes[0].slopes[0]);
        let source = if is_closed {
            "0".into()
        } else {
            let exchange = if is_constraint { " + 5*w + v - 6*u" } else { "" };
            format!("({})*(1.5 - w) - ({spread} + {widening}){exchange}", capacity(&w))
        };
        let diffusion = |row, column| format!("({one})*({})", self.diffusion([row, column], u).text);
        let velocity = |axis| format!("({one})*({})", self.velocity(axis, u).text);
        let equation = if as_rate {
            let flux = |row: usize| {
                let slopes =
                    axes.clone().map(|column| format!(" + {}*d{}(u)", diffusion(row, column), AXES[column]));
                format!("(-{}*u{})*grad({})", velocity(row), String::from_iter(slopes), AXES[row])
            };
            format!("rate = 'div({}) + {source}'", Vec::from_iter(axes.clone().map(flux)).join(" + "))
        } else {
            let rows = Vec::from_iter(
                axes.clone().map(|row| Vec::from_iter(axes.clone().map(|column| diffusion(row, column)))),
            );
            format!(
                "diffusion = {rows:?}\nvelocity = {:?}\nreaction = '{source}'",
                Vec::from_iter(axes.clone().map(velocity))
            )
        };
        let partner = "initial = 1.5\n[species.v]\nexact = 'w'\nreaction = '1.5 - w + 20*(u - v)'\n";
        let partner = if is_constraint { partner } else { "" };
        let tolerance = if self.has_domain || self.order == 2 { 1e-6 } else { 1e-9 };
        format!(
            "{}time = {{ end = 0.05, tolerance = {tolerance:e} }}\noutput.statistics = true\ndefinitions.w = '{}'\n\
             [species.u]\nexact = 'w'\ncapacity = '{}'\n{equation}\n{partner}",
            self.grid_and_sides(is_closed),
            w.text,
            capacity(u)
        )
    }
}
