//! Fields as NumPy arrays and as VTK images.

use std::io::{self, Write};
use std::path::Path;

use ndarray_npy::npy::header::{Header, Layout};

use super::file::{Durability, write_text};
use super::shared_file::{SharedFile, write_together};
use crate::{Model, Precision, Result, Simulation};

/// A whole field, from the `values` that each rank holds.
pub fn write_field(
    file: &mut SharedFile,
    model: &Model,
    values: &[f64],
    precision: Precision,
) -> io::Result<()> {
    file.write_field(model.graph.holding.own(values), precision)
}

pub fn write_npy(path: &Path, model: &Model, values: &[f64], precision: Precision) -> Result<()> {
    let shape = model.grid.whole().array_shape();
    write_together(model.team(), path, Durability::Later, |writer| {
        let type_descriptor = format!("'<f{}'", precision.bytes()).parse().map_err(io::Error::other)?;
        Header { type_descriptor, layout: Layout::Standard, shape }
            .write(&mut *writer)
            .map_err(io::Error::other)?;
        write_field(writer, model, values, precision)
    })
}

/// All species as one `.vti` file. Their names hold nothing that XML would need escaped.
pub fn write_vti(path: &Path, simulation: &mut Simulation) -> Result<()> {
    let (grid, precision) = (simulation.model.grid.whole(), simulation.hardware.precision);
    let (extent, length) =
        (grid.extent().map(|points| format!("0 {}", points - 1)).join(" "), grid.size() * precision.bytes());
    write_together(&simulation.model.team().clone(), path, Durability::Later, |writer| {
        writeln!(writer, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(
            writer,
            r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
        )?;
        let [origin, spacing] = [grid.position(0), grid.axes.map(|axis| axis.spacing())]
            .map(|all| all.map(|own| format!("{own:e}")).join(" "));
        writeln!(writer, r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
        writeln!(
            writer,
            r#"<Piece Extent="{extent}"><PointData Scalars="{}">"#,
            simulation.model.species[0].name
        )?;
        for (index, name) in simulation.model.species().enumerate() {
            let (bits, offset) = (8 * precision.bytes(), index * (length + 8));
            writeln!(
                writer,
                r#"<DataArray type="Float{bits}" Name="{name}" format="appended" offset="{offset}"/>"#
            )?;
        }
        write!(writer, "</PointData></Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">_")?;
        for species in 0..simulation.model.species.len() {
            writer.write_all(&(length as u64).to_le_bytes())?;
            let values = simulation.shown_values(species).map_err(io::Error::other)?;
            write_field(writer, &simulation.model, &values, precision)?;
        }
        writeln!(writer, "\n</AppendedData>\n</VTKFile>")
    })
}

/// The index that ParaView opens as a time series.
pub fn write_pvd(path: &Path, files: impl Iterator<Item = (f64, String)>) -> Result<()> {
    let entries: String =
        files.map(|(time, file)| format!("<DataSet timestep=\"{time:?}\" file=\"{file}\"/>\n")).collect();
    write_text(
        path,
        &format!(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n"
        ),
    )
}
