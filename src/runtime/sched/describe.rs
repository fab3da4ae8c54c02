//! Tells a reader in another process where the scheduler keeps its threads.

use super::Scheduler;
use super::thread::Thread;
use super::user_side::{MODE, Mode, UserSide};
use crate::observe::event::WaitKind;
use crate::sys::context::Context;
use crate::sys::descriptor::{Layout, ThreadLayout};
use crate::sys::entry::CARRIER;
use crate::sys::raw::input;
use crate::sys::{catch, debugger};
use std::mem::offset_of;

const THREAD: ThreadLayout = ThreadLayout {
    size: size_of::<Thread>(),
    id: offset_of!(Thread, id),
    tid: offset_of!(Thread, user_side) + UserSide::TID,
    name: offset_of!(Thread, name),
    is_named: offset_of!(Thread, is_named),
    cpu: offset_of!(Thread, cpu),
    blocked: offset_of!(Thread, blocked),
    // SAFETY: the option is one byte, all of which is its tag.
    not_blocked: unsafe { std::mem::transmute::<Option<WaitKind>, u8>(None) } as usize,
    node: offset_of!(Thread, nodes),
    want: offset_of!(Thread, user_side) + UserSide::WANT,
    context: offset_of!(Thread, context),
};

impl Scheduler {
    /// The scheduler must not move after this.
    pub fn describe(&self) {
        let is_seeded = self.chance.is_some();
        debugger::publish(Layout {
            mode: input(&MODE),
            active_mode: if is_seeded { Mode::Exploring } else { Mode::Active } as usize,
            is_seeded: is_seeded.into(),
            handler: catch::action(libc::SIGSYS).handler,
            carrier: CARRIER.layout(),
            threads: self.threads.layout(),
            thread: THREAD,
            context: Context::LAYOUT,
            queues: self.queues.layout(),
            clock_origin: input(self.clock.origin()),
            charged_until: input(self.accounting.charged_until()),
        });
    }
}
