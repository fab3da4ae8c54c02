//! Reads the settings from the environment, once.

use crate::config::{PolicyName, Settings, StatsTarget};
use crate::observe::{check_paths, say};
use crate::runtime::sched::user_side::{self, Mode};
use crate::sys::raw;
use once_cell::race::OnceBox;
use std::ffi::{CStr, c_char};

const BAD_SETTING: i32 = 125;

static SETTINGS: OnceBox<Settings> = OnceBox::new();

/// Another library's constructor may need the settings before this library's has run.
pub fn get() -> &'static Settings {
    SETTINGS.get_or_init(|| Box::new(read().unwrap_or_else(|problem| refuse(&problem))))
}

/// The settings, if they have been read.
#[inline]
pub fn known() -> Option<&'static Settings> {
    SETTINGS.get()
}

fn refuse(problem: &str) -> ! {
    say(&format!("uthread: {problem}\n"));
    raw::exit_group(BAD_SETTING)
}

fn environment() -> impl Iterator<Item = (&'static [u8], &'static [u8])> {
    // SAFETY: `environ` is null, or leads to C strings up to a null one. No other thread exists yet.
    let entry = |index| unsafe {
        let entries = libc::environ;
        (!entries.is_null())
            .then(|| *entries.add(index))
            .filter(|entry| !entry.is_null())
            .map(|entry| CStr::from_ptr(entry))
    };
    (0..).map_while(entry).filter_map(|entry| {
        let mut halves = entry.to_bytes().splitn(2, |&byte| byte == b'=');
        halves.next().zip(halves.next())
    })
}

/// A program goes by the name that it was called by, by that of the file that was run, which may be a
/// script or a link, and by that of its executable.
fn own_names() -> impl Iterator<Item = Vec<u8>> {
    unsafe extern "C" {
        static program_invocation_name: *const c_char;
    }
    // SAFETY: each is null or a C string, which the kernel or glibc has set up.
    let given = unsafe {
        [program_invocation_name, libc::getauxval(libc::AT_EXECFN) as *const c_char]
            .map(|path| (!path.is_null()).then(|| CStr::from_ptr(path).to_owned()))
    };
    let paths = given.into_iter().flatten().chain(rustix::fs::readlink(c"/proc/self/exe", Vec::new()));
    paths.filter_map(|path| path.as_bytes().rsplit(|&byte| byte == b'/').next().map(<[u8]>::to_vec))
}

fn read() -> Result<Settings, String> {
    let (mut settings, warnings) = Settings::parse(environment()).map_err(|error| error.to_string())?;
    warnings.iter().for_each(|warning| say(&format!("uthread: {warning}\n")));
    if !settings.only.is_empty() && !own_names().any(|name| settings.only.contains(&name)) {
        settings.policy = PolicyName::Native;
    }
    if settings.policy == PolicyName::Native {
        user_side::set_mode(Mode::Native);
        return Ok(settings);
    }
    let stats = match &mut settings.stats {
        Some(StatsTarget::Json(path)) => Some(path),
        _ => None,
    };
    let mut has_paths = false;
    for path in [stats, settings.trace.as_mut(), settings.schedule.as_mut(), settings.coverage.as_mut()]
        .into_iter()
        .flatten()
    {
        *path = path.absolute(rustix::process::getcwd(Vec::new()).unwrap_or_default().as_bytes());
        has_paths = true;
    }
    if has_paths {
        check_paths(&settings, rustix::process::getpid().as_raw_pid() as u32)?;
    }
    Ok(settings)
}
