//! `/proc/self/task`: its entries, and its link count.

use crate::runtime::io::watch::borrow;
use crate::runtime::sched::Scheduler;
use crate::sys::raw::{Call, Outcome};
use crate::sys::{Errno, user};
use rustix::fs::SeekFrom;

/// The position of the main thread, after `.` and `..`. The others follow in order of creation, so that a
/// position stays good while threads come and go.
const FIRST_THREAD: u64 = 2;

pub fn list_threads(sched: &Scheduler, call: &Call) -> Outcome {
    let (directory, room) = (borrow(call.int(0))?, call.args[2] as u32 as usize);
    let (start, pid) = (rustix::fs::tell(directory)?, sched.threads.pid());
    // The kernel lists a main thread that has exited, too.
    let others = sched.threads.iter().map(|(_, thread)| (FIRST_THREAD + thread.id, thread.tid()));
    let mut entries: Vec<_> =
        others.filter(|&(_, tid)| tid != pid).chain([(0, 0), (1, 0), (FIRST_THREAD, pid)]).collect();
    entries.retain(|&(position, _)| position >= start);
    entries.sort_unstable();

    let (mut records, mut next) = (Vec::new(), start);
    for &(position, tid) in &entries {
        let name = if position < FIRST_THREAD { ".".repeat(position as usize + 1) } else { tid.to_string() };
        let record = record(tid as u64 + 1, position + 1, &name);
        if records.len() + record.len() > room {
            break;
        }
        records.extend(record);
        next = position + 1;
    }
    if records.is_empty() && !entries.is_empty() {
        return Err(Errno::INVAL);
    }
    user::write_bytes(call.args[1], &records)?;
    rustix::fs::seek(directory, SeekFrom::Start(next))?;
    Ok(records.len())
}

/// The kernel counts a main thread that has exited.
pub(super) fn thread_count(sched: &Scheduler) -> usize {
    sched.threads.count() + usize::from(sched.threads.find(sched.threads.pid()).is_none())
}

/// Corrects the result of a `stat` that reached the directory through a descriptor. That is how a sandbox,
/// which has no paths, asks whether its threads have all ended. The absolute path keeps the kernel's count,
/// as the one way for a process to tell how many kernel threads it has.
pub fn count_links(sched: &Scheduler, call: &Call) -> Result<(), Errno> {
    const LINKS: usize = std::mem::offset_of!(libc::stat, st_nlink);
    const _: () = assert!(LINKS == std::mem::offset_of!(libc::statx, stx_nlink));
    let result = match call.number {
        libc::SYS_fstat => call.args[1],
        libc::SYS_newfstatat => call.args[2],
        libc::SYS_statx => call.args[4],
        _ => return Ok(()),
    };
    user::write(result + LINKS, (FIRST_THREAD as usize + thread_count(sched)) as u32)
}

/// A `struct linux_dirent64` for a directory.
fn record(inode: u64, next: u64, name: &str) -> Vec<u8> {
    let length = (std::mem::offset_of!(libc::dirent64, d_name) + name.len() + 1).next_multiple_of(8);
    let (size, kind) = ((length as u16).to_ne_bytes(), [libc::DT_DIR]);
    let mut record = [&inode.to_ne_bytes()[..], &next.to_ne_bytes(), &size, &kind, name.as_bytes()].concat();
    record.resize(length, 0);
    record
}
