//! The equations about a uniform state, with no grid and no sides: where they rest, and how fast ripples grow there.

mod equations;
mod fastest;
mod states;

pub use self::equations::{Uniform, Waves};
pub use self::fastest::Mode;
pub use self::states::steady_states;
