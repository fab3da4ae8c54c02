//! Calls that close or change descriptors. To the program, the runtime's own are not open.

use super::procfs::listing;
use super::{terminal, userfault};
use crate::runtime::Runtime;
use crate::runtime::calls::{Next, Reply};
use crate::runtime::io::poller::Poller;
use crate::runtime::io::proc_entry::ProcEntry;
use crate::runtime::io::watch::{Kind, borrow};
use crate::runtime::sched::Scheduler;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, hidden, procfs, user};
use crate::syscall::kernel::{make_or_offload, make_uninterrupted, try_or_offload};
use crate::syscall::process::identity;
use rustix::fd::RawFd;

pub(super) fn check_visible(fd: RawFd) -> Result<(), Errno> {
    if hidden::is_hidden(fd) { Err(Errno::BADF) } else { Ok(()) }
}

pub fn unless_hidden(runtime: &mut Runtime, call: &Call) -> Reply {
    let fd = call.int(0);
    check_visible(fd)?;
    let (result, poller) = (make_or_offload(runtime, call)?, &mut runtime.poller);
    if poller.knows(fd)
        && poller.watch(fd).is_ok_and(|id| poller.get(id).kind == Kind::Proc(ProcEntry::Tasks))
    {
        listing::count_links(&runtime.sched, call)?;
    }
    Ok(result)
}

/// The descriptor is gone even if a signal interrupts the call, so it is never made twice.
pub fn close(sched: &mut Scheduler, poller: &mut Poller, call: &Call) -> Outcome {
    check_visible(call.int(0))?;
    poller.forget(sched, call.int(0));
    call.make().or_else(|errno| if errno == Errno::INTR { Ok(0) } else { Err(errno) })
}

pub fn close_range(sched: &mut Scheduler, poller: &mut Poller, call: &Call) -> Outcome {
    let [first, last, flags] = std::array::from_fn(|index| call.args[index] as u32 as usize);
    if first > last || flags as u32 & !libc::CLOSE_RANGE_UNSHARE != 0 {
        return call.make();
    }
    (first..poller.numbers().min(last + 1)).for_each(|fd| poller.forget(sched, fd as RawFd));
    let kept = hidden::all().into_iter().map(|fd| fd as usize).filter(|fd| (first..=last).contains(fd));
    let mut start = first;
    for end in kept.chain([last + 1]) {
        if start < end {
            call.with(0, start).with(1, end - 1).make()?;
        }
        start = end + 1;
    }
    Ok(0)
}

pub fn duplicate_onto(sched: &mut Scheduler, poller: &mut Poller, call: &Call) -> Outcome {
    let (old, new) = (call.int(0), call.int(1));
    check_visible(old)?;
    if old != new {
        rustix::io::fcntl_getfd(borrow(old)?)?;
        poller.forget(sched, new);
        hidden::vacate(new)?;
    }
    call.make()
}

pub fn control(runtime: &mut Runtime, call: &Call) -> Reply {
    const F_SETOWN_EX: i32 = 15;
    check_visible(call.int(0))?;
    let mut lock =
        |at_once: i32| try_or_offload(runtime, call, &call.with(1, at_once as usize), Err(Errno::AGAIN));
    match call.int(1) {
        libc::F_SETLKW => lock(libc::F_SETLK),
        libc::F_OFD_SETLKW => lock(libc::F_OFD_SETLK),
        libc::F_SETFL => {
            runtime.poller.forget_modes();
            make_or_offload(runtime, call)
        }
        libc::F_DUPFD | libc::F_DUPFD_CLOEXEC => {
            hidden::vacate(call.int(2))?;
            Ok(call.make()?)
        }
        libc::F_SETOWN => Ok(identity::on_carrier(&runtime.sched.threads, call, &[2])?),
        F_SETOWN_EX => {
            let [kind, owner] = user::read::<[i32; 2]>(call.args[2])?;
            Ok(call.with(2, input(&[kind, identity::real_id(&runtime.sched.threads, owner)])).make()?)
        }
        _ => make_or_offload(runtime, call),
    }
}

pub fn device_control(runtime: &mut Runtime, call: &Call) -> Reply {
    check_visible(call.int(0))?;
    let request = call.args[1] as u32;
    if request == libc::FIONBIO as u32 {
        runtime.poller.forget_modes();
    }
    if request >> 8 & 0xff == u32::from(b'T') {
        terminal::control(runtime, call)
    } else if request == userfault::REGISTER {
        let (result, id) = (make_or_offload(runtime, call)?, runtime.poller.watch(call.int(0))?);
        userfault::note_registration(runtime, id);
        Ok(result)
    } else {
        make_or_offload(runtime, call)
    }
}

/// A higher limit on descriptors takes the runtime's own up with it.
pub fn change_limit(runtime: &mut Runtime, call: &Call) -> Outcome {
    let is_newer = call.number == libc::SYS_prlimit64;
    let result = identity::on_carrier(&runtime.sched.threads, call, if is_newer { &[0] } else { &[] })?;
    let index = usize::from(is_newer);
    if call.int(index) == libc::RLIMIT_NOFILE as i32 && call.args[index + 1] != 0 {
        hidden::follow_limit();
    }
    Ok(result)
}

pub fn list_directory(runtime: &mut Runtime, call: &Call) -> Reply {
    let id = runtime.poller.watch(call.int(0))?;
    match runtime.poller.get(id).kind {
        Kind::Proc(ProcEntry::Tasks) => Ok(listing::list_threads(&runtime.sched, call)?),
        _ => list_without_hidden(call),
    }
}

/// Leaves the runtime's descriptors out of `/proc/self/fd`.
fn list_without_hidden(call: &Call) -> Reply {
    const LENGTH: usize = 16;
    const KIND: usize = 18;
    const NAME: usize = 19;
    let (fd, buffer) = (borrow(call.int(0))?, call.args[1]);
    let mut size = make_uninterrupted(call)?;
    let is_own_list = || {
        let [listed, own] = [rustix::fs::fstat(fd), rustix::fs::stat(c"/proc/self/fd")];
        listed.is_ok_and(|listed| {
            own.is_ok_and(|own| (listed.st_dev, listed.st_ino) == (own.st_dev, own.st_ino))
        })
    };
    let (mut offset, mut dropped) = (0, false);
    while offset < size {
        let entry = buffer + offset;
        let length = usize::from(user::read::<i16>(entry + LENGTH)? as u16).max(NAME);
        let is_link = user::read::<u8>(entry + KIND)? == libc::DT_LNK;
        if is_link
            && procfs::number(&user::read_string(entry + NAME, 12)?).is_some_and(hidden::is_hidden)
            && is_own_list()
        {
            let mut rest = vec![0; size - offset - length];
            user::read_bytes(entry + length, &mut rest)?;
            user::write_bytes(entry, &rest)?;
            (size, dropped) = (size - length, true);
        } else {
            offset += length;
        }
    }
    if size == 0 && dropped { Err(Next::Retry) } else { Ok(size) }
}
