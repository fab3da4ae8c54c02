//! Loads a policy, together with a C library of its own.
//!
//! A callback may run while a thread is stopped inside `malloc` or `printf`, with their locks held. So the
//! policy goes in a namespace of its own, where the loader gives it a second glibc that the program never
//! touches. That copy's thread-local storage is set up only for the thread that loaded it, whose thread
//! pointer every callback therefore borrows.

use super::abi::{self, Host, Table};
use super::referee;
use crate::config::{CHECK_VARIABLE, PolicyName, Settings};
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

static LOADED: AtomicPtr<Loaded> = AtomicPtr::new(null_mut());

#[derive(Clone, Copy)]
pub(super) struct Loaded {
    pub table: Table,
    /// Absent if the policy never reads it, and the linker has dropped it.
    pub host: Option<NonNull<Host>>,
    pub libc: PrivateLibc,
    /// `uthread policies --check` wants it tested, and the program not run.
    pub is_on_trial: bool,
    object: NonNull<c_void>,
    /// A runtime has run it, so its variables are no longer as they began.
    is_used: bool,
}

#[derive(Clone, Copy)]
pub(super) struct PrivateLibc {
    namespace: libc::Lmid_t,
    pub thread_pointer: usize,
    pub fflush: extern "C" fn(usize) -> c_int,
}

pub(super) fn loaded() -> Option<Loaded> {
    // SAFETY: it points to a leaked box, and only the process's one kernel thread reads or replaces it.
    unsafe { LOADED.load(Relaxed).as_ref().copied() }
}

/// Loads the policy that the settings name, if it is a file, or ends the process and says why not.
pub fn load(settings: &Settings) {
    if settings.policy == PolicyName::File && loaded().is_none() {
        keep(settings, private_libc().and_then(|libc| open(&absolute(&settings.policy_file), libc)));
    }
}

/// Readies the policy for a runtime that is about to start. A forked child needs it loaded afresh, as
/// its queues hold the parent's threads.
pub fn claim(settings: &Settings) {
    load(settings);
    let Some(old) = loaded() else { return };
    let fresh = if old.is_used { reopen(old) } else { Ok(old) };
    keep(settings, fresh.map(|fresh| Loaded { is_used: true, ..fresh }));
}

fn keep(settings: &Settings, loaded: Result<Loaded, String>) {
    match loaded {
        Ok(loaded) => LOADED.store(Box::leak(Box::new(loaded)), Relaxed),
        Err(cause) => {
            let path = String::from_utf8_lossy(&settings.policy_file);
            let hint = if path.ends_with(".c") { "; `uthread run --policy` compiles a .c file" } else { "" };
            referee::refuse(&format!("policy {} cannot be loaded: {cause}{hint}", path.escape_debug()))
        }
    }
}

fn absolute(path: &[u8]) -> CString {
    let directory = rustix::process::getcwd(Vec::new()).ok().filter(|_| !path.starts_with(b"/"));
    let directory = directory.map(|directory| [directory.as_bytes(), b"/"].concat()).unwrap_or_default();
    CString::new([&directory, path].concat()).unwrap_or_default()
}

fn open_in(namespace: libc::Lmid_t, path: &CStr) -> Result<NonNull<c_void>, String> {
    // SAFETY: the user has asked for this code to run. `dlerror` gives a C string after a failure.
    unsafe {
        NonNull::new(libc::dlmopen(namespace, path.as_ptr(), libc::RTLD_NOW)).ok_or_else(|| {
            let message = CStr::from_ptr(libc::dlerror()).to_string_lossy();
            message.trim_start_matches(&format!("{}: ", path.to_string_lossy())).into()
        })
    }
}

fn symbol<T>(object: NonNull<c_void>, name: &CStr) -> Option<NonNull<T>> {
    // SAFETY: the object is open. A failure must not be left for the program's `dlerror` to find.
    unsafe {
        let address = libc::dlsym(object.as_ptr(), name.as_ptr());
        libc::dlerror();
        NonNull::new(address.cast())
    }
}

fn private_libc() -> Result<PrivateLibc, String> {
    type Setvbuf = extern "C" fn(usize, usize, c_int, usize) -> c_int;
    let object = open_in(libc::LM_ID_NEWLM, c"libc.so.6")?;
    let find = |name| symbol::<usize>(object, name).ok_or("its C library is incomplete");
    let mut namespace = 0;
    // SAFETY: these are glibc's own functions and variables, with their documented types. On x86-64 a
    // thread's handle is its thread pointer.
    unsafe {
        libc::dlinfo(object.as_ptr(), libc::RTLD_DI_LMID, (&raw mut namespace).cast());
        // Whole lines appear at once, so none is lost if the policy then crashes.
        std::mem::transmute::<NonNull<usize>, Setvbuf>(find(c"setvbuf")?)(
            find(c"stdout")?.read(),
            0,
            libc::_IOLBF,
            0,
        );
        let fflush = std::mem::transmute::<NonNull<usize>, extern "C" fn(usize) -> c_int>(find(c"fflush")?);
        Ok(PrivateLibc { namespace, thread_pointer: libc::pthread_self() as usize, fflush })
    }
}

fn open(path: &CStr, libc: PrivateLibc) -> Result<Loaded, String> {
    let object = open_in(libc.namespace, path)?;
    let table = symbol::<Table>(object, c"uthread_policy")
        .ok_or("it does not define `uthread_policy`; see `uthread policies --template`")?;
    // SAFETY: every version of the table begins with its number, and the rest is read only for ours.
    let table = match unsafe { table.cast::<u32>().read() } {
        // SAFETY: as above.
        abi::VERSION => unsafe { table.read() },
        other => {
            let ours = abi::VERSION;
            return Err(format!(
                "it has version {other}, and this uthread takes {ours}; set .version = UTHREAD_POLICY_VERSION"
            ));
        }
    };
    if table.ready.is_none() || table.pick.is_none() {
        return Err(format!("it has no {}()", if table.ready.is_none() { "ready" } else { "pick" }));
    }
    let is_on_trial = std::env::var_os(CHECK_VARIABLE).is_some();
    Ok(Loaded { table, host: symbol(object, c"uthread_host"), libc, is_on_trial, object, is_used: false })
}

fn reopen(old: Loaded) -> Result<Loaded, String> {
    /// The start of the loader's `struct link_map`, to which a handle points.
    #[repr(C)]
    struct LinkMap(usize, *const c_char);
    // SAFETY: the name is copied while the object is open, and no runtime is left to call it afterwards.
    let path = unsafe {
        let path = CString::from(CStr::from_ptr(old.object.cast::<LinkMap>().as_ref().1));
        libc::dlclose(old.object.as_ptr());
        path
    };
    open(&path, old.libc)
}
