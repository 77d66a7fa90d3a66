//! Assembles each kernel's WGSL: the files in `shaders/`, after constants, formulas and memory access.

use super::arena::{Arena, BLOCK, Memory};
use super::formulas::Formulas;
use super::hierarchy;
use super::kernel::Kernel;
use super::lattice::Lattice;
use super::wgsl::literal;
use crate::Result;
use crate::backend::{Levels, Newton, Precision};
use crate::discrete::{System, Transport};
use crate::model::Lines;

/// With more species, unrolled code would take long to compile, and the matrix would not fit registers anyway.
const MOST_UNROLLED: usize = 8;

/// A loop of unknown length waits for memory in each turn, so those that matter take this many turns at once.
const AT_ONCE: usize = 4;

macro_rules! shaders {
    ($($shared:literal),* $(; $own:literal)?) => {
        concat!(
            $(include_str!(concat!("../../../shaders/shared/", $shared, ".wgsl")),)*
            $(include_str!(concat!("../../../shaders/", $own, ".wgsl")))?
        )
    };
}

/// What the kernels of one grid are made from.
pub struct Sources {
    pub formulas: Formulas,
    /// The sweeps of multigrid, and their cost.
    pub sweeps: ([String; 2], u64),
    pub precision: Precision,
    species: usize,
    axes: usize,
    constants: String,
}

impl Sources {
    pub fn new(system: &System, lattice: &Lattice, precision: Precision) -> Result<Self> {
        let uniform = lattice.uniform().count();
        let species_with = |property: fn(&Transport) -> bool| {
            let bits = system
                .transports
                .iter()
                .zip(0..)
                .map(|(all, species)| u32::from(all.iter().flatten().any(property)) << species);
            format!("{}u", bits.sum::<u32>())
        };
        let constants = [
            ("SPECIES", format!("{}u", system.species())),
            ("AXES", format!("{}u", lattice.quadratures.len())),
            ("BLOCK", format!("{BLOCK}u")),
            ("AT_ONCE", format!("{AT_ONCE}u")),
            ("HAS_WALLS", lattice.walls().next().is_some().to_string()),
            ("GAMMAS_DIFFER", (lattice.gammas() > 0).to_string()),
            ("LOCAL_SPECIES", species_with(|own| own.lines == Lines::Local)),
            ("WEIGHTED_SPECIES", species_with(|own| own.has_weights)),
            ("WALLS_MOVE", system.walls_move().to_string()),
            ("ANY_UNIFORM", (uniform > 0).to_string()),
            ("ALL_UNIFORM", (uniform == lattice.transports.iter().flatten().count()).to_string()),
            ("MOST_ITERATIONS", format!("{}u", Newton::MOST_ITERATIONS)),
            ("STRICT_ITERATIONS", format!("{}u", Newton::STRICT_ITERATIONS)),
            ("ESCAPE_START", format!("{}u", Newton::ESCAPE_ITERATIONS.start)),
            ("ESCAPE_END", format!("{}u", Newton::ESCAPE_ITERATIONS.end)),
            ("NEWTON_TOLERANCE", literal(Newton::tolerance(precision), precision)?),
        ];
        Ok(Self {
            formulas: Formulas::new(system, precision)?,
            sweeps: hierarchy::sweeps(Levels::new(system), precision)?,
            precision,
            species: system.species(),
            axes: lattice.quadratures.len(),
            constants: constants.map(|(name, value)| format!("const {name} = {value};\n")).concat(),
        })
    }

    /// The whole of `kernel`. If it `is_counted`, its loads and stores go through `traffic.wgsl`.
    pub fn kernel(&self, kernel: Kernel, memory: &Memory, is_counted: bool) -> String {
        let Formulas { kinetics, walls, passes, transports, samples, .. } = &self.formulas;
        let rates = [&**kinetics, &transports.rates].concat();
        let (generated, files): (&str, _) = match kernel {
            Kernel::Stages => (&transports.stages, shaders!("stencil"; "stages")),
            Kernel::RightSide => (
                &rates,
                shaders!("operations", "coupling", "linear", "tile", "stencil", "rates", "ports", "thomas", "stored", "tridiagonal"; "right_side"),
            ),
            Kernel::Explicit => (
                &rates,
                shaders!("operations", "coupling", "linear", "report", "tile", "stencil", "rates"; "explicit"),
            ),
            Kernel::Chain => ("", shaders!("ports"; "chain")),
            Kernel::Lines => ("", shaders!("tile", "ports", "thomas", "stored", "tridiagonal"; "lines")),
            Kernel::Commit => (
                "",
                shaders!("linear", "report", "tile", "ports", "thomas", "stored", "tridiagonal"; "commit"),
            ),
            Kernel::Banded => ("", shaders!(; "banded")),
            Kernel::Multigrid => ("", shaders!(; "multigrid")),
            Kernel::Levels => (&self.sweeps.0[0], shaders!("operations", "levels"; "levels")),
            Kernel::SmallLevels => (&self.sweeps.0[1], shaders!("operations", "levels"; "small_levels")),
            Kernel::Sums => ("", shaders!("linear", "report", "tile"; "sums")),
            Kernel::Pass(own) => (&passes[own], shaders!("operations", "stencil", "report"; "pass")),
            Kernel::Total => ("", shaders!(; "total")),
            Kernel::Sizes => ("", shaders!("report", "tile"; "sizes")),
            Kernel::Walls => (walls, shaders!("operations"; "walls")),
            Kernel::Dirichlet => ("", shaders!(; "dirichlet")),
            Kernel::Newton => (kinetics, shaders!("operations", "coupling"; "newton")),
            Kernel::Transfer => ("", shaders!("linear"; "transfer")),
            Kernel::Axpy => ("", shaders!(; "axpy")),
            Kernel::Receipt => ("", shaders!(; "receipt")),
            Kernel::SelfTest => (samples, shaders!("operations", "report"; "self_test")),
        };
        let files = unrolled(
            &[shaders!("records", "common", "finite", "grid", "boundary"), files].concat(),
            "AXES",
            self.axes,
        );
        let files = unrolled(&files, "AT_ONCE", AT_ONCE);
        [
            if self.precision == Precision::F64 { shaders!("f64") } else { shaders!("f32") },
            &self.constants,
            &memory_access(memory, is_counted),
            if is_counted { shaders!("traffic") } else { "" },
            generated,
            &if self.species <= MOST_UNROLLED { unrolled(&files, "SPECIES", self.species) } else { files },
        ]
        .concat()
    }
}

/// The bindings of the arenas, and their loads and stores. An arena that fits one binding is indexed directly.
fn memory_access(memory: &Memory, is_counted: bool) -> String {
    let (mut text, mut bindings, mut earlier) = (String::new(), 3.., 0);
    for (arena, pages) in memory.arenas() {
        let (name, blocks) = (arena.name(), pages.page_length / BLOCK);
        let mode = if arena == Arena::Table { "read" } else { "read_write" };
        for (page, binding) in (0..pages.lengths.len()).zip(&mut bindings) {
            text +=
                &format!("@group(0) @binding({binding}) var<storage, {mode}> {name}{page}: array<real>;\n");
        }
        // If no entry straddles two pages, a whole group takes the same branch.
        let [block, rest] = match pages.straddles {
            true => [format!("(entry + offset / {BLOCK}u)"), format!("offset % {BLOCK}u")],
            false => ["entry", "offset"].map(String::from),
        };
        let body = |is_store: bool| {
            let access = |place: String| {
                if is_store { format!("{place} = value;") } else { format!("return {place};") }
            };
            let count = format!("count_access({earlier}u + {BLOCK}u * entry + offset, {is_store});\n");
            let count = if is_counted { &count } else { "" };
            if pages.lengths.len() == 1 {
                return format!("{count}{}", access(format!("{name}0[{BLOCK}u * entry + offset]")));
            }
            let case = |page: usize| {
                let label = if page == 0 { "default".into() } else { format!("case {page}u") };
                format!("{label}: {{ {} }}\n", access(format!("{name}{page}[place]")))
            };
            let cases: String = (0..pages.lengths.len()).map(case).collect();
            format!(
                "{count}let place = {block} % {blocks}u * {BLOCK}u + {rest};\nswitch {block} / {blocks}u {{\n{cases}}}"
            )
        };
        text += &format!("fn load_{name}(entry: u32, offset: u32) -> real {{\n{}\n}}\n", body(false));
        if arena != Arena::Table {
            text +=
                &format!("fn store_{name}(entry: u32, offset: u32, value: real) {{\n{}\n}}\n", body(true));
        }
        earlier += pages.end();
    }
    text
}

/// Writes out every loop of the form `for (var i = START; i < BOUND; i++) {`. Compilers keep an array in
/// registers only if its indices are constant, and each has its own limit on what it unrolls.
fn unrolled(text: &str, bound: &str, count: usize) -> String {
    let (mut result, mut lines) = (String::new(), text.lines());
    while let Some(line) = lines.next() {
        let header = line.split_once("for (var ").and_then(|(indent, rest)| {
            let (name, rest) = rest.split_once(" = ")?;
            Some((indent, name, rest.strip_suffix(&format!("; {name} < {bound}; {name}++) {{"))?))
        });
        let Some((indent, name, start)) = header else {
            result.extend([line, "\n"]);
            continue;
        };
        let body: Vec<&str> =
            lines.by_ref().take_while(|line| line.strip_prefix(indent) != Some("}")).collect();
        let body = unrolled(&body.join("\n"), bound, count);
        for index in 0..count {
            result += &format!("if {index}u >= {start} {{\nlet {name} = {index}u;\n{body}}}\n");
        }
    }
    result
}
