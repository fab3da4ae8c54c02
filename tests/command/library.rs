//! Where the command unpacks the library.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::PathBuf;
use std::process::Command;

use crate::sandbox::{Expect, Sandbox};

/// Runs `uthread lib`, and checks that the path it prints holds the library.
fn unpacked(command: &mut Command) -> PathBuf {
    let path = PathBuf::from(command.exits(0).out.trim_end());
    assert!(fs::read(&path).unwrap() == fs::read(env!("UTHREAD_LIBRARY")).unwrap());
    path
}

#[test]
fn only_the_user_can_write_it_whatever_the_umask() {
    let sandbox = Sandbox::new();
    let path = unpacked(&mut sandbox.shell("umask 0; $U lib"));
    assert!(path.starts_with(sandbox.path("home/.cache/uthread")));
    for part in path.ancestors().take(4) {
        assert_eq!(fs::metadata(part).unwrap().mode() & 0o022, 0, "{}", part.display());
    }
}

#[test]
fn a_damaged_or_exposed_copy_is_replaced() {
    let sandbox = Sandbox::new();
    let path = unpacked(&mut sandbox.uthread("lib"));
    let mut damaged = fs::read(&path).unwrap();
    damaged[5000] ^= 1;
    fs::write(&path, damaged).unwrap();
    assert_eq!(unpacked(&mut sandbox.uthread("lib")), path);

    sandbox.chmod(&path, 0o666);
    assert_eq!(fs::metadata(unpacked(&mut sandbox.uthread("lib"))).unwrap().mode() & 0o022, 0);
}

#[test]
fn an_unfit_home_is_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.write("a-file", "");
    sandbox.directory("shared-cache/.cache/uthread", 0o777);
    symlink(sandbox.directory("elsewhere", 0o700), sandbox.directory("linked/.cache", 0o700).join("uthread"))
        .unwrap();
    let homes = [
        sandbox.directory("with space", 0o700),
        sandbox.directory("with:colon", 0o700),
        sandbox.directory("$ORIGIN", 0o700),
        sandbox.directory("open-to-all", 0o777),
        sandbox.path("shared-cache"),
        sandbox.path("linked"),
        sandbox.path("a-file"),
        sandbox.path("missing"),
        "/proc".into(),
        "relative".into(),
    ];
    for home in homes {
        let path = unpacked(sandbox.uthread("lib").env("HOME", &home));
        assert!(path.starts_with(sandbox.path("tmp")), "{} gave {}", home.display(), path.display());
    }
    assert!(unpacked(sandbox.uthread("lib").env_remove("HOME")).starts_with(sandbox.path("tmp")));
}

#[test]
fn commands_that_unpack_at_once_all_see_a_whole_file() {
    let sandbox = Sandbox::new();
    let paths = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| unpacked(&mut sandbox.uthread("lib")))).map(|job| job.join().unwrap())
    });
    assert!(paths.iter().all(|path| *path == paths[0]));
    assert_eq!(fs::read_dir(paths[0].parent().unwrap()).unwrap().count(), 1);
}
