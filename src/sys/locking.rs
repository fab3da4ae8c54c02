//! `mlockall` under a limit. The library and the runtime's reserves would take half of the usual 8 MiB,
//! so they are left unlocked. Without a limit they are locked like the rest.

use super::image::Image;
use super::raw::{Call, Outcome};
use super::{Errno, PAGE, heap, maps};
use rustix::process::{Resource, getrlimit};
use rustix::thread::{CapabilitySet, capabilities};
use std::ops::Range;

fn limit() -> Option<usize> {
    let is_exempt = || capabilities(None).is_ok_and(|sets| sets.effective.contains(CapabilitySet::IPC_LOCK));
    getrlimit(Resource::Memlock).current.filter(|_| !is_exempt()).map(|bytes| bytes as usize)
}

/// In ascending order.
fn own_memory() -> Vec<Range<usize>> {
    let pages = |range: Range<usize>| range.start & !(PAGE - 1)..range.end.next_multiple_of(PAGE);
    let library = Image::own().segments(libc::PT_LOAD).map(|segment| pages(segment.range));
    let mut own: Vec<_> = library.chain(heap::large_mappings()).filter(|range| !range.is_empty()).collect();
    own.sort_unstable_by_key(|range| range.start);
    own
}

fn can_evade() -> bool {
    [
        libc::SYS_capget,
        libc::SYS_prlimit64,
        libc::SYS_mlock2,
        libc::SYS_munlock,
        libc::SYS_munlockall,
        libc::SYS_mremap,
    ]
    .into_iter()
    .all(super::seccomp::permits)
}

/// The mappings, less the library's own.
fn programs_memory() -> Result<Vec<Range<usize>>, Errno> {
    let (own, mut pieces) = (own_memory(), Vec::new());
    for maps::Mapping { range, .. } in maps::all()? {
        let mut start = range.start;
        for hole in own.iter().filter(|hole| hole.end > range.start && hole.start < range.end) {
            pieces.push(start..hole.start);
            start = start.max(hole.end);
        }
        pieces.push(start..range.end);
    }
    pieces.retain(|piece| !piece.is_empty());
    Ok(pieces)
}

pub fn lock_all(call: &Call) -> Outcome {
    let flags = call.int(0);
    let is_valid = flags & !(libc::MCL_CURRENT | libc::MCL_FUTURE | libc::MCL_ONFAULT) == 0;
    let Some(limit) = (is_valid && can_evade()).then(limit).flatten().filter(|&limit| limit > 0) else {
        return call.make();
    };
    let pieces = (flags & libc::MCL_CURRENT != 0).then(programs_memory).and_then(Result::ok);
    if let Some(pieces) = pieces {
        if pieces.iter().map(Range::len).sum::<usize>() > limit {
            return Err(Errno::NOMEM);
        }
        // This also undoes an earlier `MCL_FUTURE`.
        Call::new(libc::SYS_munlockall, []).make()?;
        let manner = if flags & libc::MCL_ONFAULT != 0 { libc::MLOCK_ONFAULT as usize } else { 0 };
        // As in the kernel, what cannot be brought in is no error.
        pieces
            .into_iter()
            .for_each(|piece| _ = Call::new(libc::SYS_mlock2, [piece.start, piece.len(), manner]).make());
        if flags & libc::MCL_FUTURE != 0 {
            call.with(0, (flags & !libc::MCL_CURRENT) as usize).make()?;
        }
    } else {
        call.make()?;
    }
    heap::evade_lock(flags & libc::MCL_FUTURE != 0);
    Ok(0)
}
