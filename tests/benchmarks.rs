//! The three arithmetic benchmarks give the right result when preloaded, on one kernel thread.

// The build script provides the library only with this feature.
#![cfg(feature = "command")]

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::fs::{FlockOperation, flock};

const POLICIES: [&str; 3] = ["rr", "stcf", "mlfq"];
const THREAD_COUNTS: [u32; 3] = [2, 15, 250];
const TIMEOUT: Duration = Duration::from_secs(60);

/// Builds the benchmarks, and returns their directory.
fn built_benchmarks() -> PathBuf {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("benchmarks");
    // Tests may be separate processes, and two runs of make would write the same files.
    let makefile = File::open(directory.join("Makefile")).unwrap();
    flock(&makefile, FlockOperation::LockExclusive).unwrap();
    let make = Command::new("make").arg("-C").arg(&directory).output().expect("make is installed");
    assert!(make.status.success(), "make failed:\n{}", String::from_utf8_lossy(&make.stderr));
    directory
}

/// Those that can run the program's code. A helper, which a read that misses the cache needs, blocks SIGTERM.
fn kernel_threads(pid: u32) -> usize {
    let takes_sigterm = |status: &String| {
        let blocked = status.lines().find_map(|line| line.strip_prefix("SigBlk:\t")).unwrap();
        let has_exited = status.contains("\nThreads:\t0\n");
        !has_exited && u64::from_str_radix(blocked, 16).unwrap() >> (libc::SIGTERM - 1) & 1 == 0
    };
    let tasks = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    tasks.filter_map(|task| fs::read_to_string(task.path().join("status")).ok()).filter(takes_sigterm).count()
}

/// Runs a benchmark preloaded, watching its kernel threads from outside, and returns what it printed.
fn run_preloaded(program: &Path, threads: u32, policy: &str) -> String {
    let case = format!("{} {threads} under {policy}", program.display());
    let mut child = Command::new(program)
        .arg(threads.to_string())
        .env_clear()
        .env("LD_PRELOAD", env!("UTHREAD_LIBRARY"))
        .env("UTHREAD_POLICY", policy)
        .current_dir("/")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();

    let start = Instant::now();
    let mut most_threads = kernel_threads(child.id());
    while child.try_wait().unwrap().is_none() {
        most_threads = most_threads.max(kernel_threads(child.id()));
        if start.elapsed() > TIMEOUT {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(1));
    }

    let output = child.wait_with_output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{case}: {} after {:?}\n{stderr}", output.status, start.elapsed());
    assert_eq!(stderr, "", "{case}");
    assert_eq!(most_threads, 1, "{case}: kernel threads");
    String::from_utf8(output.stdout).unwrap()
}

fn assert_result(benchmark: &Path, expected: u32) {
    for policy in POLICIES {
        for threads in THREAD_COUNTS {
            let output = run_preloaded(benchmark, threads, policy);
            assert!(
                output.ends_with(&format!("\nresult: {expected}\nserial result: {expected}\n")),
                "{threads} threads under {policy}: expected {expected}, got\n{output}"
            );
        }
    }
}

#[test]
fn parallel_cal_sums_the_matrix() {
    assert_result(&built_benchmarks().join("parallel_cal"), 83_842_816);
}

#[test]
fn vector_multiply_finds_the_dot_product() {
    assert_result(&built_benchmarks().join("vector_multiply"), 631_560_480);
}

#[test]
fn external_cal_sums_the_files() {
    let directory = built_benchmarks();
    let text: String =
        (0..10).map(|file| fs::read_to_string(directory.join(format!("records/{file}"))).unwrap()).collect();
    let sum = text.lines().map(|line| line.parse::<u32>().unwrap()).fold(0, u32::wrapping_add);
    assert_result(&directory.join("external_cal"), sum);
}

#[test]
fn a_bad_thread_count_is_refused() {
    let directory = built_benchmarks();
    for name in ["parallel_cal", "vector_multiply", "external_cal"] {
        for arguments in [&[][..], &["0"], &["-3"], &["many"], &["4x"], &["2", "2"]] {
            let output = Command::new(directory.join(name)).args(arguments).output().unwrap();
            assert_eq!(output.status.code(), Some(2), "{name} {arguments:?}");
            assert!(String::from_utf8_lossy(&output.stderr).to_lowercase().contains("thread"));
        }
    }
}
