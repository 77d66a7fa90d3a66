//! A model with other values of its parameters.

use super::Model;
use super::steering::Steering;
use crate::error::suggest;
use crate::{Error, Result};

impl Model {
    pub(crate) fn has_parameters(&self) -> bool {
        self.to_toml().get("parameters").is_some()
    }

    /// This model after `steering`. Its points must stay the same.
    pub(crate) fn steered(&self, steering: Steering) -> Result<Self> {
        let document = self.to_toml();
        let known = document.get("parameters").and_then(toml::Value::as_table);
        let known: Vec<&str> = known.into_iter().flat_map(toml::Table::keys).map(String::as_str).collect();
        let assignment = |(name, value): (&String, &f64)| match known.contains(&name.as_str()) {
            false => {
                Err(Error::input(format!("the model has no parameter `{name}`: {}", suggest(name, &known))))
            }
            true if !value.is_finite() => {
                Err(Error::input(format!("the parameter `{name}` cannot be {value}")))
            }
            true => Ok(format!("parameters.{name}={value:?}")),
        };
        let overrides = steering.parameters.iter().map(assignment).collect::<Result<Vec<_>>>()?;
        let model = self.with(&Vec::from_iter(overrides.iter().map(String::as_str)))?;
        let [old, new] = [self, &model].map(|own| (own.grid, own.domain.as_ref().map(|domain| &domain.text)));
        if old != new {
            return Err(Error::input(
                "a parameter that shapes the grid or the domain cannot change during a run",
            ));
        }
        Ok(Self { steering, ..model })
    }
}
