//! Runs a routine without machine code, an operation at a time for a vector of points.

use super::routine::{Access, FRAME, Routine, Stores};
use super::target::INTERPRETED_LANES as LANES;
use crate::kernel::{Binary, Id, Op, Precision, depth_first};

/// It works in `f64`, and rounds each result to the routine's precision. A mask is zero where it does not hold.
type Vector = [f64; LANES];

pub struct Interpreted {
    routine: Routine,
    /// For each loop, the order of the operations for its rare mask and its stores, and for its rare stores.
    orders: Vec<[Vec<Id>; 2]>,
}

impl Interpreted {
    pub fn new(routine: Routine) -> Self {
        let order = |mask: Option<Id>, stores: &Stores| {
            depth_first(&routine.ops, mask.into_iter().chain(stores.iter().map(|own| own.1)))
        };
        let orders = routine.loops.iter().map(|own| match &own.rare {
            Some((mask, stores)) => [order(Some(*mask), &own.stores), order(None, stores)],
            None => [order(None, &own.stores), Vec::new()],
        });
        Self { orders: orders.collect(), routine }
    }

    pub fn frame_bytes(&self) -> usize {
        self.routine.ops.len() * size_of::<Vector>()
    }

    /// # Safety
    ///
    /// As for [`Function::call`](super::function::Function::call).
    #[allow(unsafe_code)]
    pub unsafe fn call(&self, pointers: &mut [usize]) {
        let Routine { precision, ops, loops, .. } = &self.routine;
        let is_double = *precision == Precision::F64;
        let past = |address: usize, numbers: isize| {
            address.wrapping_add_signed(numbers * precision.bytes() as isize)
        };
        // SAFETY: here and below, the caller vouches for the frame and for each access.
        let values: &mut [Vector] = unsafe {
            std::slice::from_raw_parts_mut(std::ptr::with_exposed_provenance_mut(pointers[FRAME]), ops.len())
        };
        for (own, [plain, rare]) in loops.iter().zip(&self.orders) {
            for column in own.columns.clone().step_by(LANES) {
                let address = |Access { pointer, offset, mode }: Access, lane: usize| {
                    let within = [column + lane, lane, 0, lane, lane, 0][mode as usize];
                    past(pointers[pointer], offset + within as isize)
                };
                let load = |access: Access| -> Vector {
                    std::array::from_fn(|lane| match address(access, lane) {
                        at if is_double => unsafe { *std::ptr::with_exposed_provenance(at) },
                        at => unsafe { *std::ptr::with_exposed_provenance::<f32>(at) }.into(),
                    })
                };
                self.evaluate(plain, load, values);
                let instead =
                    own.rare.as_ref().filter(|(mask, _)| values[*mask].iter().any(|&own| own != 0.0));
                self.evaluate(if instead.is_some() { rare } else { &[] }, load, values);
                for &(access, id) in instead.map_or(&own.stores, |own| &own.1) {
                    for (at, value) in (0..LANES).map(|lane| address(access, lane)).zip(values[id]) {
                        match is_double {
                            true => unsafe { *std::ptr::with_exposed_provenance_mut(at) = value },
                            false => unsafe { *std::ptr::with_exposed_provenance_mut(at) = value as f32 },
                        }
                    }
                }
                own.advances
                    .iter()
                    .for_each(|&(pointer, by)| pointers[pointer] = past(pointers[pointer], by));
            }
        }
    }

    fn evaluate(&self, order: &[Id], load: impl Fn(Access) -> Vector, values: &mut [Vector]) {
        let Routine { precision, ref ops, ref inputs, ref list, .. } = self.routine;
        for &id in order {
            let pair = |op: Binary, a: Id, b: Id| {
                std::array::from_fn(|lane| op.apply(values[a][lane], values[b][lane]))
            };
            let result: Vector = match ops[id] {
                Op::Input(number) => load(inputs[number]),
                Op::Constant(bits) => [f64::from_bits(bits); LANES],
                Op::Truth(holds) => [holds.into(); LANES],
                Op::Unary(op, a) => values[a].map(|own| op.apply(own, precision)),
                // The commonest operations get loops of their own, which the compiler turns into vectors.
                Op::Binary(Binary::Add, a, b) => pair(Binary::Add, a, b),
                Op::Binary(Binary::Sub, a, b) => pair(Binary::Sub, a, b),
                Op::Binary(Binary::Mul, a, b) => pair(Binary::Mul, a, b),
                Op::Binary(op, a, b) => pair(op, a, b),
                Op::Listed(a) => values[a].map(|own| list[(own as usize).min(list.len() - 1)]),
                Op::Select(mask, yes, no) => {
                    std::array::from_fn(|lane| values[if values[mask][lane] != 0.0 { yes } else { no }][lane])
                }
            };
            values[id] =
                if precision == Precision::F64 { result } else { result.map(|own| (own as f32).into()) };
        }
    }
}
