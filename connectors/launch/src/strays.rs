//! Finds and ends the processes of a job.
//!
//! They are known by their group, and by a variable that they inherit. That needs no record of an
//! id, which a crash could lose and another program could come to have.

use std::collections::HashSet;
use std::fs;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, getpgrp, kill_process_group};

pub(crate) const MARK: &str = "TIERCEL_JOB";
const LOOK_AGAIN: Duration = Duration::from_millis(25);
/// For one that runs as another user, or hangs in the kernel.
const GIVE_UP_AFTER: Duration = Duration::from_secs(10);

/// Asks `group`, and the groups of all processes with the mark `job`, to end, and after `patience`
/// kills them. False if some are still there.
pub(crate) async fn end(job: &str, group: Option<Pid>, patience: Duration) -> bool {
    let mark = format!("{MARK}={job}");
    let ending = tokio::task::spawn_blocking(move || {
        let (began, mut asked) = (Instant::now(), HashSet::new());
        let mut groups: HashSet<_> = group.into_iter().collect();
        loop {
            groups = live_groups(mark.as_bytes(), &groups);
            if groups.is_empty() || began.elapsed() > patience + GIVE_UP_AFTER {
                return groups.is_empty();
            }
            for &group in &groups {
                if began.elapsed() >= patience {
                    let _ = kill_process_group(group, Signal::KILL);
                } else if asked.insert(group) {
                    let _ = kill_process_group(group, Signal::TERM);
                }
            }
            std::thread::sleep(LOOK_AGAIN);
        }
    });
    ending.await.unwrap_or(false)
}

/// Those of `known` that have a live member, and those with a member that has the mark.
fn live_groups(mark: &[u8], known: &HashSet<Pid>) -> HashSet<Pid> {
    let (own, processes) = (getpgrp(), fs::read_dir("/proc").into_iter().flatten().flatten());
    let group_of = |process: fs::DirEntry| {
        process.file_name().to_str()?.parse::<u32>().ok()?;
        let group = group_if_alive(&fs::read(process.path().join("stat")).ok()?)?;
        let has_mark = || {
            let variables = fs::read(process.path().join("environ")).unwrap_or_default();
            variables.split(|byte| *byte == 0).any(|it| it == mark)
        };
        // To `kill`, group 1 means every process.
        (group != own && !group.is_init() && (known.contains(&group) || has_mark()))
            .then_some(group)
    };
    processes.filter_map(group_of).collect()
}

/// From `PID (NAME) STATE PARENT GROUP ...`, where the name may hold anything.
fn group_if_alive(stat: &[u8]) -> Option<Pid> {
    let stat = String::from_utf8_lossy(stat);
    let fields: Vec<_> = stat.rsplit_once(") ")?.1.split(' ').collect();
    // A process whose first thread has ended looks dead, but still counts its other threads.
    let is_dead = matches!(*fields.first()?, "Z" | "X") && matches!(*fields.get(17)?, "0" | "1");
    Pid::from_raw(fields.get(2)?.parse().ok().filter(|id| *id > 0)?).filter(|_| !is_dead)
}
