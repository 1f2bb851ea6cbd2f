//! How much more memory this process may take, as Linux tells it.

use std::fs::read_to_string;
use std::path::Path;

/// The bytes left under `ulimit -v` and `ulimit -d`. Quick if neither is set.
pub(super) fn under_process_caps() -> Option<f64> {
    let caps = process_caps();
    caps.iter().any(Option::is_some).then_some(())?;
    let status = read_to_string("/proc/self/status").ok()?;
    let left = |(cap, key): (Option<f64>, &str)| Some(cap? - 1024.0 * number_after(&status, key)?);
    caps.into_iter().zip(["VmSize:", "VmData:"]).filter_map(left).reduce(f64::min)
}

/// The caps on address space and on data.
#[cfg(target_os = "linux")]
pub(super) fn process_caps() -> [Option<f64>; 2] {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut cap = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: it writes only to `cap`. Reading /proc in its place would slow a small solve.
        #[allow(unsafe_code)]
        unsafe {
            libc::getrlimit(resource, &mut cap)
        };
        (cap.rlim_cur != libc::RLIM_INFINITY).then_some(cap.rlim_cur as f64)
    })
}

#[cfg(not(target_os = "linux"))]
pub(super) fn process_caps() -> [Option<f64>; 2] {
    [None, None]
}

/// The least of the machine's free memory and what is left in each control group above this process.
/// `root` holds `proc` and `sys`.
pub(super) fn physical(root: &Path) -> Option<f64> {
    let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
    let free =
        number_after(&read("proc/meminfo"), "MemAvailable:").map(|kibibytes| kibibytes * 1024.0);
    let groups = read("proc/self/cgroup");
    let in_groups = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let files = match controllers {
            "" => &VERSION_2,
            _ => controllers.split(',').any(|name| name == "memory").then_some(&VERSION_1)?,
        };
        // A job's cap is often on a parent. In a container only the top of the path may be mounted.
        let parents = Path::new(group.trim_start_matches('/')).ancestors();
        parents
            .filter_map(|group| files.left_in(&root.join(files.mount).join(group)))
            .reduce(f64::min)
    });
    in_groups.chain(free).reduce(f64::min)
}

/// Where a version of control groups keeps its account of memory.
struct GroupFiles {
    mount: &'static str,
    cap: &'static str,
    used: &'static str,
    /// The lines of `memory.stat` for cached files, which the system drops when it must.
    cached: [&'static str; 2],
}

const VERSION_1: GroupFiles = GroupFiles {
    mount: "sys/fs/cgroup/memory",
    cap: "memory.limit_in_bytes",
    used: "memory.usage_in_bytes",
    cached: ["total_inactive_file ", "total_active_file "],
};

const VERSION_2: GroupFiles = GroupFiles {
    mount: "sys/fs/cgroup",
    cap: "memory.max",
    used: "memory.current",
    cached: ["inactive_file ", "active_file "],
};

impl GroupFiles {
    fn left_in(&self, group: &Path) -> Option<f64> {
        let read = |name: &str| read_to_string(group.join(name)).unwrap_or_default();
        let cap = number_after(&read(self.cap), "")?;
        let (used, stat) = (number_after(&read(self.used), "").unwrap_or(0.0), read("memory.stat"));
        Some(
            cap - used + self.cached.iter().filter_map(|key| number_after(&stat, key)).sum::<f64>(),
        )
    }
}

fn number_after(text: &str, key: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::physical;

    fn left(files: &[(&str, &str)]) -> Option<f64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in
            [("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 4000 kB")].iter().chain(files)
        {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        physical(root.path())
    }

    #[test]
    fn the_tightest_group_counts_less_what_it_holds() {
        assert_eq!(left(&[]), Some(4_096_000.0));
        let slurm = [
            ("proc/self/cgroup", "0::/slurm/job_7/step_0"),
            ("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "5000"),
            ("sys/fs/cgroup/slurm/job_7/memory.current", "3000"),
            (
                "sys/fs/cgroup/slurm/job_7/memory.stat",
                "anon 2300\ninactive_file 500\nactive_file 200",
            ),
            ("sys/fs/cgroup/slurm/memory.max", "90000"),
        ];
        assert_eq!(left(&slurm), Some(2700.0));
        let container = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "1000"),
        ];
        assert_eq!(left(&container), Some(6000.0));
    }
}
