//! Files on disks. `poll` calls them ready at all times, so whether a call would wait is found out otherwise:
//!
//! | the call | goes to a helper |
//! |---|---|
//! | a read that can be tried | if `RWF_NOWAIT` finds that not all of it is cached |
//! | with `O_DIRECT`, or a write with `O_SYNC` or `O_DSYNC` | always |
//! | one that moves megabytes, and cannot be tried | always |
//! | any other | after one on the same file has been seen to wait |

use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::io::disk::NewFile;
use crate::runtime::io::poller::WatchId;
use crate::runtime::io::watch::{Side, borrow};
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, PAGE, user};
use crate::syscall::kernel::{make_or_offload, make_uninterrupted, wait_for_disk};
use rustix::fs::SeekFrom;

const CURRENT_POSITION: usize = usize::MAX;
/// Finding out costs system calls, so a file's first few calls are simply made, unless they are long.
const UNCHECKED_CALLS: u64 = 2;
const SHORT: usize = 64 << 10;
/// Moving this much takes about a quantum, even through the cache.
const HUGE: usize = 8 << 20;
/// Where reads cannot be tried, one in this many is timed.
const TIMED_READS: u64 = 16;

/// Any of the calls that read or write a file, in the terms of `preadv2`.
struct Request {
    /// The one buffer of a call that has no vector.
    buffer: Option<[usize; 2]>,
    offset: usize,
    flags: i32,
}

impl Request {
    #[inline]
    fn of(call: &Call) -> Option<Self> {
        let [_, address, length, offset, ..] = call.args;
        let buffer = Some([address, length]);
        let (buffer, offset, flags) = match call.number {
            libc::SYS_read | libc::SYS_write => (buffer, CURRENT_POSITION, 0),
            libc::SYS_readv | libc::SYS_writev => (None, CURRENT_POSITION, 0),
            libc::SYS_preadv2 | libc::SYS_pwritev2 => (None, offset, call.int(5)),
            _ if offset == CURRENT_POSITION => return None,
            libc::SYS_pread64 | libc::SYS_pwrite64 => (buffer, offset, 0),
            libc::SYS_preadv | libc::SYS_pwritev => (None, offset, 0),
            _ => return None,
        };
        (flags & libc::RWF_NOWAIT == 0).then_some(Self { buffer, offset, flags })
    }

    #[inline]
    fn length(&self, call: &Call) -> usize {
        let part = |index: usize| {
            user::read::<[usize; 2]>(call.args[1].wrapping_add(16 * index)).map_or(0, |part| part[1])
        };
        let total =
            || (0..call.args[2].min(libc::UIO_MAXIOV as usize)).map(part).fold(0, usize::saturating_add);
        self.buffer.map_or_else(total, |[_, length]| length)
    }

    #[inline]
    fn read_cached(&self, call: &Call) -> Outcome {
        let (parts, count) =
            self.buffer.as_ref().map_or((call.args[1], call.args[2]), |buffer| (input(buffer), 1));
        let flags = (self.flags | libc::RWF_NOWAIT) as usize;
        Call::new(libc::SYS_preadv2, [call.args[0], parts, count, self.offset, 0, flags]).make()
    }

    /// A read came back short. If the end of the cache was the cause, and not that of the file, takes it
    /// back, since a read must be one step to threads that share the position.
    fn take_back(&self, call: &Call, count: usize) -> Result<bool, Errno> {
        let (fd, has_moved) = (borrow(call.int(0))?, self.offset == CURRENT_POSITION);
        let end = if has_moved { rustix::fs::tell(fd)? as usize } else { self.offset + count };
        // A block device's size reads as 0.
        let is_at_end = || rustix::fs::fstat(fd).is_ok_and(|file| file.st_size as usize == end);
        if !end.is_multiple_of(PAGE) || is_at_end() {
            return Ok(false);
        } else if has_moved {
            rustix::fs::seek(fd, SeekFrom::Current(-(count as i64)))?;
        }
        Ok(true)
    }
}

/// `open` and its kin have returned `fd`.
#[inline]
pub fn note_open(runtime: &mut Runtime, call: &Call, path_index: usize, fd: usize) {
    let is_plain = call.int(path_index + 1) & (libc::O_DIRECT | libc::O_DIRECTORY | libc::O_PATH) == 0;
    let is_special = matches!(user::read(call.args[path_index]).as_ref(), Ok(b"/dev" | b"/pro" | b"/sys"));
    if is_plain && !is_special && runtime.explorer.is_none() && !runtime.poller.knows(fd as i32) {
        runtime.poller.disks.note_open(fd as i32);
    }
}

/// The call after one that opened or read a new file. Most small files are read from the cache and closed
/// at once, and this spares them the system call that finds out what kind of file they are.
pub fn follow_new_file(runtime: &mut Runtime, call: &Call, mut file: NewFile) -> Option<Reply> {
    match call.number {
        libc::SYS_read | libc::SYS_pread64 if call.int(0) == file.fd => {}
        libc::SYS_lseek if call.args[1] != 0 || call.int(2) != libc::SEEK_CUR => return None,
        libc::SYS_lseek | libc::SYS_fstat | libc::SYS_newfstatat | libc::SYS_statx | libc::SYS_fadvise64 => {
            runtime.poller.disks.keep_new_file(file);
            return None;
        }
        _ => return None,
    }
    let request = Request::of(call)?;
    let count = match request.read_cached(call) {
        Ok(count) => count,
        Err(Errno::OPNOTSUPP) => {
            runtime.poller.disks.note_refusal();
            return None;
        }
        Err(Errno::AGAIN) => {
            let id = runtime.poller.watch(file.fd).ok()?;
            runtime.poller.get(id).disk.calls = UNCHECKED_CALLS;
            return None;
        }
        Err(_) => return None,
    };
    let start = if request.offset == CURRENT_POSITION { file.position } else { request.offset };
    if request.offset == CURRENT_POSITION {
        file.position += count;
    }
    // A pipe's short read is all that there is to have, and taking it back fails.
    if count > 0
        && count < call.args[2]
        && (start + count).is_multiple_of(PAGE)
        && request.take_back(call, count) == Ok(true)
    {
        return Some(wait_for_disk(runtime, call));
    }
    runtime.poller.disks.keep_new_file(file);
    Some(Ok(count))
}

/// Reads or writes a regular file or a disk.
#[inline]
pub fn transfer(runtime: &mut Runtime, call: &Call, id: WatchId, side: Side) -> Reply {
    let is_alone = runtime.explorer.is_some() || runtime.sched.threads.count() == 1;
    let Some(request) = Request::of(call).filter(|_| !is_alone) else {
        return make_or_offload(runtime, call);
    };
    let (length, is_read, generation) =
        (request.length(call), side == Side::Read, runtime.poller.generation());
    // A try that moves the position can be taken back only if nobody else moves that meanwhile.
    let may_be_shared =
        runtime.helpers.are_on_disk() || runtime.poller.has_forked() || call.int(0) <= libc::STDERR_FILENO;
    let can_try = request.offset != CURRENT_POSITION || !may_be_shared;
    let watch = runtime.poller.get(id);
    watch.disk.calls += 1;
    if watch.disk.calls <= UNCHECKED_CALLS && length <= SHORT {
        return make_or_offload(runtime, call);
    }
    let flags = match watch.disk.flags {
        Some((known, flags)) if known == generation => flags,
        _ => {
            watch
                .disk
                .flags
                .insert((generation, rustix::fs::fcntl_getfl(borrow(call.int(0))?)?.bits() as i32))
                .1
        }
    };
    let is_synced = flags & libc::O_DSYNC != 0 || request.flags & (libc::RWF_DSYNC | libc::RWF_SYNC) != 0;
    if flags & libc::O_DIRECT != 0 || is_synced && !is_read {
        return wait_for_disk(runtime, call);
    }
    if is_read && can_try && watch.takes_nowait[side as usize] {
        match request.read_cached(call) {
            Ok(count) if count == 0 || count == length || request.take_back(call, count) != Ok(true) => {
                return Ok(count);
            }
            Ok(_) | Err(Errno::AGAIN) => return wait_for_disk(runtime, call),
            // The program's own call gives its own errors.
            Err(_) => watch.takes_nowait[side as usize] = false,
        }
    }
    if length >= HUGE || watch.disk.is_wary() {
        return wait_for_disk(runtime, call);
    } else if is_read && length <= SHORT && watch.disk.calls % TIMED_READS != UNCHECKED_CALLS + 1 {
        return make_or_offload(runtime, call);
    }
    let start = runtime.sched.clock.real();
    let count = make_or_offload(runtime, call)?;
    if runtime.poller.disks.has_waited(is_read, count, runtime.sched.clock.real() - start) {
        runtime.poller.get(id).disk.note_wait();
    }
    Ok(count)
}

/// The calls that flush, fetch, allocate or copy a file's blocks.
pub fn work_on_blocks(runtime: &mut Runtime, call: &Call) -> Reply {
    const WAITS_FOR_WRITES: i32 =
        (libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WAIT_AFTER) as i32;
    let is_long = |index: usize| call.args[index] == 0 || call.args[index] >= HUGE;
    let waits = match call.number {
        libc::SYS_msync => call.int(2) & libc::MS_SYNC != 0,
        libc::SYS_sync_file_range => call.int(3) & WAITS_FOR_WRITES != 0 || is_long(2),
        libc::SYS_readahead => is_long(2),
        libc::SYS_fallocate => is_long(3),
        libc::SYS_copy_file_range if call.args[4] <= SHORT => return make_uninterrupted(call),
        _ => true,
    };
    if waits { wait_for_disk(runtime, call) } else { make_or_offload(runtime, call) }
}
