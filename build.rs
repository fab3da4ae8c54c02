//! Link flags for the shared object, and the copy of it that the command carries.
//!
//! Cargo installs only executables and gives a binary no way to depend on its own package's
//! `cdylib`, so with the `command` feature the library is built once more, by a nested cargo.

use std::hash::{DefaultHasher, Hasher};
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

const LINK_ARGUMENTS: &[&str] = &[
    // Lazy binding would enter the loader from a signal handler or in the middle of a switch.
    "-Wl,-z,now",
    // The kernel holds pointers into the library for the life of the process.
    "-Wl,-z,nodelete",
    // The library's own references go to its own definitions, whatever else is preloaded.
    "-Wl,-Bsymbolic",
];

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    for argument in LINK_ARGUMENTS {
        println!("cargo:rustc-cdylib-link-arg={argument}");
    }
    if cfg!(feature = "command") {
        watch_library_sources();
        let library = build_library();
        println!("cargo:rustc-env=UTHREAD_LIBRARY={}", library.display());
        // Names the unpacked copy, so that two builds of one version never replace each other's.
        let mut hasher = DefaultHasher::new();
        hasher.write(&fs::read(&library).expect("cannot read the library just built"));
        println!("cargo:rustc-env=UTHREAD_LIBRARY_HASH={:016x}", hasher.finish());
    }
}

fn watch_library_sources() {
    println!("cargo:rerun-if-changed=Cargo.toml");
    println!("cargo:rerun-if-changed=Cargo.lock");
    for entry in fs::read_dir("src").expect("cannot list src/") {
        let entry = entry.expect("cannot list src/");
        if entry.file_name() != "bin" {
            println!("cargo:rerun-if-changed={}", entry.path().display());
        }
    }
}

fn build_library() -> PathBuf {
    let (target, profile) = (from_cargo("TARGET"), from_cargo("PROFILE"));
    let output = PathBuf::from(from_cargo("OUT_DIR"));
    // `check`, `clippy` and `test` each have an output directory of their own, and can share one build.
    let shared = output.ancestors().find(|above| profile == "debug" && above.ends_with("debug"));
    let directory = shared.unwrap_or(&output).join("library");

    let mut cargo = Command::new(from_cargo("CARGO"));
    // `--locked` keeps the source directory untouched, which `cargo package` insists on.
    cargo.args(["rustc", "--lib", "--no-default-features", "--locked", "--target", &target]);
    if profile == "release" {
        cargo.arg("--release");
    }
    // The outer cargo holds the lock on its own directories.
    cargo.arg("--target-dir").arg(&directory).env("CARGO_BUILD_BUILD_DIR", &directory);
    if profile != "release" {
        // Optimised enough to run with a 100us quantum, and quick to build.
        cargo.args(["--config", "profile.dev.opt-level=1", "--config", "profile.dev.lto='off'"]);
    }
    // Under `cargo clippy` these turn the compiler into the linter.
    cargo.env_remove("RUSTC_WORKSPACE_WRAPPER").env_remove("CLIPPY_ARGS");
    // This script's standard output is for instructions to the outer cargo.
    cargo.stdout(std::io::stderr());

    let status = cargo.status().expect("cannot start cargo");
    assert!(status.success(), "building the library for the command failed; its errors are above");
    directory.join(target).join(profile).join("libuthread.so")
}

fn from_cargo(variable: &str) -> String {
    env::var(variable).unwrap_or_else(|error| panic!("cargo's {variable}: {error}"))
}
