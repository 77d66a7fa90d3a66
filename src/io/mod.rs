//! A whole run, and the files that it leaves.

mod animation;
mod arrays;
mod audit;
mod checkpoint;
mod file;
pub mod folder;
mod frame;
mod model_copy;
mod picture;
pub mod plot;
mod recorder;
pub mod run;
mod summary;
mod table;

pub use audit::audit;
pub use checkpoint::{Checkpoint, Header};
pub use file::{fresh_path, write_png, write_text};
pub use folder::{Folder, Use};
pub use frame::Frame;
pub use model_copy::{Identity, ModelCopy};
pub use picture::{Picture, copy};
pub use recorder::Recorder;
pub use summary::{Status, Summary};
