//! Whether a model may go on from the checkpoint in a folder.

use std::path::Path;

use toml::{Table, Value};

use crate::io::folder::{CHECKPOINT, MODEL};
use crate::io::{Checkpoint, Header, Identity};
use crate::model::same_time;
use crate::text::number;
use crate::{Error, Model, Result};

/// Keys that decide only what happens after the checkpoint.
const MAY_CHANGE: [&str; 6] = [
    "time.end",
    "time.steps",
    "output.every",
    "output.times",
    "output.checkpoint_every",
    "output.checkpoint_minutes",
];

/// The checkpoint, or `None` if the same model was stopped before it saved one.
pub fn find(folder: &Path, model: &Model, identity: &Identity) -> Result<Option<Checkpoint>> {
    let refuse = |reason: String| Error::input(format!("cannot resume {}: {reason}", folder.display()));
    let (team, path) = (model.team(), folder.join(CHECKPOINT));
    let is_there = team.any(team.is_leader() && path.exists());
    if !team.is_leader() {
        return is_there.then(|| Checkpoint::open(&path, team)).transpose();
    } else if !is_there {
        let earlier =
            std::fs::read_to_string(folder.join(MODEL)).map_err(|cause| refuse(cause.to_string()))?;
        return compare(&earlier, &identity.text).map(|()| None).map_err(refuse);
    }
    let checkpoint = Checkpoint::open(&path, team)?;
    require_fit(&checkpoint.header, model, identity).map(|()| Some(checkpoint)).map_err(refuse)
}

/// Says why `model` may not go on from a checkpoint with this `header`.
pub fn require_fit(header: &Header, model: &Model, identity: &Identity) -> Result<(), String> {
    compare(&header.model, &identity.text)?;
    let reason = if header.start_checksum != identity.checksum {
        "the model has changed: a start file or a field differs, or a table".into()
    } else if (header.species, header.points) != (model.species.len(), model.grid.whole().size()) {
        "the checkpoint's fields do not fit the grid".into()
    } else if header.progress.time > model.end && !same_time(header.progress.time, model.end) {
        format!(
            "the checkpoint is at t = {}, after the end at t = {}",
            number(header.progress.time),
            number(model.end)
        )
    } else {
        return Ok(());
    };
    Err(reason)
}

fn compare(earlier: &str, now: &str) -> Result<(), String> {
    let [earlier, now] = [earlier, now]
        .map(|text| text.parse::<Table>().map_err(|_| "the stored model is damaged".to_string()));
    let (earlier, now) = (earlier?, now?);
    let [before, after] = [&earlier, &now].map(|table| leaves("", table));
    let value = |leaves: &[(String, String)], key: &str| {
        leaves.iter().find(|(own, _)| own == key).map_or("not set".into(), |(_, value)| value.clone())
    };
    let is_counted = |leaves: &[(String, String)]| leaves.iter().any(|(key, _)| key == "time.steps");
    let is_fixed = |key: &str| {
        !MAY_CHANGE.contains(&key) || key == "time.steps" && is_counted(&before) != is_counted(&after)
    };
    if let Some((key, _)) = before
        .iter()
        .chain(&after)
        .find(|(key, _)| is_fixed(key) && value(&before, key) != value(&after, key))
    {
        return Err(format!(
            "the model has changed: `{key}` was {}, and now is {}",
            value(&before, key),
            value(&after, key)
        ));
    }
    let species = |table: &Table| {
        table
            .get("species")
            .and_then(Value::as_table)
            .map(|species| species.keys().cloned().collect::<Vec<_>>())
    };
    if species(&earlier) == species(&now) {
        Ok(())
    } else {
        Err("the model has changed: its species are in another order".into())
    }
}

/// Every value with its dotted key.
fn leaves(prefix: &str, table: &Table) -> Vec<(String, String)> {
    let entry = |(key, value): (&String, &Value)| match value {
        Value::Table(inner) => leaves(&format!("{prefix}{key}."), inner),
        _ => vec![(format!("{prefix}{key}"), value.to_string())],
    };
    table.iter().flat_map(entry).collect()
}
