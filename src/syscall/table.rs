//! What becomes of each system call.
//!
//! A call that is not listed neither waits for another thread nor names one, and goes to the kernel
//! as it is. Should it block after all, the next tick moves it to a helper thread.
#![allow(non_upper_case_globals, reason = "the kernel's names")]

use super::kernel::{offload, pass, shielded};
use super::{GONE, blocking, clone, descriptors, exec, futex, identity, memory, procfs};
use super::{readiness, scheduling, signals, sockets, splice, time, transfer, uring};
use crate::runtime::Runtime;
use crate::runtime::poller::Side::{Read, Write};
use crate::sys::raw::{Call, Outcome};
use libc::*;

const SYS_io_pgetevents: c_long = 333;
const SYS_futex_wake: c_long = 454;
const SYS_futex_wait: c_long = 455;
const SYS_futex_requeue: c_long = 456;

#[inline]
pub fn dispatch(runtime: &mut Runtime, call: &Call) -> Outcome {
    let handler: fn(&mut Runtime, &Call) -> Outcome = match call.number {
        // Waiting for another thread.
        SYS_futex => futex::futex,
        SYS_futex_waitv => futex::wait_for_any,
        SYS_futex_wait => futex::wait2,
        SYS_futex_wake => futex::wake2,
        SYS_futex_requeue => futex::requeue2,
        SYS_sched_yield => scheduling::yield_now,

        // Moving data: tried without blocking, and again when the poller says so.
        SYS_read | SYS_readv | SYS_preadv2 | SYS_recvfrom | SYS_recvmsg => {
            |runtime, call| transfer::transfer(runtime, call, Read)
        }
        SYS_write | SYS_writev | SYS_pwritev2 | SYS_sendto | SYS_sendmsg => {
            |runtime, call| transfer::transfer(runtime, call, Write)
        }
        SYS_pread64 | SYS_preadv | SYS_pwrite64 | SYS_pwritev => transfer::at_offset,
        SYS_sendfile | SYS_splice | SYS_tee => splice::splice,
        SYS_accept | SYS_accept4 => sockets::accept,
        SYS_connect => sockets::connect,
        SYS_setsockopt => sockets::set_option,

        // Waiting for files.
        SYS_poll | SYS_ppoll => readiness::poll,
        SYS_select | SYS_pselect6 => readiness::select,
        SYS_epoll_wait | SYS_epoll_pwait | SYS_epoll_pwait2 => readiness::epoll,
        SYS_io_uring_enter => uring::enter,

        // Waits that cannot be polled: a helper thread makes the call if it would block.
        SYS_vmsplice => blocking::splice_memory,
        SYS_recvmmsg | SYS_sendmmsg => blocking::many_messages,
        SYS_wait4 | SYS_waitid => blocking::wait_for_child,
        SYS_flock => blocking::lock_file,
        SYS_msgsnd | SYS_msgrcv => blocking::message,
        SYS_semop | SYS_semtimedop => blocking::semaphore,
        SYS_mq_timedsend | SYS_mq_timedreceive => blocking::posix_message,
        SYS_io_getevents | SYS_io_pgetevents => blocking::io_events,
        SYS_fsync | SYS_fdatasync | SYS_sync | SYS_syncfs => blocking::flush,
        SYS_syslog => offload,

        // A signal would cut these short.
        SYS_getrandom if call.args[1] > 256 => shielded,
        SYS_copy_file_range => shielded,

        // Descriptors.
        SYS_close => descriptors::close,
        SYS_close_range => descriptors::close_range,
        SYS_dup2 | SYS_dup3 => descriptors::duplicate_onto,
        SYS_dup | SYS_fstat => descriptors::unless_hidden,
        SYS_fcntl => descriptors::control,
        SYS_ioctl => descriptors::device_control,
        SYS_prlimit64 | SYS_setrlimit => descriptors::change_limit,
        SYS_getdents64 => descriptors::list_directory,

        // Time.
        SYS_nanosleep | SYS_clock_nanosleep => time::sleep,
        SYS_clock_gettime => time::read_clock,
        SYS_clock_getres => time::resolution,
        SYS_gettimeofday | SYS_time => time::read_calendar,
        SYS_getrusage => time::usage,
        SYS_timer_create => time::create_timer,
        SYS_timer_settime | SYS_timer_gettime | SYS_timer_getoverrun | SYS_timer_delete => time::use_timer,
        SYS_timerfd_settime => time::start_timer,

        // Signals.
        SYS_rt_sigaction => signals::action,
        SYS_rt_sigprocmask => signals::mask,
        SYS_rt_sigpending => signals::pending,
        SYS_rt_sigsuspend | SYS_pause => signals::suspend,
        SYS_rt_sigtimedwait => signals::wait_for_signal,
        SYS_rt_sigreturn => signals::sigreturn,
        SYS_sigaltstack => signals::alternate_stack,
        SYS_signalfd | SYS_signalfd4 => signals::signalfd,
        SYS_tkill | SYS_tgkill | SYS_rt_tgsigqueueinfo => signals::send_to_thread,
        SYS_kill | SYS_rt_sigqueueinfo | SYS_pidfd_send_signal => signals::send_to_process,

        // Beginning and ending.
        SYS_clone | SYS_clone3 | SYS_fork | SYS_vfork => clone::clone,
        SYS_execve | SYS_execveat => exec::execute,
        SYS_exit => |runtime, call| {
            runtime.exit_thread(call.int(0));
            Err(GONE)
        },
        SYS_exit_group => |runtime, call| runtime.exit_process(call.int(0)),

        // State that each thread has of its own.
        SYS_gettid => |runtime, _| Ok(runtime.thread().tid() as usize),
        SYS_set_tid_address => identity::set_tid_address,
        SYS_set_robust_list => identity::set_robust_list,
        SYS_get_robust_list => identity::get_robust_list,
        SYS_rseq => identity::register_rseq,
        SYS_prctl => identity::process_control,
        SYS_arch_prctl => identity::segment_control,
        SYS_pkey_alloc => identity::allocate_key,
        SYS_unshare => identity::unshare,
        SYS_setuid | SYS_setgid | SYS_setreuid | SYS_setregid | SYS_setresuid | SYS_setresgid
        | SYS_setgroups => identity::change_credentials,
        SYS_getcpu => scheduling::get_cpu,
        SYS_sched_setaffinity => scheduling::set_affinity,
        SYS_sched_getaffinity => scheduling::get_affinity,
        SYS_sched_setscheduler | SYS_sched_setparam | SYS_sched_setattr => scheduling::set_class,
        SYS_sched_getscheduler | SYS_sched_getparam | SYS_sched_getattr => scheduling::get_class,
        SYS_setpriority => scheduling::set_nice,
        SYS_getpriority => scheduling::get_nice,

        // Calls that may name a thread, and for which the carrier stands in.
        SYS_sched_rr_get_interval
        | SYS_getpgid
        | SYS_getsid
        | SYS_pidfd_open
        | SYS_process_vm_readv
        | SYS_process_vm_writev
        | SYS_move_pages
        | SYS_migrate_pages => |runtime, call| identity::on_carrier(runtime, call, &[0]),
        SYS_ioprio_get | SYS_ioprio_set | SYS_perf_event_open => {
            |runtime, call| identity::on_carrier(runtime, call, &[1])
        }
        SYS_kcmp => |runtime, call| identity::on_carrier(runtime, call, &[0, 1]),

        // Paths, which may name a thread under /proc.
        SYS_open | SYS_stat | SYS_lstat | SYS_access | SYS_readlink | SYS_chdir => {
            |runtime, call| procfs::with_path(runtime, call, 0)
        }
        SYS_openat | SYS_openat2 | SYS_newfstatat | SYS_statx | SYS_faccessat | SYS_faccessat2
        | SYS_readlinkat => |runtime, call| procfs::with_path(runtime, call, 1),

        // Memory: thread stacks, and mappings that other processes share.
        SYS_mmap => memory::map,
        SYS_munmap => memory::unmap,
        SYS_mprotect | SYS_pkey_mprotect => memory::protect,
        SYS_madvise => memory::advise,
        SYS_mremap => memory::remap,
        SYS_shmat | SYS_shmdt => memory::attach,

        _ => return pass(runtime, call),
    };
    handler(runtime, call)
}

/// Whether no other thread can tell when the call happens, so that a switch there explores nothing.
pub fn is_private(number: c_long) -> bool {
    matches!(
        number,
        SYS_rt_sigprocmask | SYS_rseq | SYS_set_robust_list | SYS_mmap | SYS_mprotect | SYS_madvise | SYS_brk
    )
}
