//! Threads under `/proc`. Each has a directory that is the carrier's, but for its name, id and CPU time.

use crate::config::SECOND;
use crate::policy::Slot;
use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::io::watch::Kind;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::thread::Tid;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, procfs, user};
use crate::syscall::kernel::make_or_offload;
use crate::syscall::process::identity::truncated;
use rustix::fd::IntoRawFd;
use rustix::fs::MemfdFlags;

const TICKS_PER_SECOND: u64 = 100;

/// Splits a path into the thread that it names and the rest, which is empty or starts with `/`.
fn parse<'a>(sched: &Scheduler, path: &'a [u8]) -> Option<(Slot, &'a [u8])> {
    let split =
        |path: &'a [u8]| path.split_at(path.iter().position(|&byte| byte == b'/').unwrap_or(path.len()));
    let thread = |name: &[u8]| sched.threads.find(procfs::number(name)?);
    let (first, rest) = split(path.strip_prefix(b"/proc/")?);
    if first == b"thread-self" {
        return Some((sched.current(), rest));
    }
    let is_process = first == b"self" || first == sched.threads.pid().to_string().as_bytes();
    match rest.strip_prefix(b"/task/").map(split) {
        Some((name, rest)) if is_process || thread(first).is_some() => Some((thread(name)?, rest)),
        _ if is_process => None,
        _ => Some((thread(first)?, rest)),
    }
}

/// Makes a call whose argument `index` is a path.
#[inline]
pub fn with_path(runtime: &mut Runtime, call: &Call, index: usize) -> Reply {
    if user::read::<[u8; 4]>(call.args[index]) != Ok(*b"/pro") {
        return make_or_offload(runtime, call);
    }
    let path = user::read_string(call.args[index], libc::PATH_MAX as usize)?;
    let Some((slot, rest)) = parse(&runtime.sched, &path) else { return make_or_offload(runtime, call) };
    if matches!(call.number, libc::SYS_readlink | libc::SYS_readlinkat) && path == b"/proc/thread-self" {
        let target = format!("{}/task/{}", runtime.sched.threads.pid(), runtime.sched.threads[slot].tid());
        let shown = &target.as_bytes()[..target.len().min(call.int(index + 2).max(0) as usize)];
        user::write_bytes(call.args[index + 1], shown)?;
        return Ok(shown.len());
    }
    let real = [&b"/proc/thread-self"[..], if rest.is_empty() { b"/" } else { rest }].concat();
    if matches!(call.number, libc::SYS_open | libc::SYS_openat)
        && matches!(rest, b"/comm" | b"/stat" | b"/status")
    {
        return Ok(open_copy(runtime, slot, &real, call.int(index + 1))?);
    }
    Ok(call.with(index, input([real, vec![0]].concat().as_slice())).make()?)
}

/// Opens a snapshot of one of the files that differ between threads.
fn open_copy(runtime: &mut Runtime, slot: Slot, real: &[u8], flags: i32) -> Outcome {
    let thread = &runtime.sched.threads[slot];
    let name: Vec<u8> = thread.name().into_iter().take_while(|&byte| byte != 0).collect();
    let (tid, is_blocked) = (thread.tid(), thread.waits_for().is_some());
    let is_name = real.ends_with(b"/comm");
    let text = if is_name {
        [&name[..], b"\n"].concat()
    } else if real.ends_with(b"/stat") {
        let ticks = runtime.sched.cpu_time(slot) / (SECOND / TICKS_PER_SECOND);
        stat(&procfs::read(real)?, tid, &name, is_blocked, ticks).ok_or(Errno::IO)?
    } else {
        status(&procfs::read(real)?, tid, &name, is_blocked, runtime.signals.mask_of(slot).0)
    };
    let options = if flags & libc::O_CLOEXEC != 0 { MemfdFlags::CLOEXEC } else { MemfdFlags::empty() };
    let file = rustix::fs::memfd_create(c"thread", options)?;
    rustix::io::pwrite(&file, &text, 0)?;
    let fd = file.into_raw_fd();
    if is_name {
        let id = runtime.poller.watch(fd)?;
        runtime.poller.get(id).kind = Kind::ThreadName(tid);
    }
    Ok(fd as usize)
}

fn stat(real: &[u8], tid: Tid, name: &[u8], is_blocked: bool, ticks: u64) -> Option<Vec<u8>> {
    let after_name = str::from_utf8(real.rsplit(|&byte| byte == b')').next()?).ok()?;
    let (mut fields, ticks): (Vec<&str>, _) = (after_name.split(' ').collect(), ticks.to_string());
    // The state, and the user and system times.
    for (index, value) in [(1, if is_blocked { "S" } else { "R" }), (12, &ticks), (13, "0")] {
        *fields.get_mut(index)? = value;
    }
    Some([format!("{tid} (").as_bytes(), name, b")", fields.join(" ").as_bytes()].concat())
}

fn status(real: &[u8], tid: Tid, name: &[u8], is_blocked: bool, mask: u64) -> Vec<u8> {
    let rewrite = |line: &[u8]| match line.split(|&byte| byte == b':').next() {
        Some(b"Name") => [b"Name:\t", name, b"\n"].concat(),
        Some(b"State") => {
            format!("State:\t{}\n", if is_blocked { "S (sleeping)" } else { "R (running)" }).into()
        }
        Some(b"Pid") => format!("Pid:\t{tid}\n").into(),
        Some(b"SigBlk") => format!("SigBlk:\t{mask:016x}\n").into(),
        _ => line.to_vec(),
    };
    real.split_inclusive(|&byte| byte == b'\n').flat_map(rewrite).collect()
}

/// A write to a thread's `comm` file, from buffers given by address and length.
pub fn write_name(sched: &mut Scheduler, tid: Tid, parts: &[[usize; 2]]) -> Outcome {
    let slot = sched.threads.find(tid).ok_or(Errno::SRCH)?;
    let mut written = 0_usize;
    for &[address, length] in parts {
        sched.rename(slot, truncated(&user::read_string(address, length.min(15))?));
        written = written.saturating_add(length);
    }
    Ok(written)
}
