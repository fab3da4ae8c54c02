//! Reports point at the program's own lines, wherever and however its debug information is stored.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::compile;
use crate::run::Run;

fn report(program: &Path) -> String {
    let outcome = Run::preloaded(program).arg("mutex-cycle").arg("alone").settings("DEADLOCK=exit").finish();
    assert_eq!(outcome.status.code(), Some(86), "{outcome:?}");
    outcome.stderr
}

/// Runs `script` on a copy of the deadlocking program, and gives that copy's report.
fn report_after(script: &str) -> String {
    let directory = TempDir::new().unwrap();
    fs::copy(compile::program("subjects/deadlocks"), directory.path().join("original")).unwrap();
    fs::copy(compile::program("subjects/lock_order"), directory.path().join("other")).unwrap();
    assert!(Command::new("sh").args(["-ec", script]).current_dir(&directory).status().unwrap().success());
    report(&directory.path().join("program"))
}

#[test]
fn compressed_debug_information_is_read() {
    for method in ["zlib", "zlib-gnu", "zstd"] {
        let report = report_after(&format!("objcopy --compress-debug-sections={method} original program"));
        assert!(report.contains("deadlocks.c:"), "{method}: {report}");
    }
}

#[test]
fn a_linked_debug_file_is_read_unless_it_is_from_another_build() {
    for build_id in ["", "--remove-section=.note.gnu.build-id"] {
        let split = format!(
            "objcopy --only-keep-debug --compress-debug-sections original p.debug
            objcopy --strip-all {build_id} --add-gnu-debuglink=p.debug original program"
        );
        for moved in ["", "mkdir .debug; mv p.debug .debug"] {
            let report = report_after(&format!("{split}\n{moved}"));
            assert!(report.contains("deadlocks.c:") && report.contains("first_lock"), "{report}");
        }
        let stale = report_after(&format!("{split}\nobjcopy --only-keep-debug other p.debug"));
        assert!(stale.contains("program+0x") && !stale.contains(".c:"), "{stale}");
    }
}

#[test]
fn the_standard_librarys_wrappers_are_left_out() {
    for level in ["-O0", "-O2"] {
        let report = report(&compile::program_with("subjects/guarded_deadlock", &[level]));
        assert!(report.contains("guarded_deadlock.cpp:16") && !report.contains("/include/"), "{report}");
        assert!(report.contains("guarded_deadlock.cpp:14"), "{report}");
    }
}
