//! Hands out the device's memory in *entries*. Addresses and lengths count reals.

use ndarray::ArcArray2;

/// Entries start on a fresh cache line, and are numbered by such blocks. So 32 bits name any on a card.
pub const BLOCK: usize = 32;

pub fn address(entry: u32) -> usize {
    entry as usize * BLOCK
}

/// A range of addresses with bindings of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arena {
    /// What only the host writes: coefficients, stencils and factors.
    Table,
    /// Slots, stages and stage times.
    State,
    /// The change that a node solve is working on, and the ports of its tiles.
    Work,
}

impl Arena {
    pub fn name(self) -> &'static str {
        ["table", "state", "work"][self as usize]
    }
}

/// The storage buffers of one arena.
#[derive(Clone)]
pub struct Pages {
    /// The most that one binding holds.
    pub page_length: usize,
    /// How much of each is in use.
    pub lengths: Vec<usize>,
    /// Whether any entry lies in more than one.
    pub straddles: bool,
}

impl Pages {
    /// The first address that is not in use.
    pub fn end(&self) -> usize {
        (self.lengths.len() - 1) * self.page_length + self.lengths[self.lengths.len() - 1]
    }
}

pub struct Memory {
    arenas: [Pages; 3],
    /// Whether to fill every page, and not only with whole entries.
    is_packed: bool,
    /// The length of the longest entry.
    longest: usize,
    /// What goes into the tables, each to its entry row by row.
    pub constants: Vec<(u32, ArcArray2<f64>)>,
}

impl Memory {
    pub fn new(page_length: usize, is_packed: bool) -> Self {
        let empty = Pages { page_length, lengths: vec![0], straddles: false };
        Self { arenas: [(); 3].map(|()| empty.clone()), is_packed, longest: 0, constants: Vec::new() }
    }

    /// In the order of their bindings.
    pub fn arenas(&self) -> impl Iterator<Item = (Arena, &Pages)> {
        [Arena::Table, Arena::State, Arena::Work].into_iter().zip(&self.arenas)
    }

    pub fn page_length(&self) -> usize {
        self.arenas[0].page_length
    }

    pub fn pages(&self) -> usize {
        self.arenas.iter().map(|pages| pages.lengths.len()).sum()
    }

    pub fn length(&self) -> usize {
        self.arenas.iter().flat_map(|pages| &pages.lengths).sum()
    }

    /// Leaves the rest of the arena's last page unused, as its buffer has been made. No page may be empty.
    pub fn turn_page(&mut self, arena: Arena) {
        self.arenas[arena as usize].lengths.push(0);
        self.entry(arena, 1);
    }

    /// Whether kernels can address it all, with so many buffers.
    pub fn fits(&self, most_pages: u64) -> bool {
        self.pages() as u64 <= most_pages && self.longest < u32::MAX as usize
    }

    pub fn entry(&mut self, arena: Arena, length: usize) -> u32 {
        self.longest = self.longest.max(length);
        let (pages, length) = (&mut self.arenas[arena as usize], length.next_multiple_of(BLOCK));
        let (page_length, last) = (pages.page_length, pages.lengths.len() - 1);
        if pages.lengths[last] + length > page_length {
            match length <= page_length && !self.is_packed {
                true => pages.lengths.push(0),
                false => pages.straddles = true,
            }
        }
        let address = pages.end();
        let used = pages.lengths.pop().unwrap_or_default() + length;
        let full = used.saturating_sub(1) / page_length;
        pages.lengths.extend(std::iter::repeat_n(page_length, full).chain([used - full * page_length]));
        (address / BLOCK) as u32
    }

    pub fn entries(&mut self, arena: Arena, count: usize, length: usize) -> Vec<u32> {
        (0..count).map(|_| self.entry(arena, length)).collect()
    }
}
