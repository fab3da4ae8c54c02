//! The program's open files, as far as waiting for them goes.
//!
//! A file is added to the runtime's epoll set once, edge-triggered, when a thread first waits for it.
//! An edge wakes one reader and one writer. Each of those wakes the next when its call is done, so a
//! crowd on one file costs nothing until there is work for it.

use super::disk::Disks;
use super::ring_workers::RingWorkers;
use super::source::Source;
use super::watch::{Kind, Side, Watch, borrow};
use crate::policy::Nanos;
use crate::runtime::sched::park::ANY_BIT;
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::{Scheduler, clock};
use crate::sys::Errno;
use crate::sys::entry::CARRIER;
use crate::sys::hidden::HiddenFd;
use crate::sys::raw::{Call, Ending, input, output};
use rustc_hash::FxHashMap;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::fd::RawFd;
use slab::Slab;
use std::mem::MaybeUninit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WatchId(usize);

impl WatchId {
    fn key(self, side: Side) -> Key {
        Key::file(self.0 << 2 | side as usize)
    }
}

/// The open files that one system call keeps alive, as a blocked call does in the kernel.
#[derive(Default)]
pub struct HeldFiles {
    watches: Vec<WatchId>,
    /// The queue whose next waiter it wakes when it is done.
    wakes_next: Option<Key>,
}

impl HeldFiles {
    #[inline]
    pub fn first(&self) -> Option<WatchId> {
        self.watches.first().copied()
    }
}

#[derive(Default)]
pub struct Poller {
    pub disks: Disks,
    epoll: Option<HiddenFd>,
    watches: Slab<Watch>,
    by_number: Vec<Option<WatchId>>,
    /// Changes whenever a file's `O_NONBLOCK` or timeouts may have.
    generation: u64,
    /// Another process may share any of the files, and change their flags unseen.
    has_forked: bool,
    /// For each pipe, the end that a thread last waited to read.
    pipe_readers: FxHashMap<u64, WatchId>,
    /// The program has needed all the nesting that the kernel allows, so its sets stay out of the runtime's.
    spares_sets: bool,
    /// The descriptors of the io_urings that the program names by a registered index.
    pub ring_numbers: FxHashMap<u32, RawFd>,
    pub ring_workers: RingWorkers,
    /// How many writes there have been since a poll last woke a thread that displaced the running one.
    quiet_writes: u32,
}

/// The runtime's epoll set, which is made when it is first needed.
fn open(epoll: &mut Option<HiddenFd>) -> Result<&HiddenFd, Errno> {
    match epoll {
        Some(epoll) => Ok(epoll),
        None => Ok(epoll.insert(HiddenFd::duplicate(epoll::create(CreateFlags::CLOEXEC)?)?)),
    }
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
        let id = WatchId(self.watches.insert(Watch::new(fd)?));
        if self.by_number.len() <= fd as usize {
            self.by_number.resize(fd as usize + 1, None);
        }
        self.by_number[fd as usize] = Some(id);
        Ok(id)
    }

    #[inline]
    pub fn knows(&self, fd: RawFd) -> bool {
        matches!(self.by_number.get(fd as usize), Some(Some(_)))
    }

    #[inline]
    pub fn get(&mut self, id: WatchId) -> &mut Watch {
        &mut self.watches[id.0]
    }

    #[inline]
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Any file's `O_NONBLOCK` or timeouts may have changed.
    pub fn forget_modes(&mut self) {
        self.generation += 1;
    }

    #[inline]
    pub fn has_forked(&self) -> bool {
        self.has_forked
    }

    pub fn note_fork(&mut self) {
        self.has_forked = true;
    }

    /// One more than the highest number that has been watched.
    pub fn numbers(&self) -> usize {
        self.by_number.len()
    }

    /// The descriptors that threads are waiting for.
    pub fn awaited(&self) -> impl Iterator<Item = RawFd> {
        self.watches.iter().filter(|(_, watch)| watch.users > 0).map(|(_, watch)| watch.fd())
    }

    fn register(&mut self, id: WatchId, events: EventFlags) -> Result<(), Errno> {
        let watch = &mut self.watches[id.0];
        let wanted = watch.registered | events | EventFlags::ET;
        if wanted != watch.registered {
            let epoll = open(&mut self.epoll)?;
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

    /// Keeps the file open until the call is done.
    pub fn hold(&mut self, held: &mut HeldFiles, id: WatchId) {
        if held.watches.last() != Some(&id) {
            held.watches.push(id);
            self.get(id).users += 1;
        }
    }

    pub fn release(&mut self, held: &mut HeldFiles) {
        while let Some(id) = held.watches.pop() {
            let watch = self.get(id);
            watch.users -= 1;
            if watch.users == 0 && watch.number.is_none() {
                self.unregister(id);
                self.watches.remove(id.0);
            }
        }
    }

    /// The call is done: lets go of its files, and gives the next waiter a turn.
    pub fn end_call(&mut self, sched: &mut Scheduler, held: &mut HeldFiles) {
        self.release(held);
        if let Some(key) = held.wakes_next.take() {
            sched.wake_key(key, ANY_BIT, 1);
        }
    }

    /// Holds the file, and puts the current thread in its queue.
    pub fn enqueue(
        &mut self,
        sched: &mut Scheduler,
        held: &mut HeldFiles,
        id: WatchId,
        side: Side,
        events: EventFlags,
    ) -> Result<(), Errno> {
        self.hold(held, id);
        self.register(id, events)?;
        let watch = self.get(id);
        if watch.kind == Kind::Pipe && side == Side::Read {
            watch.backlog = Some(0);
        }
        held.wakes_next = (side != Side::Poll).then(|| id.key(side));
        sched.enqueue(id.key(side), (events | EventFlags::ERR | EventFlags::HUP).bits(), 0);
        Ok(())
    }

    /// The program is about to close this number.
    pub fn forget(&mut self, sched: &mut Scheduler, fd: RawFd) {
        let Some(id) = self.by_number.get_mut(fd as usize).and_then(Option::take) else { return };
        let events = self.unregister(id);
        self.ring_numbers.retain(|_, ring| *ring != fd);
        if self.get(id).ring.remove_bell(fd) {
            self.wake_file(sched, id, EventFlags::IN);
        }
        let watch = self.get(id);
        if watch.users == 0 {
            self.watches.remove(id.0);
            return;
        }
        watch.duplicate = borrow(fd).and_then(HiddenFd::duplicate).ok();
        watch.number = None;
        if self.register(id, events).is_err() {
            self.wake_file(sched, id, EventFlags::ERR);
        }
    }

    /// Whether a thread can wait for the file here without the program being able to tell.
    #[inline]
    pub fn can_watch(&mut self, id: WatchId) -> bool {
        match self.get(id).source() {
            Source::ReportsOnce => false,
            Source::Set => !self.spares_sets,
            _ => true,
        }
    }

    /// Takes the program's epoll sets out of the runtime's, and has their waiters look at them afresh.
    pub fn reconsider_sets(&mut self, sched: &mut Scheduler) {
        let sets = self.watches.iter().filter(|(_, watch)| watch.source == Some(Source::Set));
        for id in sets.map(|(index, _)| WatchId(index)).collect::<Vec<_>>() {
            self.unregister(id);
            self.get(id).source = None;
            for side in [Side::Read, Side::Poll] {
                sched.wake_key(id.key(side), ANY_BIT, usize::MAX);
            }
        }
    }

    pub fn spare_sets(&mut self) {
        self.spares_sets = true;
    }

    /// Has each of an io_uring's completions count as an edge.
    pub fn add_bell(&mut self, id: WatchId) -> Result<(), Errno> {
        let (epoll, watch) = (open(&mut self.epoll)?, &mut self.watches[id.0]);
        let (ring, data) = (watch.fd(), EventData::new_u64(id.0 as u64));
        let added = epoll::add(epoll, watch.ring.add_bell(ring)?, data, EventFlags::IN | EventFlags::ET);
        added.inspect_err(|_| _ = watch.ring.remove_bell(ring))
    }

    /// The program is about to change a ring's eventfd, and may know that ring by any of its numbers.
    pub fn remove_bells(&mut self, sched: &mut Scheduler) {
        let rings = self.watches.iter().filter(|(_, watch)| watch.ring.has_bell());
        for (id, fd) in rings.map(|(index, watch)| (WatchId(index), watch.fd())).collect::<Vec<_>>() {
            self.get(id).ring.remove_bell(fd);
            sched.wake_key(id.key(Side::Read), ANY_BIT, usize::MAX);
        }
    }

    /// A thread has written to this pipe. A reader in this process need not wait for the next poll.
    #[inline]
    pub fn wake_pipe_reader(&mut self, sched: &mut Scheduler, written: WatchId, count: usize) {
        let inode = self.get(written).inode;
        if let Some(&reader) = self.pipe_readers.get(&inode) {
            let backlog = &mut self.get(reader).backlog;
            *backlog = backlog.map(|bytes| bytes + count);
            sched.wake_key(reader.key(Side::Read), ANY_BIT, 1);
        }
    }

    fn wake_file(&mut self, sched: &mut Scheduler, id: WatchId, events: EventFlags) {
        if let Some(watch) = self.watches.get_mut(id.0) {
            watch.backlog = None;
            watch.was_shut_down |= events.contains(EventFlags::RDHUP);
        }
        let failed = EventFlags::ERR | EventFlags::HUP;
        if events.intersects(EventFlags::IN | failed) {
            sched.wake_key(id.key(Side::Read), ANY_BIT, 1);
        }
        if events.intersects(EventFlags::OUT | failed) {
            sched.wake_key(id.key(Side::Write), ANY_BIT, 1);
        }
        sched.wake_key(id.key(Side::Poll), events.bits(), usize::MAX);
    }

    /// The current thread has written something, which may wake a thread that would preempt it. Looking
    /// costs a system call, so while that does not happen, most of the looking is left to the tick.
    #[inline]
    pub fn poll_after_write(&mut self, sched: &mut Scheduler) {
        const PERIOD: u32 = 16;
        if sched.has_io_waiters() && sched.lets_woken_preempt() {
            self.quiet_writes = self.quiet_writes.wrapping_add(1);
            if self.quiet_writes <= PERIOD || self.quiet_writes.is_multiple_of(PERIOD) {
                self.harvest(sched, Some(0));
            }
        }
    }

    pub fn poll_without_waiting(&mut self, sched: &mut Scheduler) {
        if sched.has_io_waiters() {
            self.poll(sched, Some(0));
        }
    }

    /// The set that is readable while a file has news.
    pub fn descriptor(&self) -> Option<RawFd> {
        self.epoll.as_ref().map(HiddenFd::raw)
    }

    /// Waits for I/O, a signal or the timeout, and wakes the threads whose files are ready.
    pub fn poll(&mut self, sched: &mut Scheduler, timeout: Option<Nanos>) {
        sched.anonymously(|sched| self.harvest(sched, timeout));
    }

    fn harvest(&mut self, sched: &mut Scheduler, timeout: Option<Nanos>) {
        const BATCH: usize = 256;
        let time = timeout.map(clock::timespec);
        let time = time.as_ref().map_or(0, input);
        let Some(epoll) = self.epoll.as_ref().filter(|_| sched.has_io_waiters()).map(HiddenFd::raw) else {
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
        if timeout != Some(0) {
            sched.time_wake_ups();
        }
        while let Ok(filled) = count {
            for event in &events[..filled] {
                // SAFETY: the kernel has filled in this many.
                let event = unsafe { event.assume_init() };
                self.wake_file(
                    sched,
                    WatchId(event.u64 as usize),
                    EventFlags::from_bits_retain(event.events),
                );
            }
            if filled < BATCH {
                break;
            }
            count = harvest.with(1, output(&mut events)).make();
        }
        if sched.is_displacing() {
            self.quiet_writes = 0;
        }
    }
}
