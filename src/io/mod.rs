//! A whole run, and the files that it leaves.

mod animation;
mod arrays;
mod audit;
mod checkpoint;
mod file;
pub mod folder;
mod picture;
pub mod plot;
mod recorder;
pub mod run;
mod summary;
mod table;

pub use audit::audit;
pub use checkpoint::{Checkpoint, Header};
pub use file::{fresh_path, write_png};
pub use folder::{Folder, ModelCopy, Use};
pub use picture::Picture;
pub use recorder::{Frame, Recorder};
pub use summary::{Status, Summary};
