//! Answers gdb, for which each user-level thread is a thread.

use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use super::control::{Control, Plan, Report};
use super::debuggee::Debuggee;
use super::events::Events;
use super::files::Files;
use super::loader;
use super::start::Launch;
use super::watchpoints::Watch;
use super::wire::{Wire, hex, malformed, numbers, signal_from_gdb, signal_to_gdb, thread_id, unhex};
use crate::inspect::{Stop, Tracee};
use crate::process::Ending;
use crate::terminal;

const FEATURES: &str = "PacketSize=20000;QStartNoAckMode+;QPassSignals+;multiprocess+;swbreak+;hwbreak+;\
    exec-events+;vContSupported+;qXfer:features:read+;qXfer:threads:read+;qXfer:auxv:read+;\
    qXfer:exec-file:read+;qXfer:libraries-svr4:read+;qXfer:siginfo:read+";
const DESCRIPTION: &str = "<target><architecture>i386:x86-64</architecture><osabi>GNU/Linux</osabi></target>";
/// gdb's SIGPRIO, which Linux lacks and gdb passes in silence. If it ends a step over a breakpoint, gdb
/// puts the breakpoint back, resumes every thread, and tries again when this one gets there.
const YIELD_SIGNAL: i32 = 44;
const LONGEST_READ: usize = 1 << 16;

pub struct Server<'a> {
    wire: Wire,
    events: &'a mut Events,
    /// `None` once the process has ended or been let go.
    control: Option<Control>,
    /// How to start the program again, unless it was attached to.
    launch: Option<&'a Launch>,
    scratch: &'a Path,
    last_stop: String,
    /// The thread whose registers gdb means.
    selected: i32,
    /// The document that gdb is reading piece by piece.
    document: Vec<u8>,
    files: Files,
    passed: Vec<i32>,
}

impl<'a> Server<'a> {
    pub fn new(wire: Wire, events: &'a mut Events, launch: Option<&'a Launch>, scratch: &'a Path) -> Self {
        let (last_stop, document, files, passed) = Default::default();
        Self { wire, events, control: None, launch, scratch, last_stop, selected: 0, document, files, passed }
    }

    /// Serves until gdb has gone. A program that was started here then ends, and another runs on.
    pub fn serve(mut self, tracee: Tracee) -> io::Result<()> {
        let served = self.adopt(tracee).and_then(|_| self.answer_all());
        let _ = if self.launch.is_some() { self.kill() } else { self.detach() };
        served
    }

    fn answer_all(&mut self) -> io::Result<()> {
        while !self.wire.is_closed && !self.events.must_end {
            if let Some(packet) = self.wire.take() {
                let answer = self.answer(&packet).unwrap_or_else(|_| "E01".into());
                self.wire.send(&answer);
                self.wire.acknowledges &= packet != "QStartNoAckMode";
            } else if self.events.wait(Some(self.wire.readable()), false)? {
                self.wire.fill();
            } else if let Some(Stop::Killed(signal)) = self.events.stop_of(self.tracee()) {
                self.last_stop = self.describe(Report::Ended(Ending::Killed(signal)))?;
            }
        }
        Ok(())
    }

    fn tracee(&self) -> Option<Tracee> {
        self.control.as_ref().map(|control| control.debuggee.tracee)
    }

    fn debuggee(&mut self) -> io::Result<&mut Debuggee> {
        Ok(&mut self.control.as_mut().ok_or(io::ErrorKind::NotFound)?.debuggee)
    }

    fn adopt(&mut self, tracee: Tracee) -> io::Result<String> {
        let tid = self.control.insert(Control::new(tracee, self.launch.is_some())?).debuggee.foremost()?;
        self.last_stop = self.describe(Report::Signal(tid, libc::SIGTRAP))?;
        Ok(self.last_stop.clone())
    }

    fn kill(&mut self) -> io::Result<()> {
        let Some(tracee) = self.control.take().map(|control| control.debuggee.tracee) else { return Ok(()) };
        tracee.send(libc::SIGKILL);
        while !matches!(tracee.wait()?, Stop::Exited(_) | Stop::Killed(_)) {}
        Ok(())
    }

    fn detach(&mut self) -> io::Result<()> {
        self.control.take().map_or(Ok(()), Control::detach)
    }

    /// An empty answer means that the packet is not supported.
    fn answer(&mut self, packet: &str) -> io::Result<Vec<u8>> {
        let is_long = packet.starts_with(['q', 'Q', 'v']);
        let end = if is_long { packet.find([':', ';']).unwrap_or(packet.len()) } else { 1 };
        let (name, rest) = packet.split_at_checked(end).unwrap_or_default();
        let rest = if is_long { rest.get(1..).unwrap_or_default() } else { rest };
        let (selected, ok) = (self.selected, |()| String::from("OK"));
        let text = match name {
            "qXfer" => return self.transfer(rest),
            "vFile" => return Ok(self.files.answer(rest, self.tracee().map(|tracee| tracee.0))),
            "qSupported" => FEATURES.into(),
            "!" | "QStartNoAckMode" | "qSymbol" => ok(()),
            "?" => self.last_stop.clone(),
            "qAttached" => u8::from(self.launch.is_none()).to_string(),
            "qC" => format!("QCp{:x}.{selected:x}", self.debuggee()?.tracee.0),
            "H" => {
                self.selected = rest.strip_prefix('g').and_then(thread_id).unwrap_or(selected);
                ok(())
            }
            "T" => self.debuggee()?.thread(thread_id(rest).ok_or_else(malformed)?).map(drop).map(ok)?,
            "g" => hex(&self.debuggee()?.registers(selected)?.encode()),
            "G" => self.debuggee()?.set_registers(selected, &unhex(rest)?).map(ok)?,
            "m" => {
                let [address, length] = numbers(rest)?;
                let bytes = self.debuggee()?.read(address, length.min(LONGEST_READ));
                hex(Some(&bytes).filter(|bytes| !bytes.is_empty()).ok_or_else(malformed)?)
            }
            "M" => {
                let (place, bytes) = rest.split_once(':').ok_or_else(malformed)?;
                let [address, _] = numbers(place)?;
                self.debuggee()?.write(address, &unhex(bytes)?).map(ok)?
            }
            // gdb makes do with a watchpoint on all accesses where there is none on reads.
            "Z" | "z" if !rest.starts_with('3') => self.set_point(name == "Z", rest).map(ok)?,
            "qGetTLSAddr" => format!("{:x}", self.thread_local(rest)?),
            "QPassSignals" => {
                let all = rest.split(';').filter_map(|number| i32::from_str_radix(number, 16).ok());
                self.passed = all.map(signal_from_gdb).collect();
                ok(())
            }
            "vCont?" => "vCont;c;C;s;S".into(),
            "vCont" => self.resume(plan(rest)?)?,
            "vCtrlC" => {
                self.wire.interrupted = true;
                ok(())
            }
            "vKill" | "k" => self.kill().map(ok)?,
            "D" => self.detach().map(ok)?,
            "vRun" => self.restart()?,
            _ => String::new(),
        };
        Ok(text.into())
    }

    fn restart(&mut self) -> io::Result<String> {
        let launch = self.launch.ok_or(io::ErrorKind::Unsupported)?;
        self.kill()?;
        let tracee = launch.start(self.events).inspect_err(|error| terminal::note(error));
        self.adopt(tracee.map_err(|_| io::ErrorKind::Other)?)
    }

    fn set_point(&mut self, insert: bool, arguments: &str) -> io::Result<()> {
        let [kind, address, length] = numbers(arguments)?;
        let debuggee = self.debuggee()?;
        let watch = Watch { address, length, includes_reads: kind != 2 };
        match (kind, insert) {
            (0 | 1, true) => return debuggee.breakpoints.insert(&debuggee.memory, &debuggee.maps, address),
            (0 | 1, false) => debuggee.breakpoints.remove(&debuggee.memory, address),
            (_, true) => debuggee.watchpoints.insert(debuggee.tracee, watch)?,
            (_, false) => debuggee.watchpoints.remove(debuggee.tracee, watch)?,
        }
        Ok(())
    }

    fn thread_local(&mut self, arguments: &str) -> io::Result<usize> {
        let (thread, rest) = arguments.split_once(',').ok_or_else(malformed)?;
        let ([offset, link_map], debuggee) = (numbers(rest)?, self.debuggee()?);
        let pointer = debuggee.thread(thread_id(thread).ok_or_else(malformed)?)?.registers.fs_base as usize;
        let block = loader::thread_storage(&debuggee.memory, &debuggee.maps, pointer, link_map);
        Ok(block.ok_or(io::ErrorKind::NotFound)?.wrapping_add(offset))
    }

    fn resume(&mut self, plan: Plan) -> io::Result<String> {
        if let Some(control) = &mut self.control {
            control.passed.clone_from(&self.passed);
            let report = control.run(plan, self.events, &mut self.wire)?;
            self.last_stop = self.describe(report)?;
        }
        Ok(self.last_stop.clone())
    }

    fn describe(&mut self, report: Report) -> io::Result<String> {
        let pid = self.debuggee()?.tracee.0;
        let trap = signal_to_gdb(libc::SIGTRAP);
        let (tid, signal, reason) = match report {
            Report::Signal(tid, signal) => (tid, signal_to_gdb(signal), String::new()),
            Report::Yield(tid) => (tid, YIELD_SIGNAL, String::new()),
            Report::Breakpoint(tid) => (tid, trap, "swbreak:;".into()),
            Report::Watch(tid, watch) => (
                tid,
                trap,
                format!("{}watch:{:x};", if watch.includes_reads { "a" } else { "" }, watch.address),
            ),
            Report::Held(_) => return Err(malformed()),
            Report::Exec => (pid, trap, format!("exec:{};", hex(&executable(pid)?))),
            Report::Ended(ending) => {
                self.control = None;
                return Ok(match ending {
                    Ending::Killed(signal) => format!("X{:02x};process:{pid:x}", signal_to_gdb(signal)),
                    Ending::Exited(status) => format!("W{status:02x};process:{pid:x}"),
                    _ => return Err(malformed()),
                });
            }
        };
        self.selected = tid;
        Ok(format!("T{signal:02x}{reason}thread:p{pid:x}.{tid:x};"))
    }

    /// `OBJECT:read:ANNEX:OFFSET,LENGTH`.
    fn transfer(&mut self, request: &str) -> io::Result<Vec<u8>> {
        let [object, "read", _, range] = request.split(':').collect::<Vec<_>>()[..] else {
            return Ok(Vec::new());
        };
        let [offset, length] = numbers(range)?;
        if offset == 0 {
            self.document = self.compose(object)?;
        }
        let rest = self.document.get(offset..).unwrap_or_default();
        // Escaping may double a piece, and gdb has room for no more than it asked for.
        let piece = &rest[..rest.len().min(length.div_ceil(2))];
        Ok([if piece.len() == rest.len() { b"l" } else { b"m" }, piece].concat())
    }

    fn compose(&mut self, object: &str) -> io::Result<Vec<u8>> {
        match object {
            "features" => return Ok(DESCRIPTION.into()),
            "threads" if self.control.is_none() => return Ok("<threads/>".into()),
            _ => {}
        }
        let copy = self.scratch.join("libuthread.so");
        let debuggee = self.debuggee()?;
        match object {
            "threads" => debuggee.thread_list().map(String::into_bytes),
            "auxv" => std::fs::read(format!("/proc/{}/auxv", debuggee.tracee.0)),
            "exec-file" => executable(debuggee.tracee.0),
            "siginfo" => {
                // SAFETY: the structure is that many bytes, all of which the kernel has filled.
                Ok(unsafe {
                    std::mem::transmute::<libc::siginfo_t, [u8; 128]>(debuggee.tracee.signal_info()?)
                }
                .into())
            }
            "libraries-svr4" => {
                debuggee.refresh_maps();
                let library = debuggee.library.as_ref();
                let file = library.and_then(|library| library.file.as_ref());
                let has_copy =
                    copy.exists() || file.is_some_and(|file| loader::write_plain_copy(file, &copy).is_ok());
                let ours = library.filter(|_| has_copy).map(|library| (library.code.start, &*copy));
                Ok(loader::libraries(&debuggee.memory, ours).into())
            }
            _ => Err(malformed()),
        }
    }
}

/// The link itself still leads to a program that has been rebuilt or removed.
fn executable(pid: i32) -> io::Result<Vec<u8>> {
    let link = format!("/proc/{pid}/exe");
    let path = std::fs::read_link(&link)?;
    Ok(if path.exists() { path.into_os_string().into_vec() } else { link.into() })
}

/// Reads actions such as `s:p1.2;c`.
fn plan(actions: &str) -> io::Result<Plan> {
    let (mut plan, mut resumes_all) = (Plan::default(), false);
    for action in actions.split(';') {
        let (verb, thread) =
            action.split_once(':').map_or((action, None), |(verb, id)| (verb, thread_id(id)));
        if let Some(number) = verb.strip_prefix(['C', 'S']) {
            plan.signal = signal_from_gdb(i32::from_str_radix(number, 16).map_err(|_| malformed())?);
        }
        if verb.starts_with(['s', 'S']) {
            plan.step = plan.step.or(thread);
        }
        resumes_all |= thread.is_none();
        plan.only = plan.only.or(thread);
    }
    Ok(Plan { only: plan.only.filter(|_| !resumes_all), ..plan })
}
