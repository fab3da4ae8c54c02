//! Builds the programs in `tests/programs`, and keeps them until a source changes.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

const C_FLAGS: [&str; 6] = ["-O2", "-g", "-pthread", "-Wall", "-Wextra", "-Werror"];
const HEADERS: [&str; 3] = ["check.h", "filter.h", "vectors.h"];

pub fn sources() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs")
}

/// The executable for `family/name`.
pub fn program(name: &str) -> PathBuf {
    program_with(name, &[])
}

/// The executable for `family/name`, built with further compiler flags.
pub fn program_with(name: &str, flags: &[&str]) -> PathBuf {
    let source = ["c", "cpp", "rs"]
        .iter()
        .map(|extension| sources().join(format!("{name}.{extension}")))
        .find(|path| path.exists())
        .unwrap_or_else(|| panic!("there is no source for {name}"));
    let mut compiler = compiler_for(&source);
    let companion = source.with_extension("so.c");
    if companion.exists() {
        let mut library = compiler_for(&companion);
        library.args(["-shared", "-fPIC"]);
        let library = build(library, &companion);
        // A program that only opens its companion with dlopen must not be linked against it.
        compiler.arg(format!("-DCOMPANION=\"{}\"", library.display())).arg("-Wl,--as-needed").arg(library);
    }
    compiler.args(flags);
    build(compiler, &source)
}

fn compiler_for(source: &Path) -> Command {
    let extension = source.extension().and_then(|extension| extension.to_str());
    let mut compiler = Command::new(match extension {
        Some("rs") => "rustc",
        Some("cpp") => "g++",
        _ => "gcc",
    });
    compiler.arg(source);
    if extension == Some("rs") {
        compiler.args(["--edition=2024", "-Copt-level=1", "-Dwarnings"]);
        compiler.args(other_glibc().iter().map(|flag| format!("-Clink-arg={flag}")));
    } else {
        compiler.args(C_FLAGS).arg("-lm").args(other_glibc());
        compiler.args((extension == Some("cpp")).then_some("-std=c++20"));
    }
    compiler
}

/// Linker flags for `TEST_GLIBC`. With the loader named in the executable, a program can start itself
/// again, and the system's own programs still get the system's glibc.
fn other_glibc() -> Vec<String> {
    let Some(root) = std::env::var_os("TEST_GLIBC") else { return Vec::new() };
    let root = fs::canonicalize(root).expect("TEST_GLIBC names a directory");
    let loader = ["usr/lib/x86_64-linux-gnu", "lib/x86_64-linux-gnu", "."]
        .iter()
        .map(|directory| root.join(directory).join("ld-linux-x86-64.so.2"))
        .find(|loader| loader.exists())
        .expect("TEST_GLIBC holds ld-linux-x86-64.so.2");
    vec![
        format!("-Wl,--dynamic-linker={}", loader.display()),
        // Unlike DT_RUNPATH, DT_RPATH also serves the dependencies of other libraries.
        format!("-Wl,--disable-new-dtags,-rpath,{}", loader.parent().unwrap().display()),
    ]
}

/// The file in which `scripts/test-kernel.sh` collects the programs that its guest needs.
pub fn program_list() -> Option<PathBuf> {
    std::env::var_os("TEST_LIST_PROGRAMS").map(PathBuf::from)
}

fn build(compiler: Command, source: &Path) -> PathBuf {
    let output = build_unless_kept(compiler, source);
    if let Some(list) = program_list() {
        let mut list = fs::File::options().create(true).append(true).open(list).unwrap();
        list.write_all(format!("{}\n", output.display()).as_bytes()).unwrap();
    }
    output
}

fn build_unless_kept(mut compiler: Command, source: &Path) -> PathBuf {
    static BUILDS: AtomicU32 = AtomicU32::new(0);

    let mut inputs = DefaultHasher::new();
    format!("{compiler:?}").hash(&mut inputs);
    for file in HEADERS.iter().map(|header| sources().join(header)).chain([source.to_owned()]) {
        fs::read(file).unwrap().hash(&mut inputs);
    }
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("programs/{:016x}", inputs.finish()));
    let output = directory.join(source.file_stem().unwrap());
    if output.exists() {
        return output;
    }

    // Tests that share a program may build it at the same time. It appears whole, and the first one stays:
    // another test may be running it already.
    fs::create_dir_all(&directory).unwrap();
    let partial =
        directory.join(format!("{}-{}", std::process::id(), BUILDS.fetch_add(1, Ordering::Relaxed)));
    let result = compiler.arg("-o").arg(&partial).output().expect("the compiler is installed");
    assert!(result.status.success(), "{compiler:?}\n{}", String::from_utf8_lossy(&result.stderr));
    let linked = fs::hard_link(&partial, &output);
    assert!(output.exists(), "{linked:?}");
    fs::remove_file(partial).unwrap();
    output
}
