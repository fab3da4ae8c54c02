//! `poll` and `select`. The kernel answers with no timeout, and the runtime does the waiting.

use super::userfault;
use super::waiting::{self, seeing_own_signals};
use crate::config::{MICROSECOND, SECOND};
use crate::observe::event::WaitKind;
use crate::policy::Nanos;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::io::watch::Side;
use crate::runtime::sched::{NEVER, clock};
use crate::sys::raw::{Call, output};
use crate::sys::{Errno, procfs, user};
use crate::syscall::kernel::make_nonblocking;
use crate::syscall::wait::{self, Limit, Wait};
use rustix::event::epoll::EventFlags;
use rustix::fd::RawFd;

pub(super) fn until(deadline: Nanos) -> Wait {
    Wait { kind: WaitKind::Io, deadline, on_timeout: Ok(0), on_signal: Fail(Errno::INTR) }
}

/// Waits for any of the events on any of the files.
fn wait_for_any(
    runtime: &mut Runtime,
    deadline: Nanos,
    files: impl Iterator<Item = (RawFd, EventFlags)> + Clone,
) -> Reply {
    if let Some(reply) = until(deadline).early_end(runtime) {
        return reply;
    }
    runtime.poller.release(&mut runtime.calls.attempt(&runtime.sched).files);
    let mut kind = WaitKind::Sleep;
    for (fd, events) in files.clone() {
        kind = WaitKind::Io;
        let joined = runtime.poller.watch(fd).and_then(|id| {
            userfault::note_listener(runtime, id);
            let held = &mut runtime.calls.attempt(&runtime.sched).files;
            match runtime.poller.can_watch(id) {
                true => runtime.poller.enqueue(&mut runtime.sched, held, id, Side::Poll, events),
                false => Err(Errno::LOOP),
            }
        });
        // `EPERM` is a file whose state never changes.
        if !matches!(joined, Ok(()) | Err(Errno::PERM)) {
            return poll_on_helper(runtime, deadline, files);
        }
    }
    Wait { kind, ..until(deadline) }.park(runtime)
}

/// Marks a call whose scratch holds what a helper's `poll` has found.
const HEARD: usize = 1;

/// The kernel may not tell again what it tells the helper, so the handler takes that from [`heard`].
#[cold]
fn poll_on_helper(
    runtime: &mut Runtime,
    deadline: Nanos,
    files: impl Iterator<Item = (RawFd, EventFlags)>,
) -> Reply {
    let attempt = runtime.attempt();
    if std::mem::take(&mut attempt.progress) == HEARD {
        // It was a hang-up that `select` was not asked about, and that every `poll` would report at once.
        return until(deadline).nap(runtime);
    }
    attempt.scratch = files.map(|(fd, events)| fd as u64 | u64::from(events.bits()) << 32).collect();
    attempt.after_help = Some(|attempt, reply| {
        attempt.progress = if reply.is_ok() { HEARD } else { 0 };
        Err(Next::Retry)
    });
    let (entries, count) = (output(attempt.scratch.as_mut_slice()), attempt.scratch.len());
    waiting::wait_on_helper(
        runtime,
        &Call::new(libc::SYS_poll, [entries, count, usize::MAX]),
        until(deadline),
    )
}

/// The files that a helper has found ready, and their events.
fn heard(runtime: &mut Runtime) -> Vec<(RawFd, i16)> {
    let attempt = runtime.attempt();
    let entries = if attempt.progress == HEARD { attempt.scratch.as_slice() } else { &[] };
    entries
        .iter()
        .map(|&entry| (entry as RawFd, (entry >> 48) as i16))
        .filter(|&(_, events)| events != 0)
        .collect()
}

/// Adds them to the program's array, and tells how many more of its entries are ready for that.
fn add_to_entries(heard: &[(RawFd, i16)], entries: usize, count: usize) -> Reply {
    let mut more = 0;
    for &(fd, events) in heard {
        for address in (entries..).step_by(size_of::<libc::pollfd>()).take(count) {
            let entry: libc::pollfd = user::read(address)?;
            let events = events & (entry.events | libc::POLLERR | libc::POLLHUP);
            if entry.fd == fd && events != 0 {
                more += usize::from(entry.revents == 0);
                user::write(address, libc::pollfd { revents: entry.revents | events, ..entry })?;
            }
        }
    }
    Ok(more)
}

/// The same, for `select`'s sets.
fn add_to_sets(heard: &[(RawFd, i16)], asked: &[Vec<u8>; 3], found: &mut [Vec<u8>; 3]) -> usize {
    use libc::{POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI};
    let mut more = 0;
    for &(fd, events) in heard {
        let (byte, bit) = (fd as usize / 8, 1 << (fd % 8));
        for (set, counted) in [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI].into_iter().enumerate()
        {
            if events & counted != 0
                && asked[set].get(byte).is_some_and(|asked| asked & !found[set][byte] & bit != 0)
            {
                found[set][byte] |= bit;
                more += 1;
            }
        }
    }
    more
}

/// The time that a finished call has left, if it had a limit.
fn time_left(runtime: &mut Runtime, reply: Reply, deadline: Nanos) -> Option<Nanos> {
    let is_over = !reply.is_err_and(Next::continues);
    (is_over && deadline != NEVER && deadline != 0).then(|| runtime.sched.clock.until(deadline))
}

pub fn poll(runtime: &mut Runtime, call: &Call) -> Reply {
    let [entries, count, timeout, mask, mask_size, _] = call.args;
    let is_precise = call.number == libc::SYS_ppoll;
    let limit = if is_precise { Limit::read(timeout, None)? } else { Limit::milliseconds(call.int(2)) };
    let deadline = limit.deadline(runtime);
    wait::use_mask(runtime, if is_precise { mask } else { 0 }, mask_size)?;
    let mut reply =
        seeing_own_signals(runtime, |_| make_nonblocking(&Call::new(libc::SYS_poll, [entries, count, 0])))
            .and_then(|ready| Ok(ready + add_to_entries(&heard(runtime), entries, count as u32 as usize)?));
    if reply == Ok(0) {
        let entry = |index| user::read::<libc::pollfd>(entries + index * size_of::<libc::pollfd>()).ok();
        let entries = (0..count as u32 as usize).filter_map(entry).filter(|entry| entry.fd >= 0);
        let files = entries.map(|entry| (entry.fd, EventFlags::from_bits_retain(entry.events as u16 as u32)));
        reply = wait_for_any(runtime, deadline, files);
    }
    if is_precise && let Some(left) = time_left(runtime, reply, deadline) {
        let _ = user::write(timeout, clock::timespec(left));
    }
    reply
}

fn select_limit(address: usize) -> Result<Limit, Errno> {
    let Some([seconds, micros]) = user::read_optional::<[i64; 2]>(address)? else { return Ok(Limit::Never) };
    let [Ok(seconds), Ok(micros)] = [seconds, micros].map(Nanos::try_from) else { return Err(Errno::INVAL) };
    Ok(Limit::After(seconds.saturating_mul(SECOND).saturating_add(micros.saturating_mul(MICROSECOND))))
}

pub fn select(runtime: &mut Runtime, call: &Call) -> Reply {
    let (timeout, is_precise) = (call.args[4], call.number == libc::SYS_pselect6);
    let limit = if is_precise { Limit::read(timeout, None)? } else { select_limit(timeout)? };
    let deadline = limit.deadline(runtime);
    wait::use_packed_mask(runtime, if is_precise { call.args[5] } else { 0 })?;
    let reply = select_sets(runtime, call, deadline);
    if let Some(left) = time_left(runtime, reply, deadline) {
        let _ = match is_precise {
            true => user::write(timeout, clock::timespec(left)),
            false => user::write(timeout, clock::timeval(left)),
        };
    }
    reply
}

/// The kernel reads no more of a set than its table of descriptors holds, which programs rely on
/// when they pass their descriptor limit. The runtime's own descriptors make that table larger.
fn bits_to_read(count: usize) -> usize {
    if count <= libc::FD_SETSIZE {
        return count;
    }
    let highest = procfs::descriptors().ok().and_then(|open| open.into_iter().max());
    highest.map_or(count, |fd| count.min((fd as usize + 1).next_power_of_two().max(64)))
}

/// The kernel works on copies, because the sets must stay as they are until the call ends.
fn select_sets(runtime: &mut Runtime, call: &Call, deadline: Nanos) -> Reply {
    let count = bits_to_read(usize::try_from(call.int(0)).map_err(|_| Errno::INVAL)?);
    let addresses = [call.args[1], call.args[2], call.args[3]];
    let mut asked =
        addresses.map(|address| vec![0_u8; if address == 0 { 0 } else { count.div_ceil(64) * 8 }]);
    addresses.iter().zip(&mut asked).try_for_each(|(&address, set)| user::read_bytes(address, set))?;
    let mut found = asked.clone();
    let [read, write, except] =
        found.each_mut().map(|set| if set.is_empty() { 0 } else { output(set.as_mut_slice()) });
    let mut no_time = [0_u64; 2];
    let at_once = Call::new(libc::SYS_select, [count, read, write, except, output(&mut no_time)]);
    let mut ready = seeing_own_signals(runtime, |_| make_nonblocking(&at_once))?;
    ready += add_to_sets(&heard(runtime), &asked, &mut found);
    if ready == 0 {
        let events_of = |fd: usize| {
            let sets = asked.iter().zip([EventFlags::IN, EventFlags::OUT, EventFlags::PRI]);
            sets.filter(|(set, _)| set.get(fd / 8).is_some_and(|byte| byte >> (fd % 8) & 1 != 0))
                .map(|(_, event)| event)
                .collect()
        };
        let files = (0..count)
            .map(|fd| (fd as RawFd, events_of(fd)))
            .filter(|(_, events): &(_, EventFlags)| !events.is_empty());
        ready = wait_for_any(runtime, deadline, files)?;
    }
    addresses.iter().zip(&found).try_for_each(|(&address, set)| user::write_bytes(address, set))?;
    Ok(ready)
}
