//! Random routines, whose compiled code must give the interpreter's bits.

use super::*;
use crate::formula::noise;
use crate::kernel::{Binary, Builder, Unary, Value};

/// More than there are registers for their pointers.
const ROWS: usize = 24;
const OUTPUTS: usize = 6;
/// Far enough in for an offset to need all its encodings.
const FAR: isize = 20_000;
const COLUMNS: usize = 96;
/// The rounds of a march.
const MARCH: usize = 5;

struct Dice(u64, u64);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.1 += 1;
        (noise::uniform(self.0, self.1) * count as f64) as usize
    }

    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.below(all.len())]
    }
}

/// Fused products round less. So factors are small whole numbers, and a zero is given one sign.
fn next<'a>(dice: &mut Dice, values: &[Value<'a>], zero: Value<'a>) -> Value<'a> {
    let [a, b, c, d] = [(); 4].map(|()| dice.pick(values));
    let whole = |own: Value<'a>| own.min(99.0).max(-99.0).floor();
    let normal = a.abs().min_number(1e30).max(1e-30);
    let masks =
        [a.less(b), a.binary(Binary::LessEqual, b), whole(a).equals(whole(b)), a.is_nan(), a.is_finite()];
    let (mask, other) = (dice.pick(&masks), c.less(d));
    let choices = [
        a + b,
        a - b,
        a / b,
        -a,
        a.abs().sqrt(),
        a.nearest(),
        (a * 8.0).floor().listed(),
        whole(a) * whole(b) + c,
        whole(a) * whole(b) - c,
        c - whole(a) * whole(b),
        whole(a) * 3.0 - whole(b) * whole(c),
        a.min(b),
        a.max(b),
        a.max_number(b.min_number(7.0)),
        a.times_sign(b.less(0.0).select(-2.0, 2.0)),
        whole(a).min_number(9.0).unary(Unary::PowerOfTwo),
        normal.unary(Unary::Exponent),
        normal.unary(Unary::Mantissa),
        mask.select(c, d),
        mask.select(0.0, d) + mask.select(c, 0.0),
        (mask & !other).select(c, d),
        (mask | other).select(c, 1.5),
    ];
    dice.pick(&choices) + zero
}

fn routine(dice: &mut Dice, precision: Precision, target: Target) -> Routine {
    let lanes = target.lanes(precision);
    let (builder, mut inputs) = (Builder::new(precision), vec![along(ROWS - 1, 0)]);
    for _ in 0..4 + dice.below(40) {
        let access =
            along(OUTPUTS + dice.below(ROWS - 1 - OUTPUTS), dice.pick(&[0, 1, -3, 16, 45, 600, FAR]));
        inputs.push(match dice.below(4) {
            0 => Access { mode: Mode::Broadcast, offset: access.offset.abs(), ..access },
            _ => access,
        });
    }
    // These rows are read by a march too, forwards and back.
    let marching =
        |dice: &mut Dice, mode| Access { mode, ..along(OUTPUTS + dice.below(ROWS - 1 - OUTPUTS), 600) };
    let carried = Vec::from_iter(
        (0..dice.pick(&[1, 3, 20])).map(|own| Access { mode: Mode::Running, ..along(1, 2000 + 16 * own) }),
    );
    let of_march = indexmap::IndexSet::<Access>::from_iter(
        [Mode::Spread; 8].map(|mode| marching(dice, mode)).into_iter().chain(carried.clone()),
    );
    // An output is read too, maybe after it has been replaced.
    inputs.push(along(0, 0));
    let mut inputs = Vec::from_iter(indexmap::IndexSet::<Access>::from_iter(inputs));
    let mut values: Vec<Value> = (1..inputs.len()).map(|own| builder.input(own)).collect();
    for _ in 0..dice.pick(&[4, 30, 150]) {
        values.push(next(dice, &values, builder.input(0)));
    }
    // Sums of many values keep more alive than there are registers.
    let mut output =
        |row| (along(row, 0), builder.sum((0..dice.pick(&[1, 3, 20])).map(|_| dice.pick(&values))).id);
    let [first, second] = [(); 2].map(|()| Vec::from_iter((0..OUTPUTS).map(&mut output)));
    // It holds in whole vectors of any width, so that all targets take the same branch.
    let rare = Some((builder.input(0).less(0.0).id, second.clone()));
    // All lanes of the march are alike, since targets differ in how many they have.
    let mut values = Vec::from_iter((inputs.len()..).take(of_march.len()).map(|own| builder.input(own)));
    let zero = builder.input(inputs.len() + of_march.len());
    inputs.extend(of_march.into_iter().chain([Access { mode: Mode::Broadcast, ..along(ROWS - 1, 0) }]));
    for _ in 0..dice.pick(&[2, 30]) {
        values.push(next(dice, &values, zero));
    }
    let march = Loop {
        columns: 0..MARCH * lanes,
        stores: carried.iter().map(|&own| (own, dice.pick(&values).id)).collect(),
        advances: (OUTPUTS..ROWS - 1).map(|row| (2 + row, dice.pick(&[1, -3, 70]))).collect(),
        prefetches: vec![along(dice.below(ROWS), 1 << 20), marching(dice, Mode::Marching)],
        rare: None,
    };
    let result =
        carried.iter().map(|own| builder.input(inputs.iter().take_while(|&other| other != own).count()));
    let loops = vec![
        Loop { columns: 16..32, stores: second, ..Loop::default() },
        Loop { columns: 32..COLUMNS, stores: first, rare, ..Loop::default() },
        Loop {
            columns: 0..lanes,
            stores: carried.iter().map(|&own| (own, zero.id)).collect(),
            ..Loop::default()
        },
        march,
        Loop { columns: 0..16, stores: vec![(along(2, 1000), builder.sum(result).id)], ..Loop::default() },
    ];
    Routine {
        precision,
        ops: builder.ops(),
        inputs,
        loops,
        list: (0..70).map(|own| f64::from(own * own % 37)).collect(),
    }
}

#[test]
fn compiled_code_gives_what_the_interpreter_does() {
    for (seed, precision) in (0..40).flat_map(|seed| [(seed, Precision::F64), (seed, Precision::F32)]) {
        let dice = &mut Dice(seed, 0);
        let mut number = |_| match dice.below(150) {
            0 => f64::NAN,
            1 => f64::INFINITY,
            _ => (dice.below(81) as f64 - 40.0) / 4.0,
        };
        let mut rows: Vec<Vec<f64>> =
            (0..ROWS).map(|_| (0..FAR as usize + COLUMNS).map(&mut number).collect()).collect();
        rows[ROWS - 1].fill(0.0);
        rows[ROWS - 1][48..64].fill(-1.0);
        let outcome = |target| {
            let mut found = run(&routine(&mut Dice(seed, dice.1), precision, target), target, &rows);
            // Here each target carries its own count of lanes.
            found[1][2000..2400].fill(0.0);
            found
        };
        let expected = outcome(Target::Interpreter);
        assert_ne!(format!("{:?}", &expected[1][16..COLUMNS]), format!("{:?}", &rows[1][16..COLUMNS]));
        for target in targets() {
            let found = outcome(target);
            for (at, (found, expected)) in found.concat().into_iter().zip(expected.concat()).enumerate() {
                assert!(
                    found == expected || found.is_nan() && expected.is_nan(),
                    "{target} in {precision}, seed {seed}, at {at}: {found} for {expected}"
                );
            }
        }
    }
}
