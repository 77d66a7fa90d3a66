//! Finds what enters each stretch of a line. `shaders/shared/ports.wgsl` explains the method, and has the same formulas.

use super::march::{March, Pointer};
use crate::kernel::Value;

/// The entries that a port takes.
pub const PORT: usize = 6;

/// In each pair, the low end comes first.
#[derive(Clone, Copy)]
pub struct Port<'a> {
    pub sources: [Value<'a>; 2],
    pub absorbed: [Value<'a>; 2],
    pub passed: [Value<'a>; 2],
}

impl<'a> Port<'a> {
    pub fn new([a, b, c, d, e, f]: [Value<'a>; PORT]) -> Self {
        Self { sources: [a, b], absorbed: [c, d], passed: [e, f] }
    }

    /// That of no points.
    pub fn empty(march: &March<'a>) -> Self {
        Self::new([0.0, 0.0, 0.0, 0.0, 1.0, 1.0].map(|own| march.builder.constant(own)))
    }

    pub fn store(self, march: &March, pointer: Pointer) {
        march.set(pointer, 0, [self.sources, self.absorbed, self.passed].as_flattened());
    }

    /// What crosses the face below `high` downwards and upwards, with all its echoes, if this much sets out each way.
    fn crossing(self, high: Self, sent: [Value<'a>; 2]) -> [Value<'a>; 2] {
        let open = [self.absorbed[1] + self.passed[1], high.absorbed[0] + high.passed[0]];
        let echo = 1.0 / (open[0] + open[1] * (1.0 - open[0]));
        [0, 1].map(|way| (sent[way] + (1.0 - open[1 - way]) * sent[1 - way]) * echo)
    }

    fn joined(self, high: Self) -> Self {
        let (sides, zero) = ([self, high], self.sources[0].number(0.0));
        let flows = self.crossing(high, [high.sources[0], self.sources[1]]);
        // Of what enters at each end.
        let crossed = [[zero, self.passed[0]], [high.passed[1], zero]].map(|sent| self.crossing(high, sent));
        let absorbed = |end: usize| crossed[end][0] * self.absorbed[1] + crossed[end][1] * high.absorbed[0];
        Self {
            sources: [0, 1].map(|end| sides[end].sources[end] + sides[end].passed[1 - end] * flows[end]),
            absorbed: [0, 1].map(|end| sides[end].absorbed[end] + absorbed(end)),
            passed: [0, 1].map(|end| crossed[end][1 - end] * sides[1 - end].passed[end]),
        }
    }

    /// What enters at each end, if the two meet.
    fn around(self) -> [Value<'a>; 2] {
        let Self { sources, absorbed, passed } = self;
        let reflected = [0, 1].map(|end| 1.0 - absorbed[end] - passed[end]);
        let determinant = absorbed[0] * (absorbed[1] + reflected[1]) + absorbed[1] * reflected[0];
        [1, 0].map(|end| {
            (absorbed[end] * sources[end] + reflected[end] * (sources[0] + sources[1])) / determinant
        })
    }
}

/// For a line of so many `stretches`. Lines that are alike have one set of shares, so their ports hold only sources.
pub fn chain(march: &March, stretches: usize, is_periodic: bool, are_alike: bool) {
    let (port, moved) = (
        |pointer, place| Port::new(march.get(pointer, place)),
        [Pointer::Port, Pointer::Flows, Pointer::Shared, Pointer::Work],
    );
    let of_stretch = |place| {
        let ([a, b, c, d], own) = (march.get(Pointer::Shared, place), port(Pointer::Port, place));
        if are_alike { Port { absorbed: [a, b], passed: [c, d], ..own } } else { own }
    };
    let entering = |whole| if is_periodic { Port::around(whole) } else { Port::empty(march).sources };
    if stretches == 1 {
        return march.once(|| march.set(Pointer::Flows, 0, &entering(of_stretch(0))));
    }
    march.once(|| Port::empty(march).store(march, Pointer::Carried));
    march.repeat(stretches, 1, &moved, || {
        // They come from other threads' caches.
        (0..joint(are_alike))
            .for_each(|entry| march.prefetch(Pointer::Flows, 0, 2 * joint(are_alike) + entry));
        port(Pointer::Carried, 0).store(march, Pointer::Work);
        port(Pointer::Carried, 0).joined(of_stretch(0)).store(march, Pointer::Carried);
    });
    march.once(|| march.set(Pointer::Carried, 0, &entering(port(Pointer::Carried, 0))));
    march.repeat(stretches, -1, &moved, || {
        let ([first, from_above], below, own) =
            (march.get(Pointer::Carried, 0), port(Pointer::Work, -1), of_stretch(-1));
        let sent = [own.sources[0] + own.passed[1] * from_above, below.sources[1] + below.passed[0] * first];
        let [down, up] = below.crossing(own, sent);
        march.set(Pointer::Flows, -1, &[up, from_above]);
        march.set(Pointer::Carried, 0, &[first, down]);
    });
}

/// The entries of a stretch's flows and its port.
pub fn joint(are_alike: bool) -> usize {
    2 + if are_alike { 2 } else { PORT }
}
