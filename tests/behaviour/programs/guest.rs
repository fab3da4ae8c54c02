//! Programs that write to the kernel's log or to a serial port, and so run only in an emulated machine.

use crate::{compare, compile};

fn compare_in_guest(name: &str) {
    if compile::program_list().is_some() || std::env::var_os("TEST_IN_GUEST").is_some() {
        compare::with_glibc("subjects", name);
    } else {
        panic!("only scripts/test-kernel.sh may run {name}");
    }
}

#[test]
#[ignore = "needs the guest of scripts/test-kernel.sh"]
fn kernel_log() {
    compare_in_guest("kernel_log");
}

#[test]
#[ignore = "needs the guest of scripts/test-kernel.sh"]
fn serial_port() {
    compare_in_guest("serial_port");
}
