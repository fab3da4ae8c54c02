//! The process's own threads under `/proc`.
//!
//! The kernel knows only the carrier. So a path that names a thread leads to the carrier's directory, and
//! the descriptor is marked with the thread that it stands for. `listing` and `contents` go by that mark.

pub mod contents;
pub mod listing;

use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::io::proc_entry::{Leaf, ProcEntry};
use crate::runtime::io::watch::Kind;
use crate::runtime::sched::Scheduler;
use crate::sys::raw::{Call, input};
use crate::sys::{procfs, user};
use crate::syscall::kernel::make_or_offload;

/// Where a name leads from a directory, if that is still about this process's threads.
fn follow(sched: &mut Scheduler, directory: ProcEntry, name: &[u8]) -> Option<ProcEntry> {
    let (pid, own) = (sched.threads.pid(), sched.thread().tid());
    let thread = procfs::number(name).filter(|&tid| sched.threads.find(tid).is_some());
    Some(match (directory, name) {
        (ProcEntry::File(..), _) => return None,
        (_, b"" | b".") => directory,
        (ProcEntry::Root, b"thread-self") => ProcEntry::Thread(own),
        (ProcEntry::Root, _) if name == b"self" || procfs::number(name) == Some(pid) => ProcEntry::Process,
        (ProcEntry::Root | ProcEntry::Tasks, _) => ProcEntry::Thread(thread?),
        (_, b"task") => ProcEntry::Tasks,
        (ProcEntry::Thread(tid), _) => ProcEntry::File(Some(tid), Leaf::named(name)?),
        (ProcEntry::Process, _) => ProcEntry::File(None, Leaf::named(name)?),
    })
}

/// The directory in `/proc` that a path starts from, and how much of the path names it. Every path that the
/// program uses comes here, so this makes no system call as a rule.
fn origin(runtime: &mut Runtime, call: &Call, index: usize) -> Option<(ProcEntry, usize)> {
    let (path, directory) = (call.args[index], if index == 0 { libc::AT_FDCWD } else { call.int(0) });
    match user::read::<u8>(path).ok()? {
        0 if !runtime.poller.knows(directory) => None,
        b'/' => matches!(&user::read(path).ok()?, b"/proc/" | b"/proc\0")
            .then_some((ProcEntry::Root, "/proc".len())),
        _ if directory == libc::AT_FDCWD => {
            let is_an_id = user::read::<[u8; 7]>(path).ok()?.iter().all(u8::is_ascii_digit);
            Some((is_an_id.then(ProcEntry::of_working_directory)??, 0))
        }
        _ => match runtime.poller.watch(directory).map(|id| runtime.poller.get(id).kind) {
            Ok(Kind::Proc(entry)) => Some((entry, 0)),
            _ => None,
        },
    }
}

/// Makes a call whose argument `index` is a path.
#[inline]
pub fn with_path(runtime: &mut Runtime, call: &Call, index: usize) -> Reply {
    match origin(runtime, call, index) {
        Some((start, skipped)) => within_proc(runtime, call, index, start, skipped),
        None => make_or_offload(runtime, call),
    }
}

fn within_proc(runtime: &mut Runtime, call: &Call, index: usize, start: ProcEntry, skipped: usize) -> Reply {
    let path = user::read_string(call.args[index], libc::PATH_MAX as usize)?;
    let pid = runtime.sched.threads.pid().to_string();
    let (mut entry, mut names) = (Some(start), Vec::new());
    for name in path[skipped..].split(|&byte| byte == b'/') {
        entry = entry.and_then(|directory| follow(&mut runtime.sched, directory, name));
        let is_an_id = matches!(entry, Some(ProcEntry::Thread(_))) && procfs::number(name).is_some();
        names.push(if is_an_id { pid.as_bytes() } else { name });
    }
    if let (libc::SYS_readlink | libc::SYS_readlinkat, Some(ProcEntry::Thread(tid))) = (call.number, entry)
        && path.ends_with(b"thread-self")
    {
        let target = format!("{pid}/task/{tid}");
        let shown = &target.as_bytes()[..target.len().min(call.int(index + 2).max(0) as usize)];
        return Ok(user::write_bytes(call.args[index + 1], shown).map(|()| shown.len())?);
    }
    let real = [&path[..skipped], &names.join(&b'/'), b"\0"].concat();
    let result = match real.strip_suffix(b"\0") == Some(&path) && entry.is_none() {
        true => make_or_offload(runtime, call)?,
        false => call.with(index, input(real.as_slice())).make()?,
    };
    if let (libc::SYS_open | libc::SYS_openat | libc::SYS_openat2, Some(entry)) = (call.number, entry)
        && let Ok(id) = runtime.poller.watch(result as i32)
    {
        runtime.poller.get(id).kind = Kind::Proc(entry);
    }
    if entry == Some(ProcEntry::Tasks) && skipped == 0 {
        listing::count_links(&runtime.sched, call)?;
    }
    Ok(result)
}
