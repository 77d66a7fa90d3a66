//! How much main memory a run may take.

use std::fs;
use std::path::Path;

use crate::text::bytes;
use crate::{Error, Result};

const VARIABLE: &str = "IDCOS_MEMORY";

pub fn require_memory(needed: f64) -> Result<()> {
    let (available, source) = match stated()? {
        Some(stated) => (stated, format!("{VARIABLE} allows {}", bytes(stated))),
        None => {
            let free = sysinfo::System::new().ok().and_then(|mut system| {
                system.refresh_memory();
                // Zero means that the system does not say.
                Some(system.available_memory() as f64).filter(|&free| free > 0.0)
            });
            let free = free.unwrap_or(f64::INFINITY).min(cgroup_room(Path::new("/")));
            (free, format!("{} is available (set {VARIABLE} to override that figure)", bytes(free)))
        }
    };
    if needed > available {
        let needed = bytes(needed);
        return Err(Error::input(format!(
            "the grid is too large: it needs about {needed} of memory, and {source}"
        )));
    }
    Ok(())
}

/// The bytes that the user allows, whatever the system says.
pub fn stated() -> Result<Option<f64>> {
    let Some(text) = std::env::var_os(VARIABLE).filter(|text| !text.is_empty()) else { return Ok(None) };
    let refusal = || {
        Error::input(format!("{VARIABLE} must be a size such as 16G or 500MiB, or `unlimited`, not {text:?}"))
    };
    text.to_str().and_then(parse_size).map(Some).ok_or_else(refusal)
}

/// `G` is binary, as it is for Slurm and Docker. A bare number is refused, as they read it differently.
fn parse_size(text: &str) -> Option<f64> {
    let text = text.trim().to_lowercase();
    let (count, unit) = text.split_at(text.find(char::is_alphabetic)?);
    let scale = match unit.split_at_checked(1)? {
        _ if text == "unlimited" => return Some(f64::INFINITY),
        ("b", "") => 1.0,
        (prefix, "" | "i" | "ib") => 1024_f64.powi("kmgt".find(prefix)? as i32 + 1),
        (prefix, "b") => 1000_f64.powi("kmgt".find(prefix)? as i32 + 1),
        _ => return None,
    };
    count.trim().parse().ok().filter(|&count: &f64| count > 0.0).map(|count| count * scale)
}

/// The least room in this process's control groups and those above them, in the file system at `root`.
fn cgroup_room(root: &Path) -> f64 {
    let read = |path: &Path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
    let [groups, mounts] = ["cgroup", "mountinfo"].map(|name| read(&root.join("proc/self").join(name)));
    let has_memory = |list: &str| list.split(',').any(|name| name == "memory");
    let room_under = |mount: &str| {
        let fields: Vec<&str> = mount.split(' ').collect();
        // The page cache gives way when memory is short, so it is not among what a group holds.
        let (is_v2, limits, held): (_, &[&str], &[&str]) = match fields[..] {
            [.., "cgroup2", _, _] => {
                (true, &["memory.max", "memory.high"], &["anon", "shmem", "slab_unreclaimable"])
            }
            [.., "cgroup", _, options] if has_memory(options) => {
                (false, &["memory.limit_in_bytes"], &["total_rss", "total_shmem"])
            }
            _ => return None,
        };
        let mut groups = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let (_, group) =
            groups.find(|(names, _)| if is_v2 { names.is_empty() } else { has_memory(names) })?;
        // A container's mount shows only a part of the tree.
        let group = Path::new(group).strip_prefix(fields.get(3)?.replace(r"\134", r"\")).ok()?;
        let top = root.join(fields.get(4)?.trim_start_matches('/'));
        let room_in = |folder: &Path| {
            let limits = limits.iter().filter_map(|name| read(&folder.join(name)).trim().parse().ok());
            let (limit, usage) = (limits.reduce(f64::min)?, read(&folder.join("memory.stat")));
            let usage =
                usage.lines().filter_map(|line| line.split_once(' ')).filter(|(key, _)| held.contains(key));
            Some((limit - usage.filter_map(|(_, count)| count.parse::<f64>().ok()).sum::<f64>()).max(0.0))
        };
        group.ancestors().filter_map(|group| room_in(&top.join(group))).reduce(f64::min)
    };
    mounts.lines().filter_map(room_under).fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
#[path = "../../tests/unit/memory.rs"]
mod tests;
