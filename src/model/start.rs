//! A species' field at t = 0: a formula, an array file or a picture.

use super::document::Item;
use super::raster::{Files, Raster};
use super::scope::Scope;
use crate::Result;
use crate::error::Place;
use crate::formula::Expr;

#[derive(Clone, Debug)]
pub enum Start {
    Formula(Expr, Place),
    File(Raster),
}

impl Start {
    pub fn read(item: &Item, species: &str, files: &Files, scope: &mut Scope) -> Result<Self> {
        if Raster::is_named_by(item) {
            Raster::read(item, files, scope).map(Self::File)
        } else {
            Ok(Self::Formula(scope.start(item, species)?, item.place.clone()))
        }
    }

    pub fn formula(&self) -> Option<Expr> {
        if let Self::Formula(formula, _) = *self { Some(formula) } else { None }
    }

    pub fn file(&self) -> Option<&Raster> {
        if let Self::File(raster) = self { Some(raster) } else { None }
    }
}
