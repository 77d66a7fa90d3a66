//! Unit tests of `src/backend/memory.rs`, on mock file systems.

use super::*;

const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

/// The paths of `files` start at `/sys/fs/cgroup`.
fn room(groups: &str, mounts: &str, files: &[(&str, &str)]) -> f64 {
    let root = tempfile::tempdir().unwrap();
    let own = [("proc/self/cgroup".into(), groups), ("proc/self/mountinfo".into(), mounts)];
    for (name, text) in files.iter().map(|&(name, text)| (format!("sys/fs/cgroup/{name}"), text)).chain(own) {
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
    let sizes = ["16G", "500MiB", " 1.5 kb ", "2Ti", "7B", "Unlimited"].map(|text| parse_size(text).unwrap());
    assert_eq!(sizes, [2_f64.powi(34), 500.0 * 1048576.0, 1500.0, 2_f64.powi(41), 7.0, f64::INFINITY]);
    for text in ["16", "G", "-1G", "0G", "16X", "16GG", "1é", "inf", "nanG", "2unlimited", " "] {
        assert_eq!(parse_size(text), None, "{text}");
    }
}
