//! The matrices of one species' lines along one axis, laid out for their routines.

use std::ops::Range;

use crate::Result;
use crate::backend::Precision;
use crate::backend::cpu::schedule::{Numbers, write};
use crate::backend::cpu::threads::share;
use crate::backend::recent::Recent;
use crate::backend::shared_line::SharedLine;
use crate::discrete::{System, Table, Transport};
use crate::linalg::partition::{Partition, ROW_LENGTH, SHARES};
use crate::model::{Lines, across};

pub enum Matrices {
    /// The host factors them in `f64`. Each entry has the rows of all points, and then the four shares of each stretch.
    Shared {
        line: Box<SharedLine>,
        has_mass: bool,
        recent: Recent<[f64; 3]>,
        entries: Vec<Numbers>,
        current: usize,
    },
    /// Each solve factors its own lines: that is quicker than fetching stored factors, and makes a change of step free.
    Own(Tables),
}

/// What a line's matrix is made of. The last two are the medium of local lines.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Mass(usize),
    Rate(usize),
    Weight,
    Shape,
    Capacity,
}

/// Where a part lies among the entries of a place.
#[derive(Clone, Copy)]
pub enum Column {
    Known(f64),
    Shared(usize),
    Packed(usize),
}

/// How lines make packs. They lie side by side in *sheets*, and no pack spans two.
#[derive(Clone, Copy)]
pub struct Packing {
    pub width: usize,
    pub breadth: usize,
    pub sheets: usize,
    pub points: usize,
}

/// A line has one more place at each end, which repeats the other end.
pub struct Tables {
    columns: Vec<(Part, Column)>,
    /// By place and entry, and by pack, place, entry and line. Each comes with its count of entries.
    shared: (Numbers, usize),
    packed: (Numbers, usize),
    /// Whether the packed ones have more than one place.
    vary_along: bool,
}

impl Packing {
    pub fn new(system: &System, axis: usize, width: usize) -> Self {
        let [breadth, sheets] = across(axis).map(|own| system.grid.axes[own].points());
        Self { width, breadth, sheets, points: system.grid.axes[axis].points() }
    }

    pub fn in_sheet(self) -> usize {
        self.breadth.div_ceil(self.width)
    }

    pub fn count(self) -> usize {
        self.sheets * self.in_sheet()
    }

    /// The sheet of a pack, and its lines there. The last line stands in for those that are missing.
    pub fn lines(self, pack: usize) -> (usize, impl Iterator<Item = usize> + Clone) {
        let first = pack % self.in_sheet() * self.width;
        (pack / self.in_sheet(), (first..first + self.width).map(move |own| own.min(self.breadth - 1)))
    }
}

impl Tables {
    fn new(transport: &Transport, weights: &Table, packing: Packing, precision: Precision) -> Result<Self> {
        let parts = [Part::Mass(0), Part::Mass(1), Part::Rate(0), Part::Rate(1), Part::Weight];
        let (mut columns, mut kinds) = (Vec::new(), [(); 2].map(|()| Vec::<&Table>::new()));
        for (part, table) in
            parts.into_iter().zip(transport.preconditioner.tables().into_iter().chain([weights]))
        {
            let alike = &mut kinds[usize::from(table.varies_across())];
            let entry = alike.iter().take_while(|own| !own.shares_memory_with(table)).count();
            alike.extend((entry == alike.len() && !table.is_zero()).then_some(table));
            let column = if table.varies_across() { Column::Packed(entry) } else { Column::Shared(entry) };
            columns.push((part, if table.is_zero() { Column::Known(0.0) } else { column }));
        }
        let ([shared, packed], places) = (&kinds, packing.points + 2);
        let media = [(Part::Shape, transport.lines == Lines::Local), (Part::Capacity, transport.has_weights)];
        let media = Vec::from_iter(media.into_iter().filter(|own| own.1).map(|own| own.0));
        columns.extend(media.iter().copied().zip((packed.len()..).map(Column::Packed)));
        let (vary_along, entries) =
            (!media.is_empty() || packed.iter().any(|own| own.varies_along()), packed.len() + media.len());
        let length = packing.count() * if vary_along { places } else { 1 } * entries * packing.width;
        let mut own = Self {
            shared: (Numbers::new(places * shared.len(), precision)?, shared.len()),
            packed: (Numbers::new(length, precision)?, entries),
            columns,
            vary_along,
        };
        let indices = (0..places).map(|place| (place + packing.points - 1) % packing.points);
        own.shared.0.set(0, indices.flat_map(|index| shared.iter().map(move |table| table.at(0, index))));
        for (entry, table) in packed.iter().enumerate() {
            own.pack(entry, packing, |sheet, line, index| table.at(sheet * packing.breadth + line, index));
        }
        Ok(own)
    }

    /// Fills an entry with `value` of the sheet, the line in that, and the index along it.
    pub fn pack(
        &mut self,
        entry: usize,
        packing: Packing,
        value: impl Fn(usize, usize, usize) -> f64 + Sync,
    ) {
        let ((numbers, entries), points) = (&mut self.packed, packing.points);
        let (precision, length) = (numbers.precision, numbers.bytes.len() / packing.count());
        let entry_bytes = packing.width * precision.bytes();
        share(numbers.bytes.chunks_mut(length).enumerate(), |(pack, bytes)| {
            let (sheet, lines) = packing.lines(pack);
            for (bytes, index) in bytes
                .chunks_mut(*entries * entry_bytes)
                .zip([points - 1].into_iter().chain(0..points).chain([0]))
            {
                write(
                    &mut bytes[entry * entry_bytes..],
                    precision,
                    lines.clone().map(|line| value(sheet, line, index)),
                );
            }
        });
    }
}

impl Matrices {
    /// It keeps the factors of so many values of γ.
    pub fn new(
        system: &System,
        transport: &Transport,
        axis: usize,
        packing: Packing,
        precision: Precision,
        gammas: usize,
    ) -> Result<Self> {
        let quadrature = system.quadratures[axis];
        let Some(line) = SharedLine::new(system, transport, quadrature) else {
            return Tables::new(transport, &Table::along(quadrature.weights()), packing, precision)
                .map(Self::Own);
        };
        let has_mass = !transport.preconditioner.mass.iter().all(Table::is_zero);
        Ok(Self::Shared {
            line: line.into(),
            has_mass,
            recent: Recent::new(gammas),
            entries: Vec::new(),
            current: 0,
        })
    }

    pub fn are_alike(&self) -> bool {
        matches!(self, Self::Shared { .. })
    }

    pub fn column(&self, part: Part) -> Column {
        let Self::Own(tables) = self else { unreachable!("shared lines have only their factors") };
        tables.columns.iter().find(|own| own.0 == part).map_or(Column::Known(1.0), |own| own.1)
    }

    /// The entries of a place, among the shared ones and the packed ones. They count as none if there is but one place.
    pub fn entries(&self) -> [usize; 2] {
        let Self::Own(own) = self else { return [ROW_LENGTH, 0] };
        [own.shared.1, if own.vary_along { own.packed.1 } else { 0 }]
    }

    pub fn factor(
        &mut self,
        gamma: f64,
        time: f64,
        stretches: &[Range<usize>],
        precision: Precision,
    ) -> Result<()> {
        let Self::Shared { line, recent, entries, current, .. } = self else { return Ok(()) };
        let (slopes, shares) = (line.slopes(time), ROW_LENGTH * stretches[stretches.len() - 1].end);
        let (entry, is_new) = recent.entry([gamma, slopes[0], slopes[1]]);
        while entries.len() <= entry {
            entries.push(Numbers::new(shares + SHARES * stretches.len(), precision)?);
        }
        for (number, points) in stretches.iter().enumerate().filter(|_| is_new) {
            let Partition { rows, absorbed, passed } =
                Partition::new(&line.matrices(gamma, slopes), points.clone());
            entries[entry].set(ROW_LENGTH * points.start, bytemuck::cast_slice(&rows).iter().copied());
            entries[entry].set(shares + SHARES * number, absorbed.into_iter().chain(passed));
        }
        *current = entry;
        Ok(())
    }

    /// The addresses of a point's shared entries and packed ones. The shares of the stretches follow the last point.
    #[inline]
    pub fn addresses(&self, packing: Packing, pack: usize, point: usize) -> [usize; 2] {
        match self {
            Self::Shared { entries, current, .. } => [entries[*current].address(ROW_LENGTH * point), 0],
            Self::Own(Tables { shared, packed, vary_along, .. }) => {
                let place = if *vary_along { pack * (packing.points + 2) + point + 1 } else { pack };
                [shared.0.address((point + 1) * shared.1), packed.0.address(place * packed.1 * packing.width)]
            }
        }
    }
}
