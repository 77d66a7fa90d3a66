//! What was changed while a model ran.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// Checkpoints store it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Steering {
    pub parameters: BTreeMap<String, f64>,
    /// The species that have been negative, whatever their start says.
    pub signed: BTreeSet<usize>,
}
