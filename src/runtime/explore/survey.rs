//! Finds the instructions at which `uthread hunt` should set breakpoints.
//!
//! Every candidate starts with a trap. A hit shows the address that it touches, and so which
//! instructions of different threads touch the same word. Traps are slow, so after a few hits an
//! instruction rests, for ever more switches each time.

use super::instructions::Access;
use crate::code::traps::Traps;
use crate::observe::event::ThreadId;
use crate::runtime::sched::Scheduler;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const FIRST_HITS: u8 = 4;
const LATER_HITS: u8 = 2;
/// Each rest is this many times as long as the one before.
const REST_GROWTH: u64 = 4;
/// After so many hits in all, which take some seconds, each instruction is noted only once more.
const MOST_HITS: u64 = 100_000;
const TOUCHES_PER_WORD: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    /// It has only run alone, or touched its own thread's stack.
    None,
    Ran,
    Shared,
    Conflict,
}

struct Site {
    evidence: Evidence,
    hits: u64,
    first: Option<(ThreadId, u64)>,
    hits_before_rest: u8,
    rests: u32,
    rival: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Touch {
    site: usize,
    thread: ThreadId,
    /// Threads from this one on did not exist yet, so they cannot race with it.
    unborn: ThreadId,
    writes: bool,
    is_on_own_stack: bool,
}

#[derive(Default)]
pub(super) struct Survey {
    /// By address.
    sites: FxHashMap<usize, Site>,
    words: FxHashMap<usize, Vec<Touch>>,
    /// The switch at which each is armed again, and its address.
    resting: BinaryHeap<Reverse<(u64, usize)>>,
    switches: u64,
    /// The running thread and the next id, as they were last seen.
    cast: (ThreadId, ThreadId),
    hits: u64,
}

impl Survey {
    /// Notes a hit at `address`, and disarms its trap if it has earned a rest.
    pub fn on_hit(&mut self, sched: &mut Scheduler, traps: &mut Traps, access: Option<Access>, steps: u64) {
        let (address, thread) = (sched.thread().context.registers.rip, sched.thread().id);
        let is_alone = sched.threads.count() == 1;
        let site = self.sites.entry(address).or_insert(Site {
            evidence: Evidence::None,
            hits: 0,
            first: None,
            hits_before_rest: FIRST_HITS,
            rests: 0,
            rival: None,
        });
        self.hits += 1;
        site.hits_before_rest -= 1;
        if site.hits_before_rest == 0 || is_alone || self.hits > MOST_HITS {
            traps.set_armed(address, false);
            let rest = REST_GROWTH.saturating_pow(site.rests);
            (site.rests, site.hits_before_rest) = (site.rests + 1, LATER_HITS);
            if self.hits <= MOST_HITS {
                self.resting.push(Reverse((self.switches.saturating_add(rest), address)));
            }
        }
        if is_alone {
            return;
        }
        site.hits += 1;
        let (first_thread, _) = *site.first.get_or_insert((thread, steps));
        site.evidence = site.evidence.max(match access {
            None if thread != first_thread => Evidence::Shared,
            Some(access) if access.is_atomic => Evidence::Shared,
            Some(access) if access.is_on_own_stack => Evidence::None,
            _ => Evidence::Ran,
        });
        if let Some(Access { address: touched, writes, is_on_own_stack, .. }) = access {
            let unborn = sched.threads.next_id();
            self.compare(touched / 8, Touch { site: address, thread, unborn, writes, is_on_own_stack });
        }
    }

    fn compare(&mut self, word: usize, new: Touch) {
        let touches = self.words.entry(word).or_default();
        // A new thread is often given the stack of one that has exited.
        let could_race = |old: &&Touch| {
            old.thread != new.thread
                && new.thread < old.unborn
                && !(old.is_on_own_stack && new.is_on_own_stack)
        };
        for old in touches.iter().filter(could_race) {
            let evidence = if old.writes || new.writes { Evidence::Conflict } else { Evidence::Shared };
            for (site, rival) in [(old.site, new.site), (new.site, old.site)] {
                let site = self.sites.get_mut(&site).expect("a touch comes from a site");
                site.evidence = site.evidence.max(evidence);
                if evidence == Evidence::Conflict {
                    site.rival = Some(rival);
                }
            }
        }
        if !touches.contains(&new) {
            if touches.len() == TOUCHES_PER_WORD {
                touches.remove(0);
            }
            touches.push(new);
        }
    }

    /// Arms the traps whose rest is over. Making a thread counts as a switch.
    pub fn on_leave(&mut self, sched: &mut Scheduler, traps: &mut Traps) {
        let cast = (sched.thread().id, sched.threads.next_id());
        self.switches += u64::from(std::mem::replace(&mut self.cast, cast) != cast);
        while let Some(&Reverse((_, address))) = self.resting.peek().filter(|rest| rest.0.0 <= self.switches)
        {
            self.resting.pop();
            traps.set_armed(address, true);
        }
    }

    /// The code in `range` is going away, and a trap must not come back in what takes its place.
    pub fn forget(&mut self, range: &std::ops::Range<usize>) {
        self.resting.retain(|Reverse((_, address))| !range.contains(address));
    }

    /// One JSON object for each site. `place` gives the file and offset of an address.
    pub fn json<'a>(
        &self,
        place: impl Fn(usize) -> Option<(&'a str, usize)>,
        is_own: &mut dyn FnMut(usize) -> bool,
    ) -> Vec<String> {
        let mut sites: Vec<_> = self.sites.iter().collect();
        sites.sort_unstable_by_key(|&(address, _)| address);
        let entry = |(&address, site): (&usize, &Site)| {
            let evidence = match site.evidence {
                Evidence::None => return None,
                Evidence::Ran => "ran",
                Evidence::Shared => "shared",
                Evidence::Conflict => "conflict",
            };
            let (file, offset) = place(address)?;
            let rival = site.rival.and_then(&place).filter(|&(other, _)| other == file);
            Some(format!(
                "\n{{\"file\":\"{file}\",\"offset\":{offset},\"evidence\":\"{evidence}\",\"own\":{},\"hits\":{},\
                 \"hot\":{},\"first_step\":{},\"rival\":{}}}",
                is_own(address),
                site.hits,
                site.rests > 0,
                site.first?.1,
                rival.map_or("null".into(), |(_, offset)| offset.to_string()),
            ))
        };
        sites.into_iter().filter_map(entry).collect()
    }
}
