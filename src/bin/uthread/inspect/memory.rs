//! Another process's memory.

use std::cell::RefCell;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use libc::{iovec, pid_t};

use crate::descriptor::Vector;

const PAGE: usize = 4096;
/// More than can be real, so that a damaged table is an error and not an allocation.
const LONGEST_TABLE: usize = 1 << 30;

pub struct Memory {
    pub pid: pid_t,
    /// Unlike `process_vm_writev`, this also writes to code.
    file: File,
}

impl Memory {
    pub fn open(pid: pid_t) -> io::Result<Self> {
        Ok(Self { pid, file: File::options().read(true).write(true).open(format!("/proc/{pid}/mem"))? })
    }

    /// As much as is mapped, from the start.
    pub fn read_some(&self, address: usize, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        let length = self.file.read_at(&mut bytes, address as u64).unwrap_or(0);
        bytes.truncate(length);
        bytes
    }

    pub fn read<const N: usize>(&self, address: usize) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.file.read_exact_at(&mut bytes, address as u64).map(|()| bytes)
    }

    pub fn word(&self, address: usize) -> io::Result<usize> {
        self.read(address).map(usize::from_ne_bytes)
    }

    pub fn string(&self, address: usize) -> Vec<u8> {
        self.read_some(address, libc::PATH_MAX as usize).into_iter().take_while(|&byte| byte != 0).collect()
    }

    pub fn write(&self, address: usize, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, address as u64)
    }

    /// Reads `size` bytes from each of up to 1,024 addresses, in one system call.
    pub fn gather(&self, addresses: &[usize], size: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0_u8; addresses.len() * size];
        let local = iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
        let remote: Vec<_> = addresses.iter().map(|&at| iovec { iov_base: at as _, iov_len: size }).collect();
        // SAFETY: `local` describes the buffer, and the other addresses are not this process's.
        match unsafe { libc::process_vm_readv(self.pid, &local, 1, remote.as_ptr(), remote.len() as _, 0) } {
            -1 => Err(io::Error::last_os_error()),
            length if length as usize == bytes.len() => Ok(bytes),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    /// Reads words through a cache of a few pages, for unwinding. It is good while the process is stopped.
    pub fn cached(&self) -> impl Fn(usize) -> Option<u64> {
        const KEPT: usize = 16;
        // The most recently used page comes last.
        let pages = RefCell::new(Vec::<(usize, Vec<u8>)>::new());
        move |address| {
            let (start, offset) = (address & !(PAGE - 1), address % PAGE);
            if offset > PAGE - 8 {
                return self.word(address).ok().map(|word| word as u64);
            }
            let mut pages = pages.borrow_mut();
            let page = match pages.iter().rposition(|page| page.0 == start) {
                Some(position) => pages.remove(position),
                None => (start, self.gather(&[start], PAGE).ok()?),
            };
            if pages.len() == KEPT {
                pages.remove(0);
            }
            let word = page.1[offset..].first_chunk().copied().map(u64::from_ne_bytes);
            pages.push(page);
            word
        }
    }
}

pub(super) fn word(bytes: &[u8], offset: usize) -> usize {
    bytes.get(offset..).and_then(<[u8]>::first_chunk).map_or(0, |&word| usize::from_ne_bytes(word))
}

pub(super) fn elements(memory: &Memory, vector: Vector, size: usize) -> io::Result<Vec<u8>> {
    let length = memory.word(vector.length)?.saturating_mul(size);
    if length > LONGEST_TABLE {
        return Err(io::ErrorKind::InvalidData.into());
    }
    memory.gather(&[memory.word(vector.pointer)?], length)
}
