//! A terminal's `ioctl`s, and job control.

use super::waiting::with_job_control;
use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::io::watch::borrow;
use crate::sys::raw::Call;
use crate::syscall::kernel::{make_on_carrier, make_or_offload, offload};
use rustix::fd::BorrowedFd;
use rustix::termios::tcgetpgrp;

/// Whether using the terminal may stop the process. A helper blocks every signal, and would not be stopped.
pub fn is_in_background(fd: BorrowedFd<'_>) -> bool {
    // The master side of a pseudo-terminal reports the other side's foreground group.
    tcgetpgrp(fd).is_ok_and(|group| group != rustix::process::getpgrp())
        && rustix::pty::ptsname(fd, Vec::new()).is_err()
}

pub fn control(runtime: &mut Runtime, call: &Call) -> Reply {
    let request = libc::Ioctl::from(call.args[1] as u32);
    // A tick would end these, and each try would begin again.
    let takes_its_time =
        matches!(request, libc::TCSBRKP | libc::TIOCMIWAIT) || request == libc::TCSBRK && call.args[2] == 0;
    let drains = matches!(
        request,
        libc::TCSBRK
            | libc::TIOCSBRK
            | libc::TCSETSW
            | libc::TCSETSF
            | libc::TCSETSW2
            | libc::TCSETSF2
            | libc::TCSETAW
            | libc::TCSETAF
    );
    let (fd, signals) = (borrow(call.int(0))?, &runtime.signals);
    let may_be_stopped = || {
        !(signals.mask(&runtime.sched) | signals.actions().ignored()).has(libc::SIGTTOU)
            && is_in_background(fd)
    };
    let make = if !takes_its_time && !drains || may_be_stopped() {
        make_on_carrier
    } else if takes_its_time {
        offload
    } else {
        make_or_offload
    };
    with_job_control(runtime, |runtime| make(runtime, call))
}
