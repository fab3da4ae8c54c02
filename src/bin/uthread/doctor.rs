//! `uthread doctor`: checks what the library needs, then tries it on a threaded program.

use std::ffi::CStr;
use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::time::Duration;
use std::{fs, io, ptr};

use crate::error::{Context, Error, Result};
use crate::figures::RunFigures;
use crate::launch::{self, OutputDirectory};
use crate::probes::SPINNERS;
use crate::process::{self, Capture, Ending, Finished, Limits};
use crate::program::Program;
use crate::settings::{self, Flags, Values};
use crate::table::Table;
use crate::{library, run, terminal};

const PROBE_TIMEOUT: Duration = Duration::from_secs(30);

pub fn doctor() -> Result<ExitCode> {
    let library = library::unpack();
    let probe = match &library {
        Ok(library) => run_probe(library),
        Err(_) => Err(Error::new("needs the library")),
    };
    let working = library.as_ref().ok().filter(|_| probe.is_ok());
    let reliances: Vec<_> = working
        .into_iter()
        .flat_map(|library| RELIANCES.map(|reliance| (reliance.name, reliance.check(library))))
        .collect();
    process::interrupt::check()?;
    let required = [
        ("system", Ok(system())),
        ("Syscall User Dispatch", dispatch()),
        ("library", library.map(|path| path.display().to_string())),
        ("settings", inherited_settings()),
        ("threaded probe", probe),
    ];
    let optional = [
        ("FS base instructions", fs_base()),
        ("guard regions", guard_regions()),
        ("fixed addresses", fixed_addresses()),
    ];

    let works = required.iter().all(|(_, finding)| finding.is_ok());
    let mut table = Table::new(&["result", "check", "detail"], 3);
    let checks = required
        .into_iter()
        .map(|check| (check, "FAIL"))
        .chain(optional.into_iter().chain(reliances).map(|check| (check, "note")));
    for ((name, finding), severity) in checks {
        let (result, detail) =
            finding.map_or_else(|error| (severity, error.to_string()), |detail| ("ok", detail));
        for (index, line) in detail.lines().enumerate() {
            let labels = if index == 0 { [result, name] } else { ["", ""] };
            table.rows.push(labels.into_iter().chain([line]).map(String::from).collect());
        }
    }
    let verdict = if works { "This machine can run the library." } else { "The library cannot run here." };
    terminal::print(format!("{}\n{verdict}\n", table.wrapped()))?;
    Ok(if works { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn system() -> String {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_else(|_| "(unknown)".into());
    // SAFETY: glibc returns a static, terminated string.
    let glibc = unsafe { CStr::from_ptr(libc::gnu_get_libc_version()) };
    format!("Linux {}, glibc {}", release.trim(), glibc.to_string_lossy())
}

fn dispatch() -> Result<String> {
    const PR_SET_SYSCALL_USER_DISPATCH: libc::c_int = 59;
    const OFF: libc::c_ulong = 0;
    // SAFETY: turning dispatch off takes no pointer, and it is off already.
    if unsafe { libc::prctl(PR_SET_SYSCALL_USER_DISPATCH, OFF, OFF, OFF, OFF) } == 0 {
        return Ok("available".into());
    }
    Err(io::Error::last_os_error()).context("needs Linux 5.11 or later, outside gVisor and Valgrind")
}

fn inherited_settings() -> Result<String> {
    Flags::<run::Options>::default().values()?;
    let warnings = settings::unknown_name_warnings();
    Ok(if warnings.is_empty() { "every UTHREAD_* variable is valid".into() } else { warnings.join("\n") })
}

fn fs_base() -> Result<String> {
    const HWCAP2_FSGSBASE: libc::c_ulong = 1 << 1;
    // SAFETY: `getauxval` only reads the process's auxiliary vector.
    match unsafe { libc::getauxval(libc::AT_HWCAP2) } & HWCAP2_FSGSBASE {
        0 => Err(Error::new("missing, so each switch costs a system call")),
        _ => Ok("a switch needs no system call".into()),
    }
}

fn guard_regions() -> Result<String> {
    const MADV_GUARD_INSTALL: libc::c_int = 102;
    const PAGE: usize = 4096;
    // SAFETY: the advice and the unmapping apply only to the page mapped here, which is never touched.
    let available = unsafe {
        let page = libc::mmap(
            ptr::null_mut(),
            PAGE,
            libc::PROT_READ,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
            -1,
            0,
        );
        page != libc::MAP_FAILED && {
            let advised = libc::madvise(page, PAGE, MADV_GUARD_INSTALL) == 0;
            libc::munmap(page, PAGE);
            advised
        }
    };
    if available {
        Ok("a stack guard costs no mapping".into())
    } else {
        Err(Error::new("need Linux 6.13; without them vm.max_map_count limits the number of threads"))
    }
}

fn fixed_addresses() -> Result<String> {
    launch::disable_randomisation().context("randomisation stays on, so a seed may not replay")?;
    Ok("randomisation can be turned off for replays".into())
}

fn probe(library: &Path, name: &str, settings: &Values) -> Result<(Finished, Capture)> {
    let path = std::env::current_exe().context("cannot find this command's executable")?;
    let program = Program { path, words: vec!["uthread".into(), "probe".into(), name.into()] };
    let mut command = launch::command(&program, Some(library), settings);
    command.stdin(Stdio::null());
    let (finished, output) =
        process::capture(command, Limits { timeout: Some(PROBE_TIMEOUT), abandon: None })?;
    output.require_runtime()?;
    Ok((finished, output))
}

fn run_probe(library: &Path) -> Result<String> {
    let outputs = OutputDirectory::new()?;
    let (finished, output) = probe(library, "turns", &Values::default().writing("stats", outputs.path()))?;
    if !finished.ending.is_success() {
        return Err(Error::new(format!("it {}\n{}", finished.ending, output.text())));
    }
    match RunFigures::collect(&outputs.files())? {
        Some(figures) if figures.threads.len() > SPINNERS && figures.context_switches > 0 => {
            Ok(format!("{SPINNERS} spinning threads took turns under the library"))
        }
        _ => Err(Error::new(format!("the library did not schedule its threads\n{}", output.text()))),
    }
}

/// Something that the library does by leaning on a private detail of glibc.
struct Reliance {
    name: &'static str,
    probe: &'static str,
    /// The probe's exit status if it works.
    status: i32,
    kept: &'static str,
    lost: &'static str,
}

const RELIANCES: [Reliance; 4] = [
    Reliance {
        name: "stack pool",
        probe: "stacks",
        status: 0,
        kept: "glibc takes its stacks from the library",
        lost: "not used, so threads cost more to create, and fewer fit",
    },
    Reliance {
        name: "joins and rwlocks",
        probe: "deadlock",
        status: 86,
        kept: "a deadlock through both is found",
        lost: "not recognised, so a deadlock through them is found only when every thread waits",
    },
    Reliance {
        name: "patched sites",
        probe: "sites",
        status: 0,
        kept: "a system call traps only the first time",
        lost: "glibc's code cannot be rewritten, so each system call costs a few microseconds more",
    },
    Reliance {
        name: "rseq after fork",
        probe: "rseq",
        status: 0,
        kept: "a forked child knows its CPU",
        lost: "sched_getcpu may be wrong in a child that another thread than the main one forks",
    },
];

impl Reliance {
    fn check(&self, library: &Path) -> Result<String> {
        let (finished, _) = probe(library, self.probe, &Values::default().with("deadlock", "exit"))?;
        if finished.ending == Ending::Exited(self.status) {
            Ok(self.kept.into())
        } else {
            Err(Error::new(self.lost))
        }
    }
}
