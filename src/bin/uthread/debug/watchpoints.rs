//! Watchpoints, in the carrier's four debug registers. Every user-level thread runs under them.

use std::io;

use crate::inspect::Tracee;

const STATUS: usize = 6;
const CONTROL: usize = 7;
const REGISTERS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Watch {
    pub address: usize,
    pub length: usize,
    /// The processor cannot watch for reads alone.
    pub includes_reads: bool,
}

#[derive(Default)]
pub struct Watchpoints(Vec<Watch>);

impl Watch {
    /// A register covers 1, 2, 4 or 8 bytes, so aligned.
    fn pieces(self) -> impl Iterator<Item = Self> {
        let (mut address, end) = (self.address, self.address.saturating_add(self.length));
        std::iter::from_fn(move || {
            let length =
                [8, 4, 2, 1].into_iter().find(|&size| address % size == 0 && size <= end - address)?;
            address += length;
            Some(Self { address: address - length, length, ..self })
        })
    }
}

impl Watchpoints {
    pub fn insert(&mut self, tracee: Tracee, watch: Watch) -> io::Result<()> {
        self.0.push(watch);
        self.load(tracee).or_else(|error| self.remove(tracee, watch).and(Err(error)))
    }

    pub fn remove(&mut self, tracee: Tracee, watch: Watch) -> io::Result<()> {
        if let Some(position) = self.0.iter().position(|other| *other == watch) {
            self.0.remove(position);
        }
        self.load(tracee)
    }

    pub fn clear(&mut self, tracee: Tracee) -> io::Result<()> {
        if std::mem::take(&mut self.0).is_empty() { Ok(()) } else { self.load(tracee) }
    }

    /// One more than there are registers, if they do not all fit.
    fn pieces(&self) -> Vec<Watch> {
        let mut pieces = Vec::new();
        for piece in self.0.iter().flat_map(|watch| watch.pieces().take(REGISTERS + 1)) {
            if !pieces.contains(&piece) {
                pieces.push(piece);
            }
        }
        pieces
    }

    fn load(&self, tracee: Tracee) -> io::Result<()> {
        let pieces = self.pieces();
        if pieces.len() > REGISTERS {
            return Err(io::ErrorKind::StorageFull.into());
        }
        // The kernel checks an address against the length that its register had before.
        tracee.set_debug_register(CONTROL, 0)?;
        let mut control = 0;
        for (number, piece) in pieces.iter().enumerate() {
            tracee.set_debug_register(number, piece.address & !7)?;
            let size = [0b00, 0b01, 0b11, 0b10][piece.length.ilog2() as usize];
            let kind = if piece.includes_reads { 0b11 } else { 0b01 };
            control |= 1 << (2 * number) | (size << 2 | kind) << (16 + 4 * number);
            tracee.set_debug_register(CONTROL, control)?;
            tracee.set_debug_register(number, piece.address)?;
        }
        Ok(())
    }

    /// The one that raised the debug trap at which the tracee is stopped.
    pub fn triggered(&self, tracee: Tracee) -> io::Result<Option<Watch>> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let status = tracee.debug_register(STATUS)?;
        tracee.set_debug_register(STATUS, 0)?;
        Ok((0..).zip(self.pieces()).find(|(number, _)| status >> number & 1 != 0).map(|(_, piece)| piece))
    }
}
