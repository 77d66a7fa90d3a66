//! Formulas that carry their own gradient, so that the sources of manufactured solutions owe nothing to the solver.

use std::ops::{Add, Mul};

pub const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Debug)]
pub struct Smooth {
    pub text: String,
    pub slopes: [String; 3],
}

fn product(a: &str, b: &str) -> String {
    if a == "0" || b == "0" { "0".into() } else { format!("({a})*({b})") }
}

fn sum(a: &str, b: &str) -> String {
    match (a, b) {
        ("0", other) | (other, "0") => other.into(),
        _ => format!("{a} + {b}"),
    }
}

impl Smooth {
    /// One that is the same everywhere.
    pub fn level(text: impl ToString) -> Self {
        Self { text: text.to_string(), slopes: AXES.map(|_| "0".into()) }
    }

    pub fn coordinate(axis: usize) -> Self {
        Self { text: AXES[axis].into(), slopes: std::array::from_fn(|own| u8::from(own == axis).to_string()) }
    }

    fn through(&self, value: &str, slope: &str) -> Self {
        let slope = format!("{slope}({})", self.text);
        Self {
            text: format!("{value}({})", self.text),
            slopes: self.slopes.each_ref().map(|own| product(&slope, own)),
        }
    }

    pub fn sin(&self) -> Self {
        self.through("sin", "cos")
    }

    pub fn cos(&self) -> Self {
        self.through("cos", "-sin")
    }
}

impl Add for Smooth {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let slopes = std::array::from_fn(|axis| sum(&self.slopes[axis], &other.slopes[axis]));
        Self { text: sum(&self.text, &other.text), slopes }
    }
}

impl Mul for Smooth {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let slope = |axis: usize| {
            sum(&product(&self.slopes[axis], &other.text), &product(&self.text, &other.slopes[axis]))
        };
        Self { text: product(&self.text, &other.text), slopes: std::array::from_fn(slope) }
    }
}

impl Mul<f64> for Smooth {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * Self::level(factor)
    }
}

impl Add<f64> for Smooth {
    type Output = Self;

    fn add(self, term: f64) -> Self {
        self + Self::level(term)
    }
}
