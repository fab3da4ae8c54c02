//! Calls that close or change descriptors. To the program, the runtime's own are not open.

use super::kernel::{direct, pass, shielded};
use super::{blocking, files, identity};
use crate::runtime::Runtime;
use crate::runtime::poller::borrow;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, hidden, procfs, user};
use rustix::fd::RawFd;

fn check_visible(fd: RawFd) -> Result<(), Errno> {
    if hidden::is_hidden(fd) { Err(Errno::BADF) } else { Ok(()) }
}

pub fn unless_hidden(runtime: &mut Runtime, call: &Call) -> Outcome {
    check_visible(call.int(0))?;
    pass(runtime, call)
}

/// The descriptor is gone even if a signal interrupts the call, so it is never made twice.
pub fn close(runtime: &mut Runtime, call: &Call) -> Outcome {
    check_visible(call.int(0))?;
    runtime.forget_file(call.int(0));
    call.make().or_else(|errno| if errno == Errno::INTR { Ok(0) } else { Err(errno) })
}

pub fn close_range(runtime: &mut Runtime, call: &Call) -> Outcome {
    let [first, last, flags] = std::array::from_fn(|index| call.args[index] as u32 as usize);
    if first > last || flags as u32 & !libc::CLOSE_RANGE_UNSHARE != 0 {
        return call.make();
    }
    (first..runtime.poller.numbers().min(last + 1)).for_each(|fd| runtime.forget_file(fd as RawFd));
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

pub fn duplicate_onto(runtime: &mut Runtime, call: &Call) -> Outcome {
    let (old, new) = (call.int(0), call.int(1));
    check_visible(old)?;
    if old != new {
        rustix::io::fcntl_getfd(borrow(old)?)?;
        runtime.forget_file(new);
        hidden::vacate(new)?;
    }
    call.make()
}

pub fn control(runtime: &mut Runtime, call: &Call) -> Outcome {
    const F_SETOWN_EX: i32 = 15;
    check_visible(call.int(0))?;
    let mut lock =
        |at_once: i32| blocking::try_first(runtime, call, &call.with(1, at_once as usize), Err(Errno::AGAIN));
    match call.int(1) {
        libc::F_SETLKW => lock(libc::F_SETLK),
        libc::F_OFD_SETLKW => lock(libc::F_OFD_SETLK),
        libc::F_SETFL => {
            runtime.poller.generation += 1;
            pass(runtime, call)
        }
        libc::F_DUPFD | libc::F_DUPFD_CLOEXEC => {
            hidden::vacate(call.int(2))?;
            call.make()
        }
        libc::F_SETOWN => identity::on_carrier(runtime, call, &[2]),
        F_SETOWN_EX => {
            let [kind, owner] = user::read::<[i32; 2]>(call.args[2])?;
            call.with(2, input(&[kind, identity::real_id(runtime, owner)])).make()
        }
        _ => pass(runtime, call),
    }
}

pub fn device_control(runtime: &mut Runtime, call: &Call) -> Outcome {
    check_visible(call.int(0))?;
    let request = call.args[1] as u32;
    if request == libc::FIONBIO as u32 {
        runtime.poller.generation += 1;
    }
    // A helper blocks every signal, so a terminal would not stop it for being in the background.
    if request >> 8 & 0xff == u32::from(b'T') {
        files::with_job_control(runtime, |runtime| direct(runtime, call))
    } else {
        pass(runtime, call)
    }
}

/// A higher limit on descriptors takes the runtime's own up with it.
pub fn change_limit(runtime: &mut Runtime, call: &Call) -> Outcome {
    let is_newer = call.number == libc::SYS_prlimit64;
    let result = identity::on_carrier(runtime, call, if is_newer { &[0] } else { &[] })?;
    let index = usize::from(is_newer);
    if call.int(index) == libc::RLIMIT_NOFILE as i32 && call.args[index + 1] != 0 {
        hidden::follow_limit();
    }
    Ok(result)
}

/// Leaves the runtime's descriptors out of `/proc/self/fd`.
pub fn list_directory(runtime: &mut Runtime, call: &Call) -> Outcome {
    const LENGTH: usize = 16;
    const KIND: usize = 18;
    const NAME: usize = 19;
    let (fd, buffer) = (borrow(call.int(0))?, call.args[1]);
    let mut size = shielded(runtime, call)?;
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
    if size == 0 && dropped { Err(super::RETRY) } else { Ok(size) }
}
