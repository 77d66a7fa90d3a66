//! How much main memory a run may take.

use std::fs;
use std::path::Path;

use crate::text::bytes;
use crate::{Error, Result};

const VARIABLE: &str = "IDCOS_MEMORY";

pub fn require_memory(needed: f64) -> Result<()> {
    require_memory_for_each(needed, 1)
}

/// For so many `processes` on this machine, none of which has taken its share yet. A stated figure is for each.
pub fn require_memory_for_each(needed: f64, processes: usize) -> Result<()> {
    let (available, source) = match stated()? {
        Some(stated) => (stated, format!("{VARIABLE} allows {}", bytes(stated))),
        None => {
            let free = sysinfo::System::new().ok().and_then(|mut system| {
                system.refresh_memory();
                // Zero means that the system does not say.
                Some(system.available_memory() as f64).filter(|&free| free > 0.0)
            });
            let free = free.unwrap_or(f64::INFINITY).min(cgroup_room(Path::new("/"))) / processes as f64;
            let each =
                if processes > 1 { format!(" to each of the {processes} ranks here") } else { String::new() };
            (free, format!("{} is available{each} (set {VARIABLE} to override that figure)", bytes(free)))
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

/// glibc keeps freed blocks of up to 32 MB, in each thread's heap. That can be a whole field of a slab, so this lowers it.
/// The heap keeps room for the messages of a solve, as fresh pages must be zeroed.
#[cfg(feature = "mpi")]
#[allow(unsafe_code)]
pub fn return_large_blocks() {
    // SAFETY: these only set two thresholds of the allocator, under its own lock.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 12 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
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
mod tests {
    use super::*;

    const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

    /// The paths of `files` start at `/sys/fs/cgroup`.
    fn room(groups: &str, mounts: &str, files: &[(&str, &str)]) -> f64 {
        let root = tempfile::tempdir().unwrap();
        let own = [("proc/self/cgroup".into(), groups), ("proc/self/mountinfo".into(), mounts)];
        for (name, text) in
            files.iter().map(|&(name, text)| (format!("sys/fs/cgroup/{name}"), text)).chain(own)
        {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cgroup_room(root.path())
    }

    #[test]
    fn the_tightest_ancestor_counts_less_what_it_cannot_reclaim() {
        let mut files = vec![
            ("slurm/memory.max", "9000\n"),
            ("slurm/other/memory.max", "1\n"),
            ("slurm/job/memory.max", "1000\n"),
            ("slurm/job/memory.stat", "anon 100\nfile 850\nshmem 50\nanon_thp 64\nslab_unreclaimable 5\n"),
            ("slurm/job/step/task/memory.max", "max\n"),
        ];
        let in_job = |files: &[(&str, &str)]| room("0::/slurm/job/step/task\n", V2, files);
        assert_eq!(in_job(&files), 845.0);
        files.push(("slurm/job/step/memory.high", "700\n"));
        assert_eq!(in_job(&files), 700.0);
        files.push(("slurm/memory.stat", "anon 8800\n"));
        assert_eq!(in_job(&files), 200.0);
        files.push(("slurm/memory.stat", "anon 9001\n"));
        assert_eq!(in_job(&files), 0.0);
    }

    #[test]
    fn version_1_follows_the_memory_controller() {
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                  36 32 0:33 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,hugetlb,memory\n\
                  42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/other/memory.limit_in_bytes", "1\n"),
            ("memory/job:7/memory.limit_in_bytes", "1000\n"),
            ("memory/job:7/memory.stat", "rss 1\nshmem 2\ntotal_cache 800\ntotal_rss 100\ntotal_shmem 20\n"),
            ("memory/job:7/step/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        assert_eq!(room("5:cpu:/other\n4:hugetlb,memory:/job:7/step\n0::/\n", mounts, &files), 880.0);
    }

    #[test]
    fn a_container_sees_a_part_of_the_tree() {
        let files = [("memory.max", "1000\n"), ("inner/memory.max", "600\n")];
        assert_eq!(room("0::/\n", V2, &files), 1000.0);
        let part = V2.replace(" / ", r" /box\134x2d1 ");
        assert_eq!(room("0::/box\\x2d1/inner\n", &part, &files), 600.0);
        assert_eq!(room("0::/elsewhere\n", &part, &files), f64::INFINITY);
    }

    #[test]
    fn what_cannot_be_read_sets_no_limit() {
        assert_eq!(room("", "", &[]), f64::INFINITY);
        assert_eq!(room("0::/a\n", V2, &[("a/memory.max", "")]), f64::INFINITY);
        assert_eq!(room("0::/\n", "cgroup2 a b\n\n", &[("memory.max", "1")]), f64::INFINITY);
    }

    #[test]
    fn sizes_need_a_unit() {
        let sizes =
            ["16G", "500MiB", " 1.5 kb ", "2Ti", "7B", "Unlimited"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [2_f64.powi(34), 500.0 * 1048576.0, 1500.0, 2_f64.powi(41), 7.0, f64::INFINITY]);
        for text in ["16", "G", "-1G", "0G", "16X", "16GG", "1é", "inf", "nanG", "2unlimited", " "] {
            assert_eq!(parse_size(text), None, "{text}");
        }
    }
}
