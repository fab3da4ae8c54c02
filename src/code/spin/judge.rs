//! Tells a thread that spins from one that works, by a dry run of its next instructions.
//!
//! A *lap* brings the thread back to where it was stopped. It spins if:
//!
//! | the run | as in |
//! |---|---|
//! | reaches a `pause` | `while (!done) _mm_pause();` |
//! | makes laps that change nothing | `while (!done) {}`, or a loop round a `trylock` |
//! | tests shared memory, and changes only counters that it tests, or readings of the clock | `for (i = 0; i < 1000 && !done; i++) {}` |
//!
//! So a loop that computes, walks through memory or only waits for a time is work.

use super::execute::{DryRun, Flow};
use super::machine::{CLOCK, Cell, Machine, Sources};
use crate::code::edits::Edits;
use crate::policy::Nanos;
use crate::sys::context::Context;
use crate::sys::{PAGE, entry, image, user};
use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic};

/// The most instructions that one path is followed for.
const LONGEST_PATH: usize = 250;
/// A branch on the time may go either way. This many are tried both ways.
const MOST_GUESSES: usize = 2;
/// About how long these take.
const PAUSE: Nanos = 40;
const CLOCK_READING: Nanos = 25;
const COUNTDOWN: Nanos = 3;

/// An instruction that a waiting thread passes on each lap, and a working one seldom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub address: usize,
    /// Where the thread goes from there, for as long as it waits.
    pub onward: usize,
}

#[derive(Debug)]
pub struct Loop {
    /// The best first. There is at least one.
    pub sites: Vec<Site>,
    /// About how long a lap takes once it is patched.
    pub lap_time: Nanos,
    /// It keeps a count that it never tests, as `while (!done) count++;` does. That may be its work.
    pub is_doubtful: bool,
}

#[derive(Clone, Copy)]
struct Branch {
    site: Site,
    /// How many calls deeper than at the start.
    depth: i32,
    /// What a conditional branch tests.
    tests: Option<Sources>,
}

#[derive(Clone)]
struct Path {
    run: DryRun,
    branches: Vec<Branch>,
    /// Which way it has taken each branch on the time.
    guesses: Vec<(usize, bool)>,
    depth: i32,
    steps: usize,
    laps: usize,
}

fn decode(edits: &Edits, rip: usize) -> Option<Instruction> {
    let end = rip.checked_add(16)?;
    let bytes =
        edits.original(rip..end).or_else(|_| edits.original(rip..end.min(rip / PAGE * PAGE + PAGE))).ok()?;
    Some(Decoder::with_ip(64, &bytes, rip as u64, DecoderOptions::NONE).decode())
}

/// The loop in which a stopped thread spins, if it does.
pub fn examine(edits: &Edits, context: &Context) -> Option<Loop> {
    let (start, vdso) = (context.registers.rip, image::vdso_code());
    if vdso.contains(&start) {
        return None;
    }
    let run =
        DryRun::new(Machine::new(&context.registers, context.fs_base, |address| user::read(address).ok()));
    let mut paths =
        vec![Path { run, branches: Vec::new(), guesses: Vec::new(), depth: 0, steps: 0, laps: 0 }];
    while let Some(mut path) = paths.pop() {
        while path.steps < LONGEST_PATH && !entry::is_way_in(path.run.machine.rip) {
            let rip = path.run.machine.rip;
            let Some(instruction) = decode(edits, rip) else { break };
            if instruction.mnemonic() == Mnemonic::Pause {
                let sites = vec![Site { address: rip, onward: instruction.next_ip() as usize }];
                return Some(Loop { sites, lap_time: PAUSE, is_doubtful: false });
            }
            let flow =
                if vdso.contains(&rip) { path.run.tell_time() } else { path.run.execute(&instruction) };
            if flow.and_then(|flow| path.follow(&instruction, flow, &mut paths)).is_none() {
                break;
            }
            if path.run.machine.rip == start && path.depth == 0 {
                path.laps += 1;
                if let Some(found) = path.judge() {
                    return Some(found);
                }
            }
        }
    }
    None
}

impl Path {
    /// Moves on from an instruction that has run. The other side of a guess goes into `others`.
    fn follow(&mut self, instruction: &Instruction, flow: Flow, others: &mut Vec<Self>) -> Option<()> {
        let (address, next) = (instruction.ip() as usize, instruction.next_ip() as usize);
        let (onward, tests) = match flow {
            Flow::Next => (next, None),
            Flow::Jump(target) | Flow::Call(target) | Flow::Return(target) => (target, None),
            Flow::Branch(is_taken) => {
                let tests = is_taken.from;
                let is_taken = match is_taken.known {
                    Some(bit) => bit != 0,
                    None if tests & CLOCK != 0 => self.guess(address, others)?,
                    None => return None,
                };
                (if is_taken { instruction.near_branch_target() as usize } else { next }, Some(tests))
            }
        };
        if tests.is_some() || instruction.is_jmp_short_or_near() {
            self.branches.push(Branch { site: Site { address, onward }, depth: self.depth, tests });
        }
        self.depth += i32::from(matches!(flow, Flow::Call(_))) - i32::from(matches!(flow, Flow::Return(_)));
        self.run.machine.rip = onward;
        self.steps += 1;
        Some(())
    }

    fn guess(&mut self, address: usize, others: &mut Vec<Self>) -> Option<bool> {
        if let Some(&(_, is_taken)) = self.guesses.iter().find(|&&(known, _)| known == address) {
            return Some(is_taken);
        } else if self.guesses.len() == MOST_GUESSES {
            return None;
        }
        let mut other = self.clone();
        other.guesses.push((address, false));
        others.push(other);
        self.guesses.push((address, true));
        Some(true)
    }

    fn inputs(&self, wanted: impl Fn(&Cell) -> bool) -> Sources {
        self.run.machine.cells().filter(|cell| wanted(cell)).fold(0, |all, cell| all | cell.input)
    }

    /// The function that the loop is in is the outermost one that a lap visits.
    fn own_branches(&self) -> impl DoubleEndedIterator<Item = &Branch> {
        let depth = self.branches.iter().map(|branch| branch.depth).min();
        self.branches.iter().filter(move |branch| Some(branch.depth) == depth)
    }

    /// Judges the laps so far. A count is judged after two, when each copy of it has been tested.
    fn judge(&self) -> Option<Loop> {
        let changing = CLOCK | self.inputs(Cell::has_changed);
        let tested = self.branches.iter().filter_map(|branch| branch.tests).fold(0, |all, tests| all | tests);
        let reads_clock = tested & CLOCK != 0;
        if changing == CLOCK && !reads_clock {
            return self.describe(self.steps, false);
        }
        let counters = self.inputs(|cell| cell.has_changed() && cell.value.from & CLOCK == 0);
        let polled = self.inputs(|cell| cell.is_shared);
        let polls = |tests: Sources| tests & polled != 0 && tests & changing == 0;
        let only_waits = self.laps == 2
            && self.run.computed_with & counters == 0
            && self.run.addressed_with & changing == 0
            && self.own_branches().any(|branch| branch.tests.is_some_and(polls));
        let publishes = |cell: &Cell| cell.is_shared && cell.input == 0 && cell.value.from & counters != 0;
        let is_doubtful = counters & !tested != 0 || self.run.machine.cells().any(publishes);
        let found = self.describe(self.steps / self.laps, is_doubtful).filter(|_| only_waits)?;
        Some(Loop { lap_time: found.lap_time + if reads_clock { CLOCK_READING } else { 0 }, ..found })
    }

    /// The jump that reaches furthest back closes the loop. The test before that has just failed.
    fn describe(&self, steps: usize, is_doubtful: bool) -> Option<Loop> {
        let backward =
            self.own_branches().map(|branch| branch.site).filter(|site| site.onward <= site.address);
        let closing = backward.min_by_key(|site| site.onward)?;
        let earlier = self.own_branches().rev().chain(self.own_branches().rev());
        let test = earlier.skip_while(|branch| branch.site != closing).find(|branch| branch.tests.is_some());
        let mut sites: Vec<Site> = test.map(|branch| branch.site).into_iter().chain([closing]).collect();
        sites.dedup();
        Some(Loop { sites, lap_time: COUNTDOWN + steps as Nanos / 4, is_doubtful })
    }
}
