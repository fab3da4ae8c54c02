//! Reading and writing the files that say something of a thread. Each is the carrier's, with that changed.

use super::listing::thread_count;
use crate::config::SECOND;
use crate::policy::Slot;
use crate::runtime::Runtime;
use crate::runtime::io::poller::WatchId;
use crate::runtime::io::proc_entry::Leaf;
use crate::runtime::io::watch::borrow;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::thread::Tid;
use crate::sys::raw::Outcome;
use crate::sys::{Errno, procfs, user};
use crate::syscall::process::identity::truncated;
use rustix::fs::SeekFrom;

const TICKS_PER_SECOND: u64 = 100;

/// A file that is open, and whose it is: one thread's, or with `None` the process's.
#[derive(Clone, Copy)]
pub struct Opened {
    pub id: WatchId,
    pub thread: Option<Tid>,
    pub leaf: Leaf,
}

/// Reads into buffers given by address and length, at `offset` or else at the file's position. As in the
/// kernel, the text is made afresh by a read from the start.
pub fn read(runtime: &mut Runtime, file: Opened, parts: &[[usize; 2]], offset: Option<u64>) -> Outcome {
    let fd = borrow(runtime.poller.get(file.id).fd())?;
    let start = offset.map_or_else(|| rustix::fs::tell(fd), Ok)?;
    if start == 0 || runtime.poller.get(file.id).text.is_empty() {
        runtime.poller.get(file.id).text = rewrite(runtime, file, procfs::read_whole(fd)?)?;
    }
    let mut rest = runtime.poller.get(file.id).text.get(start as usize..).unwrap_or_default();
    let available = rest.len();
    for &[address, length] in parts {
        let (piece, later) = rest.split_at(length.min(rest.len()));
        user::write_bytes(address, piece)?;
        rest = later;
    }
    let count = available - rest.len();
    if offset.is_none() {
        rustix::fs::seek(fd, SeekFrom::Start(start + count as u64))?;
    }
    Ok(count)
}

/// A write to a `comm` file.
pub fn write_name(sched: &mut Scheduler, thread: Option<Tid>, parts: &[[usize; 2]]) -> Outcome {
    let slot = sched.threads.find(thread.unwrap_or(sched.threads.pid())).ok_or(Errno::SRCH)?;
    let mut written = 0_usize;
    for &[address, length] in parts {
        sched.rename(slot, truncated(&user::read_string(address, length.min(15))?));
        written = written.saturating_add(length);
    }
    Ok(written)
}

fn rewrite(runtime: &mut Runtime, file: Opened, real: Vec<u8>) -> Result<Vec<u8>, Errno> {
    let threads = &runtime.sched.threads;
    let own = file.thread.map(|tid| threads.find(tid).ok_or(Errno::SRCH)).transpose()?;
    Ok(match (file.leaf, own) {
        (Leaf::Stat, _) => stat(&mut runtime.sched, own, &real).ok_or(Errno::IO)?,
        (Leaf::Status, _) => status(runtime, own, &real),
        (Leaf::Name, Some(slot)) => [name_of(&runtime.sched, slot), vec![b'\n']].concat(),
        (Leaf::Schedule, Some(slot)) => {
            let rest = real.iter().position(|&byte| byte == b' ').unwrap_or(0);
            [runtime.sched.cpu_time(slot).to_string().as_bytes(), &real[rest..]].concat()
        }
        // Every child is the carrier's, and must not be listed once for each thread.
        (Leaf::Children, _) if file.thread != Some(threads.pid()) => Vec::new(),
        _ => real,
    })
}

fn name_of(sched: &Scheduler, slot: Slot) -> Vec<u8> {
    sched.threads[slot].name().into_iter().take_while(|&byte| byte != 0).collect()
}

fn stat(sched: &mut Scheduler, own: Option<Slot>, real: &[u8]) -> Option<Vec<u8>> {
    let (head, tail) = real.split_at(real.iter().rposition(|&byte| byte == b')')?);
    let (mut head, mut changes) = (head.to_vec(), vec![(20, thread_count(sched).to_string())]);
    if let Some(slot) = own {
        let ticks = sched.cpu_time(slot) / (SECOND / TICKS_PER_SECOND);
        let thread = &sched.threads[slot];
        let (state, nice) = (if thread.waits_for().is_some() { "S" } else { "R" }, thread.scheduling.nice);
        head = [format!("{} (", thread.tid()).into_bytes(), name_of(sched, slot)].concat();
        changes.extend([
            (3, state.into()),
            (14, ticks.to_string()),
            (15, "0".into()),
            (19, nice.to_string()),
        ]);
    }
    // The fields are numbered as in proc(5), where the name is the second.
    let mut fields: Vec<&str> = str::from_utf8(tail).ok()?.split(' ').collect();
    for (number, value) in &changes {
        *fields.get_mut(number - 2)? = value;
    }
    Some([head, fields.join(" ").into_bytes()].concat())
}

fn status(Runtime { sched, signals, .. }: &Runtime, own: Option<Slot>, real: &[u8]) -> Vec<u8> {
    let shown = own.or_else(|| sched.threads.find(sched.threads.pid()));
    let value = |line: &[u8], key: &[u8]| -> Option<Vec<u8>> {
        Some(match key {
            b"Threads" => thread_count(sched).to_string().into(),
            b"Name" => name_of(sched, own?),
            b"State" => sched.threads[shown?].waits_for().map_or("R (running)", |_| "S (sleeping)").into(),
            b"Pid" => sched.threads[own?].tid().to_string().into(),
            // Only the innermost namespace's id is the thread's own.
            b"NSpid" => {
                let outer = line.get(key.len() + 2..=line.iter().rposition(|&byte| byte == b'\t')?)?;
                [outer, sched.threads[own?].tid().to_string().as_bytes()].concat()
            }
            b"SigBlk" => format!("{:016x}", signals.mask_of(shown?).0).into(),
            b"SigIgn" => format!("{:016x}", signals.actions().ignored().0).into(),
            b"SigCgt" => format!("{:016x}", signals.actions().handled().0).into(),
            _ => return None,
        })
    };
    let rewrite = |line: &[u8]| {
        let key = line.split(|&byte| byte == b':').next().unwrap_or(line);
        value(line, key).map_or_else(|| line.to_vec(), |value| [key, b":\t", &value, b"\n"].concat())
    };
    real.split_inclusive(|&byte| byte == b'\n').flat_map(rewrite).collect()
}
