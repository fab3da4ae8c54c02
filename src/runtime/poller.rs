//! The program's open files, as far as waiting for them goes.
//!
//! A file is added to the runtime's epoll set once, edge-triggered, when a thread first waits for it.
//! An edge wakes one reader and one writer. Each of those wakes the next when its call is done, so a
//! crowd on one file costs nothing until there is work for it.

use super::Runtime;
use super::park::ANY_BIT;
use super::queues::Key;
use super::thread::Tid;
use crate::policy::Nanos;
use crate::sys::Errno;
use crate::sys::entry::CARRIER;
use crate::sys::hidden::{self, HiddenFd};
use crate::sys::raw::{Call, Ending, input, output, socket_option};
use rustc_hash::FxHashMap;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::fd::{BorrowedFd, RawFd};
use rustix::fs::FileType;
use slab::Slab;
use std::mem::MaybeUninit;

/// `/dev/null`, `/dev/zero`, `/dev/urandom` and their kin.
const MEMORY_DEVICES: u32 = 1;
const KERNEL_LOG: u32 = 11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A file, directory or disk, which is always ready.
    Storage,
    /// Always ready too, but a signal cuts a long read short.
    Memory,
    Socket,
    Pipe,
    /// A terminal, or another character device.
    Device,
    /// An eventfd, timerfd, signalfd, inotify or epoll descriptor, or the like.
    Event,
    /// Stands for a thread's `comm` file.
    ThreadName(Tid),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Read,
    Write,
    /// `poll` and `select` consume nothing, so an edge wakes them all.
    Poll,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WatchId(usize);

impl WatchId {
    fn key(self, side: Side) -> Key {
        Key::file(self.0 << 2 | side as usize)
    }
}

/// How a file treats a call that cannot complete at once, as of one [`Poller::generation`].
#[derive(Clone, Copy)]
pub struct Habits {
    pub generation: u64,
    pub blocks: bool,
    /// A blocking call may move its bytes in several steps.
    pub is_stream: bool,
    pub timeout: Option<Nanos>,
}

pub struct Watch {
    /// The program's number for it, until the program closes that.
    number: Option<RawFd>,
    /// Keeps it open after that, for the calls that are still waiting.
    duplicate: Option<HiddenFd>,
    users: u32,
    registered: EventFlags,
    pub kind: Kind,
    /// `RWF_NOWAIT` has not been refused yet, for reading and for writing.
    pub takes_nowait: [bool; 2],
    pub habits: [Option<Habits>; 2],
    /// It has a low-water mark, which a non-blocking read ignores.
    pub has_low_water: bool,
    /// A socket's error that a call took after moving some bytes, which the next call must report.
    pub error: Option<Errno>,
    /// For a pipe that was found empty and has had no edge since: the bytes that this process has
    /// written and not read. At 0 a reader can park without trying, since anything else brings an edge.
    pub backlog: Option<usize>,
    /// What the two ends of a pipe have in common.
    inode: u64,
}

impl Watch {
    /// The number that reaches the file now, or -1 if none does.
    #[inline]
    pub fn fd(&self) -> RawFd {
        self.number.or_else(|| self.duplicate.as_ref().map(HiddenFd::raw)).unwrap_or(-1)
    }
}

#[derive(Default)]
pub struct Poller {
    epoll: Option<HiddenFd>,
    watches: Slab<Watch>,
    by_number: Vec<Option<WatchId>>,
    /// Threads that are blocked on I/O.
    pub(super) waiters: usize,
    /// Changes whenever a file's `O_NONBLOCK` or timeouts may have.
    pub generation: u64,
    /// Another process may share any of the files, and change their flags unseen.
    pub has_forked: bool,
    /// The wake-ups under way come from no known thread.
    pub(super) is_anonymous: bool,
    /// For each pipe, the end that a thread last waited to read.
    pipe_readers: FxHashMap<u64, WatchId>,
}

/// Borrows one of the program's descriptors for a call. A closed one just gives `EBADF`.
pub fn borrow(fd: RawFd) -> Result<BorrowedFd<'static>, Errno> {
    // SAFETY: no program code runs, and so none closes it, while the runtime uses the number.
    if fd < 0 { Err(Errno::BADF) } else { Ok(unsafe { BorrowedFd::borrow_raw(fd) }) }
}

fn classify(fd: RawFd) -> Result<(Kind, u64), Errno> {
    if hidden::is_hidden(fd) {
        return Err(Errno::BADF);
    }
    let status = rustix::fs::fstat(borrow(fd)?)?;
    let device = (rustix::fs::major(status.st_rdev), rustix::fs::minor(status.st_rdev));
    let kind = match FileType::from_raw_mode(status.st_mode) {
        FileType::Socket => Kind::Socket,
        FileType::Fifo => Kind::Pipe,
        FileType::CharacterDevice if device.0 == MEMORY_DEVICES && device.1 != KERNEL_LOG => Kind::Memory,
        FileType::CharacterDevice => Kind::Device,
        FileType::Unknown => Kind::Event,
        _ => Kind::Storage,
    };
    Ok((kind, status.st_ino))
}

pub fn has_low_water(fd: RawFd) -> bool {
    socket_option::<i32>(fd, libc::SO_RCVLOWAT).is_ok_and(|mark| mark > 1)
}

impl Poller {
    #[inline]
    pub fn watch(&mut self, fd: RawFd) -> Result<WatchId, Errno> {
        match self.by_number.get(fd as usize) {
            Some(&Some(id)) => Ok(id),
            _ => self.add(fd),
        }
    }

    fn add(&mut self, fd: RawFd) -> Result<WatchId, Errno> {
        let (kind, inode) = classify(fd)?;
        let id = WatchId(self.watches.insert(Watch {
            number: Some(fd),
            duplicate: None,
            users: 0,
            registered: EventFlags::empty(),
            kind,
            takes_nowait: [kind != Kind::Device; 2],
            habits: [None; 2],
            has_low_water: kind == Kind::Socket && has_low_water(fd),
            error: None,
            backlog: None,
            inode,
        }));
        if self.by_number.len() <= fd as usize {
            self.by_number.resize(fd as usize + 1, None);
        }
        self.by_number[fd as usize] = Some(id);
        Ok(id)
    }

    #[inline]
    pub fn get(&mut self, id: WatchId) -> &mut Watch {
        &mut self.watches[id.0]
    }

    /// One more than the highest number that has been watched.
    pub fn numbers(&self) -> usize {
        self.by_number.len()
    }

    /// The descriptors that threads are waiting for.
    pub(super) fn awaited(&self) -> impl Iterator<Item = RawFd> {
        self.watches.iter().filter(|(_, watch)| watch.users > 0).map(|(_, watch)| watch.fd())
    }

    fn register(&mut self, id: WatchId, events: EventFlags) -> Result<(), Errno> {
        let watch = &mut self.watches[id.0];
        let wanted = watch.registered | events | EventFlags::ET;
        if wanted != watch.registered {
            let epoll = match &self.epoll {
                Some(epoll) => epoll,
                None => self.epoll.insert(HiddenFd::duplicate(epoll::create(CreateFlags::CLOEXEC)?)?),
            };
            let (fd, data) = (borrow(watch.fd())?, EventData::new_u64(id.0 as u64));
            if !watch.registered.is_empty() || epoll::add(epoll, fd, data, wanted).is_err() {
                epoll::modify(epoll, fd, data, wanted)?;
            }
            watch.registered = wanted;
            if watch.kind == Kind::Pipe && events.contains(EventFlags::IN) {
                self.pipe_readers.insert(watch.inode, id);
            }
        }
        Ok(())
    }

    /// Returns the events that were registered.
    fn unregister(&mut self, id: WatchId) -> EventFlags {
        let watch = &mut self.watches[id.0];
        if let (Some(epoll), Ok(fd), false) = (&self.epoll, borrow(watch.fd()), watch.registered.is_empty()) {
            let _ = epoll::delete(epoll, fd);
        }
        if self.pipe_readers.get(&watch.inode) == Some(&id) {
            self.pipe_readers.remove(&watch.inode);
        }
        watch.backlog = None;
        std::mem::replace(&mut watch.registered, EventFlags::empty())
    }

    pub fn release(&mut self, id: WatchId) {
        let watch = self.get(id);
        watch.users -= 1;
        if watch.users == 0 && watch.number.is_none() {
            self.unregister(id);
            self.watches.remove(id.0);
        }
    }
}

impl Runtime {
    /// Keeps the file open until the current thread's call is done.
    pub fn hold_file(&mut self, id: WatchId) {
        let watches = &mut self.threads[self.current].attempt.watches;
        if watches.last() != Some(&id) {
            watches.push(id);
            self.poller.get(id).users += 1;
        }
    }

    /// Holds the file, and puts the current thread in its queue.
    pub fn enqueue_on_file(&mut self, id: WatchId, side: Side, events: EventFlags) -> Result<(), Errno> {
        self.hold_file(id);
        self.poller.register(id, events)?;
        let watch = self.poller.get(id);
        if watch.kind == Kind::Pipe && side == Side::Read {
            watch.backlog = Some(0);
        }
        self.thread().attempt.baton = (side != Side::Poll).then(|| id.key(side));
        self.enqueue(id.key(side), (events | EventFlags::ERR | EventFlags::HUP).bits(), 0);
        Ok(())
    }

    /// The program is about to close this number.
    pub fn forget_file(&mut self, fd: RawFd) {
        let Some(id) = self.poller.by_number.get_mut(fd as usize).and_then(Option::take) else { return };
        let events = self.poller.unregister(id);
        let watch = self.poller.get(id);
        if watch.users == 0 {
            self.poller.watches.remove(id.0);
            return;
        }
        watch.duplicate = borrow(fd).and_then(HiddenFd::duplicate).ok();
        watch.number = None;
        if self.poller.register(id, events).is_err() {
            self.wake_file(id, EventFlags::ERR);
        }
    }

    /// A thread has written to this pipe. A reader in this process need not wait for the next poll.
    #[inline]
    pub fn wake_pipe_reader(&mut self, written: WatchId, count: usize) {
        let inode = self.poller.get(written).inode;
        if let Some(&reader) = self.poller.pipe_readers.get(&inode) {
            let backlog = &mut self.poller.get(reader).backlog;
            *backlog = backlog.map(|bytes| bytes + count);
            self.wake_key(reader.key(Side::Read), ANY_BIT, 1);
        }
    }

    fn wake_file(&mut self, id: WatchId, events: EventFlags) {
        if let Some(watch) = self.poller.watches.get_mut(id.0) {
            watch.backlog = None;
        }
        let failed = EventFlags::ERR | EventFlags::HUP;
        if events.intersects(EventFlags::IN | failed) {
            self.wake_key(id.key(Side::Read), ANY_BIT, 1);
        }
        if events.intersects(EventFlags::OUT | failed) {
            self.wake_key(id.key(Side::Write), ANY_BIT, 1);
        }
        self.wake_key(id.key(Side::Poll), events.bits(), usize::MAX);
    }

    /// The current thread has written something. If that wakes a thread which could preempt it,
    /// the runtime must know now.
    #[inline]
    pub fn poll_after_write(&mut self) {
        if self.poller.waiters > 0 && self.usage.policy_is_timed() {
            self.harvest(Some(0));
        }
    }

    pub(super) fn poll_without_waiting(&mut self) {
        if self.poller.waiters > 0 {
            self.poll(Some(0));
        }
    }

    /// Waits for I/O, a signal or the timeout, and wakes the threads whose files are ready.
    pub(super) fn poll(&mut self, timeout: Option<Nanos>) {
        self.poller.is_anonymous = true;
        self.harvest(timeout);
        self.poller.is_anonymous = false;
    }

    fn harvest(&mut self, timeout: Option<Nanos>) {
        const BATCH: usize = 256;
        let time = timeout.map(super::clock::timespec);
        let time = time.as_ref().map_or(0, input);
        let Some(epoll) = self.poller.epoll.as_ref().filter(|_| self.poller.waiters > 0).map(HiddenFd::raw)
        else {
            Call::new(libc::SYS_ppoll, [0, 0, time]).make_unless(&CARRIER.attention);
            return;
        };
        let mut events = [MaybeUninit::<libc::epoll_event>::uninit(); BATCH];
        let harvest = Call::new(libc::SYS_epoll_wait, [epoll as usize, output(&mut events), BATCH]);
        let mut count = match timeout {
            Some(0) => harvest.make(),
            _ => match (Call { number: libc::SYS_epoll_pwait2, ..harvest })
                .with(3, time)
                .make_unless(&CARRIER.attention)
            {
                // Some sandboxes refuse the newer call.
                Ending::Done(Err(_)) => {
                    let mut entry = libc::pollfd { fd: epoll, events: libc::POLLIN, revents: 0 };
                    Call::new(libc::SYS_ppoll, [output(&mut entry), 1, time]).make_unless(&CARRIER.attention);
                    harvest.make()
                }
                Ending::Done(count) => count,
                _ => return,
            },
        };
        if timeout != Some(0) && (self.witness.is_some() || self.usage.policy_is_timed()) {
            self.clock.read();
        }
        while let Ok(filled) = count {
            for event in &events[..filled] {
                // SAFETY: the kernel has filled in this many.
                let event = unsafe { event.assume_init() };
                self.wake_file(WatchId(event.u64 as usize), EventFlags::from_bits_retain(event.events));
            }
            if filled < BATCH {
                break;
            }
            count = harvest.with(1, output(&mut events)).make();
        }
    }
}
