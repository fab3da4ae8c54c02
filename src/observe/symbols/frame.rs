//! One line of a backtrace, and whether it is the program's own code.

use crate::observe::text::{decode, printable};
use cpp_demangle::DemangleOptions;
use std::fmt;

const SYSTEM_MODULES: &str = "libc.so libc-2. libm.so libpthread librt.so ld-linux libgcc_s libstdc++ libc++ \
                              libgomp libomp libstd- libasan libtsan libclang_rt [vdso]";
const SYSTEM_SOURCES: &str = "/usr/include/ /usr/lib/gcc/ /include/c++/ /rustc/ /rust/deps/ /lib/rustlib/ \
                              /.cargo/registry/ /libsanitizer/ /compiler-rt/ /googletest/src/ /include/gtest/ \
                              /usr/lib/go /usr/share/go /usr/local/go/ /pkg/mod/";
const SYSTEM_FUNCTIONS: &str = "std:: core:: alloc:: __gnu_cxx:: __gthread_ __rust rust_begin_unwind test:: testing:: \
                                __asan __tsan __sanitizer __interceptor_";
/// Template instances can have names of many kilobytes.
const LONGEST_NAME: usize = 160;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub module: Option<String>,
    /// The address within the module, or within the process when there is none.
    pub offset: u64,
    pub is_runtime: bool,
}

impl Frame {
    /// False for us, the languages' standard libraries, sanitizers, test harnesses and downloaded crates,
    /// and for what they inline into the program.
    pub fn is_program(&self) -> bool {
        if self.is_runtime || self.module.as_deref().is_none_or(is_system_module) {
            return false;
        }
        match (&self.file, &self.function) {
            (Some(file), _) => !SYSTEM_SOURCES.split(' ').any(|directory| file.contains(directory)),
            (None, Some(name)) => {
                name != "_start" && !starts_with_any(name.trim_start_matches('<'), SYSTEM_FUNCTIONS)
            }
            (None, None) => true,
        }
    }
}

fn starts_with_any(text: &str, list: &str) -> bool {
    list.split(' ').any(|prefix| text.starts_with(prefix))
}

pub fn is_system_module(name: &str) -> bool {
    starts_with_any(name, SYSTEM_MODULES)
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (&self.file, self.line, &self.module) {
            (Some(file), Some(line), _) => format!("{file}:{line}"),
            (Some(file), None, _) => file.clone(),
            (None, _, Some(module)) if self.is_runtime => module.clone(),
            (None, _, Some(module)) => format!("{module}+{:#x}", self.offset),
            (None, _, None) => format!("{:#x}", self.offset),
        };
        match &self.function {
            Some(function) => write!(f, "{} at {}", printable(function), printable(&place)),
            None => f.write_str(&printable(&place)),
        }
    }
}

/// Gives a C++ or Rust name as the source has it, without parameters or hash.
pub fn demangle(symbol: &[u8]) -> String {
    let raw = decode(symbol);
    let cpp = || {
        // The demangler also takes bare types, and would turn a C variable `m` into `unsigned long`.
        let parsed = cpp_demangle::Symbol::new(symbol.starts_with(b"_Z").then_some(symbol)?).ok()?;
        parsed.demangle_with_options(&DemangleOptions::new().no_params().no_return_type()).ok()
    };
    let rust = || {
        let parsed = rustc_demangle::try_demangle(&raw).ok().filter(|_| raw.starts_with('_'))?;
        // A Rust name is valid C++ too. Only one that loses a hash here is really Rust's.
        let short = format!("{parsed:#}");
        (raw.starts_with("_R") || short != parsed.to_string()).then_some(short)
    };
    let mut name = rust().or_else(cpp).unwrap_or(raw);
    if let Some((end, _)) = name.char_indices().nth(LONGEST_NAME) {
        name.replace_range(end.., "...");
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_read_as_in_the_source() {
        assert_eq!(demangle(b"m"), "m");
        assert_eq!(demangle(b"_ZL4lock"), "lock");
        assert_eq!(demangle(b"_ZN4bank7Account8transferERS0_i"), "bank::Account::transfer");
        assert_eq!(demangle(b"_ZN12_GLOBAL__N_14lockE"), "(anonymous namespace)::lock");
        assert_eq!(demangle(b"_ZN4bank4LOCK17h0123456789abcdefE"), "bank::LOCK");
        assert_eq!(demangle(b"_RNvCs1234_4bank8transfer"), "bank::transfer");
        assert_eq!(demangle(&[b'x'; 500]).len(), LONGEST_NAME + 3);
    }

    #[test]
    fn standard_libraries_are_not_the_program() {
        let is_program = |module: &str, function: &str, file: Option<&str>| {
            let (module, function) = (Some(module.into()), Some(function.into()));
            Frame { module, function, file: file.map(String::from), ..Frame::default() }.is_program()
        };
        assert!(is_program("a.out", "worker", Some("/home/me/a.c")));
        assert!(is_program("libcrypto.so.3", "CRYPTO_free", None));
        assert!(!is_program("libc.so.6", "sem_wait", None));
        assert!(!is_program("a.out", "lock", Some("/usr/include/c++/12/bits/std_mutex.h")));
        assert!(!is_program("a.out", "futex_wait", Some("/rustc/0123/library/std/src/sys/futex.rs")));
        assert!(!is_program("a.out", "<std::sync::Condvar>::wait", None));
    }
}
