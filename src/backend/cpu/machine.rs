//! Evaluates compiled formulas over one block of points.

use fearless_simd::prelude::*;

use super::code::{Code, Operand, Operation};
use super::elementary;
use super::vector::{BLOCK, Block, Real, Vector, WIDEST, each, load_first, splat};
use crate::formula::{Binary, Unary, Variable};

/// The variables' values. Each slice starts at the block's first point.
#[derive(Clone, Copy)]
pub struct Inputs<'a, T> {
    pub x: &'a [T],
    /// The row's y and z.
    pub across: [T; 2],
    pub gamma: T,
    pub signals: &'a [T],
    /// One after another, `pitch` apart.
    pub species: &'a [T],
    pub pitch: usize,
    /// In both, one after another, `row_pitch` apart.
    pub forcing: &'a [T],
    pub fields: &'a [T],
    pub row_pitch: usize,
}

pub struct Machine<S: Simd, T: Real> {
    simd: S,
    code: Code,
    registers: Vec<Block<S, T>>,
}

impl<S: Simd, T: Real> Machine<S, T> {
    pub fn new(simd: S, code: &Code) -> Self {
        let registers = code.registers.iter().map(|&value| [splat::<S, T>(simd, value); BLOCK]).collect();
        Self { simd, code: code.clone(), registers }
    }

    #[inline(always)]
    pub fn output(&self, index: usize) -> &Block<S, T> {
        &self.registers[self.code.outputs[index]]
    }

    #[inline(never)]
    pub fn run<const N: usize>(&mut self, inputs: &Inputs<T>) {
        self.simd.vectorize(
            #[inline(always)]
            || self.interpret::<N>(inputs),
        );
    }

    #[inline(always)]
    fn interpret<const N: usize>(&mut self, inputs: &Inputs<T>) {
        let (simd, registers) = (self.simd, &mut self.registers[..]);
        let mut held = [splat::<S, T>(simd, 0.0); BLOCK];
        macro_rules! with {
            ($operand:expr, $a:ident, $b:ident => $value:expr) => {{
                let other = match $operand {
                    Operand::Register(register) => registers[register],
                    Operand::Species(index) => load_first::<S, T, N>(simd, &inputs.species[index * inputs.pitch..]),
                };
                each!(held, k < N => {
                    let ($a, $b) = (held[k], other[k]);
                    $value
                });
            }};
        }
        for instruction in &self.code.instructions {
            match instruction.operation {
                Operation::Nothing => {}
                Operation::Input(Variable::Forcing(index)) => {
                    held = load_first::<S, T, N>(simd, &inputs.forcing[index * inputs.row_pitch..])
                }
                Operation::Input(Variable::Field(index)) => {
                    held = load_first::<S, T, N>(simd, &inputs.fields[index * inputs.row_pitch..])
                }
                Operation::Input(Variable::Coordinate(0)) => held = load_first::<S, T, N>(simd, inputs.x),
                Operation::Input(Variable::Signal(index)) => {
                    held = [Vector::<S, T>::splat(simd, inputs.signals[index]); BLOCK]
                }
                Operation::Input(Variable::Gamma) => {
                    held = [Vector::<S, T>::splat(simd, inputs.gamma); BLOCK]
                }
                Operation::Input(Variable::Coordinate(axis)) => {
                    held = [Vector::<S, T>::splat(simd, inputs.across[axis - 1]); BLOCK]
                }
                Operation::Input(_) => {
                    unreachable!("a species is an operand, time is a signal, and noise only starts a run")
                }
                Operation::Load(operand) => with!(operand, _a, b => b),
                Operation::Square => each!(held, k < N => held[k] * held[k]),
                Operation::Add(operand) => with!(operand, a, b => a + b),
                Operation::Subtract(operand) => with!(operand, a, b => a - b),
                Operation::SubtractFrom(operand) => with!(operand, a, b => b - a),
                Operation::Multiply(operand) => with!(operand, a, b => a * b),
                Operation::Divide(operand) => with!(operand, a, b => a / b),
                Operation::DivideInto(operand) => with!(operand, a, b => b / a),
                Operation::Select(condition, yes, no) => {
                    let (condition, yes, no) = (&registers[condition], &registers[yes], &registers[no]);
                    each!(held, k < N => condition[k].simd_eq(T::default()).select(no[k], yes[k]));
                }
                Operation::Unary(op, a) => {
                    let result = unary::<S, T>(simd, op, &registers[a]);
                    each!(held, k < N => result[k]);
                }
                Operation::Binary(op, a, b) => {
                    let result = binary::<S, T>(simd, op, &registers[a], &registers[b]);
                    each!(held, k < N => result[k]);
                }
            }
            if let Some([factor, shift]) = instruction.affine {
                let (factor, shift) = (splat::<S, T>(simd, factor), splat::<S, T>(simd, shift));
                each!(held, k < N => held[k].mul_add(factor, shift));
            }
            if let Some(register) = instruction.keep {
                let kept = &mut registers[register];
                each!(kept, k < N => held[k]);
            }
        }
    }
}

/// The block's values in `f64`, in which the elementary functions work.
#[inline(always)]
fn widened<S: Simd, T: Real>(block: &Block<S, T>) -> [f64; BLOCK * WIDEST] {
    let (mut values, width) = ([0.0; BLOCK * WIDEST], Vector::<S, T>::LEN);
    for (index, value) in values[..BLOCK * width].iter_mut().enumerate() {
        *value = block[index / width][index % width].into();
    }
    values
}

#[inline(always)]
fn narrow<S: Simd, T: Real>(values: &[f64], block: &mut Block<S, T>) {
    let width = Vector::<S, T>::LEN;
    for (index, &value) in values[..BLOCK * width].iter().enumerate() {
        block[index / width][index % width] = T::from_f64(value);
    }
}

/// Out of line, so that the accumulator is not crowded out of its registers.
#[inline(never)]
fn unary<S: Simd, T: Real>(simd: S, op: Unary, a: &Block<S, T>) -> Block<S, T> {
    simd.vectorize(
        #[inline(always)]
        || {
            let (mut result, zero, one) = (*a, splat::<S, T>(simd, 0.0), splat::<S, T>(simd, 1.0));
            match op {
                Unary::Abs => each!(result, k => a[k].abs()),
                Unary::Sqrt => each!(result, k => a[k].sqrt()),
                Unary::Floor => each!(result, k => a[k].floor()),
                Unary::Sign => each!(result, k => a[k].abs().simd_gt(zero).select(one.copysign(a[k]), a[k])),
                Unary::FiniteOrZero => each!(result, k => a[k].is_finite().select(a[k], zero)),
                _ => {
                    let (count, mut values) = (BLOCK * Vector::<S, T>::LEN, [0.0; BLOCK * WIDEST]);
                    elementary::apply(op, &widened::<S, T>(a)[..count], &mut values[..count]);
                    narrow::<S, T>(&values, &mut result);
                }
            }
            result
        },
    )
}

#[inline(never)]
fn binary<S: Simd, T: Real>(simd: S, op: Binary, a: &Block<S, T>, b: &Block<S, T>) -> Block<S, T> {
    simd.vectorize(
        #[inline(always)]
        || {
            let (mut result, zero, one) = (*a, splat::<S, T>(simd, 0.0), splat::<S, T>(simd, 1.0));
            match op {
                Binary::Less => each!(result, k => a[k].simd_lt(b[k]).select(one, zero)),
                Binary::LessEqual => each!(result, k => a[k].simd_le(b[k]).select(one, zero)),
                Binary::Equal => each!(result, k => a[k].simd_eq(b[k]).select(one, zero)),
                Binary::Min => each!(result, k => (a[k].simd_lt(b[k]) | a[k].is_nan()).select(a[k], b[k])),
                Binary::Max => each!(result, k => (a[k].simd_gt(b[k]) | a[k].is_nan()).select(a[k], b[k])),
                Binary::Pow => {
                    let (count, mut values) = (BLOCK * Vector::<S, T>::LEN, widened::<S, T>(b));
                    elementary::power(&widened::<S, T>(a)[..count], &mut values[..count]);
                    narrow::<S, T>(&values, &mut result);
                }
                _ => {
                    for (values, others) in result.iter_mut().zip(b) {
                        for (value, &other) in values.as_mut_slice().iter_mut().zip(others.as_slice()) {
                            *value = T::from_f64(op.apply((*value).into(), other.into()));
                        }
                    }
                }
            }
            result
        },
    )
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;
    use proptest::prelude::*;

    use super::*;
    use crate::formula::tests::{build, nested};
    use crate::formula::{Graph, Point};
    use crate::testing::seeded;

    /// Formulas of few leaves, so that they share parts, in which constants meet every operator.
    fn formulas() -> impl Strategy<Value = String> {
        let leaf = prop::sample::select(vec!["u", "v", "x", "y", "1", "3", "0.7"]).prop_map(String::from);
        let forms = vec![
            "A + B",
            "A - B",
            "A*B",
            "A/(9 + abs(B))",
            "A/3",
            "3/(2 + A^2)",
            "-A",
            "max(A, B)",
            "if(u, A, B)",
        ];
        nested(leaf, forms, 4, 24)
    }

    fn outputs<S: Simd>(simd: S, code: &Code) -> Vec<f64> {
        let pitch = BLOCK * WIDEST;
        let (x, species) = (vec![0.3; pitch], [vec![-1.1; pitch], vec![2.3; pitch]].concat());
        let inputs = Inputs {
            x: &x,
            across: [0.9, 0.0],
            gamma: 0.0,
            signals: &[],
            species: &species,
            pitch,
            forcing: &[],
            fields: &[],
            row_pitch: 0,
        };
        let mut machine = Machine::<S, f64>::new(simd, code);
        // The second run would show a constant that the first wrote over.
        (0..2).for_each(|_| machine.run::<BLOCK>(&inputs));
        (0..code.outputs.len()).map(|index| machine.output(index)[BLOCK - 1][1]).collect()
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn compiled_formulas_match_plain_evaluation(texts in prop::collection::vec(formulas(), 1..5)) {
            let mut graph = Graph::default();
            let roots: Vec<_> = texts.iter().map(|text| build(&mut graph, text).unwrap()).collect();
            let program = graph.program(&roots);
            let expected = program.evaluate(Point { position: [0.3, 0.9, 0.0], species: &[-1.1, 2.3], ..Point::default() });
            let found = fearless_simd::dispatch!(Level::new(), simd => outputs(simd, &Code::new(&program)));
            for (found, expected) in found.into_iter().zip(expected) {
                prop_assert!((found - expected).abs() < 1e-12 * (1.0 + expected.abs()), "{found} for {expected}");
            }
        }
    }
}
