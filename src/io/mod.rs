//! A whole run, and the files that it leaves.

mod animation;
mod arrays;
mod audit;
mod checkpoint;
mod file;
pub mod folder;
mod frame;
mod image_file;
mod model_copy;
mod picture;
pub mod plot;
mod recorder;
pub mod run;
mod shared_file;
mod summary;
mod table;

pub use audit::audit;
pub use checkpoint::{Checkpoint, Header};
pub use file::{fresh_path, write_text};
pub use folder::{Folder, Use};
pub use frame::{Frame, has_table};
pub use image_file::write_png;
pub use model_copy::{Identity, ModelCopy};
pub use picture::{Picture, copy};
pub use recorder::Recorder;
pub use summary::{Status, Summary};
pub use table::Table;
