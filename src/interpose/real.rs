//! The functions that the exported ones stand in front of.

use crate::sys::tools::has_thread_sanitizer;
use once_cell::race::OnceNonZeroUsize;
use std::ffi::{CStr, c_int};
use std::num::NonZeroUsize;

pub struct Real {
    name: &'static str,
    /// Given where older versions of glibc would find the wrong one.
    version: Option<&'static CStr>,
    address: OnceNonZeroUsize,
}

impl Real {
    #[cold]
    fn resolve(&self) -> NonZeroUsize {
        let name = self.name.as_ptr().cast();
        // ThreadSanitizer's functions have no version, and find the right one in glibc themselves.
        let is_intercepted = has_thread_sanitizer() && self.name.starts_with("pthread_cond");
        let version = self.version.filter(|_| !is_intercepted);
        // SAFETY: both strings are terminated.
        let address = unsafe {
            let versioned = version.map(|version| libc::dlvsym(libc::RTLD_NEXT, name, version.as_ptr()));
            versioned.unwrap_or_else(|| libc::dlsym(libc::RTLD_NEXT, name))
        };
        NonZeroUsize::new(address as usize).expect("glibc 2.34 and later have this function")
    }

    /// Calls it with the program's own arguments, all of which travel in general registers.
    #[inline(always)]
    pub fn call_wide<const N: usize>(&self, given: [usize; N]) -> usize {
        type Function = extern "C-unwind" fn(usize, usize, usize, usize) -> usize;
        let [a, b, c, d] = std::array::from_fn(|index| if index < N { given[index] } else { 0 });
        let address = self.address.get_or_init(|| self.resolve()).get();
        // SAFETY: it is a C function, which ignores the registers that it has no parameters for.
        (unsafe { std::mem::transmute::<usize, Function>(address) })(a, b, c, d)
    }

    /// Whether another library stands between this one and glibc.
    pub fn is_wrapped(&self) -> bool {
        let address = self.address.get_or_init(|| self.resolve()).get();
        crate::sys::image::Image::containing(address).is_some_and(|image| !image.is_libc())
    }

    #[inline(always)]
    pub fn call<const N: usize>(&self, given: [usize; N]) -> c_int {
        self.call_wide(given) as c_int
    }
}

macro_rules! reals {
    ($($name:ident $(@ $version:literal)?)*) => {
        $(
            #[allow(non_upper_case_globals)]
            pub static $name: Real = Real {
                name: concat!(stringify!($name), "\0"),
                version: [$(Some($version),)? None][0],
                address: OnceNonZeroUsize::new(),
            };
        )*

        /// Looking one up later would overwrite `dlerror`, and is not safe in a signal handler.
        pub fn resolve_all() {
            for real in [$(&$name),*] {
                real.address.get_or_init(|| real.resolve());
            }
        }
    };
}

reals! {
    pthread_create pthread_join pthread_exit pthread_cancel pthread_detach thrd_create sched_yield _exit
    timer_create @ c"GLIBC_2.3.3" lio_listio @ c"GLIBC_2.4" lio_listio64 @ c"GLIBC_2.4"
    aio_read aio_read64 aio_write aio_write64 aio_fsync aio_fsync64 mq_notify getaddrinfo_a

    pthread_mutex_lock pthread_mutex_trylock pthread_mutex_timedlock pthread_mutex_clocklock pthread_mutex_unlock

    pthread_cond_wait @ c"GLIBC_2.3.2" pthread_cond_timedwait @ c"GLIBC_2.3.2" pthread_cond_clockwait
    pthread_cond_signal @ c"GLIBC_2.3.2" pthread_cond_broadcast @ c"GLIBC_2.3.2"

    pthread_rwlock_rdlock pthread_rwlock_tryrdlock pthread_rwlock_timedrdlock pthread_rwlock_clockrdlock
    pthread_rwlock_wrlock pthread_rwlock_trywrlock pthread_rwlock_timedwrlock pthread_rwlock_clockwrlock
    pthread_rwlock_unlock

    pthread_spin_lock pthread_spin_trylock pthread_spin_unlock pthread_barrier_wait pthread_once
    sem_wait sem_trywait sem_timedwait sem_clockwait sem_post

    clock_gettime gettimeofday time timespec_get getrandom

    sched_getaffinity pthread_getaffinity_np sched_getcpu get_nprocs get_nprocs_conf
}
