//! The program and the libraries that are mapped now, with the stretches of each that can be decoded.

use super::function;
use crate::sys::image::Image;
use crate::sys::maps;
use std::ops::Range;

/// Code that no unwind entry covers is usually padding, or a table of data. Only a compiler that
/// writes no such entries, as Go's, leaves this much of it in one piece.
const LEAST_UNDESCRIBED: usize = 256 << 10;

pub struct Object {
    pub path: Vec<u8>,
    pub image: Image,
}

#[derive(Default)]
pub struct Loaded {
    /// This library is left out.
    pub objects: Vec<Object>,
    /// Some executable memory belongs to no file.
    pub has_generated_code: bool,
}

/// Asks the kernel, which knows of a library before the loader has finished with it.
pub fn loaded() -> Loaded {
    let code = maps::with(maps::EXECUTABLE).unwrap_or_default();
    let headers = maps::with(maps::READABLE).unwrap_or_default().into_iter().filter(|map| map.offset == 0);
    let objects = headers.filter(|header| header.path.starts_with(b"/")).filter_map(|header| {
        let image = Image::at(header.range.start).filter(|&image| image != Image::own())?;
        // A file that is mapped only to be read has a header too.
        let text = image.code().next()?.range.start;
        let runs = code.iter().any(|map| map.path == header.path && map.range.contains(&text));
        runs.then_some(Object { path: header.path, image })
    });
    Loaded { objects: objects.collect(), has_generated_code: code.iter().any(|map| map.path.is_empty()) }
}

impl Object {
    /// The ranges in `segment` that hold nothing but instructions, in ascending order.
    pub fn stretches(&self, segment: Range<usize>) -> Vec<Range<usize>> {
        let functions = function::all(self.image).filter(|function| segment.contains(&function.start));
        let (mut stretches, mut covered) = (Vec::new(), segment.start);
        for function in functions.chain(std::iter::once(segment.end..segment.end)) {
            if function.start < covered || function.end > segment.end {
                continue;
            }
            if function.start - covered >= LEAST_UNDESCRIBED {
                stretches.push(covered..function.start);
            }
            covered = function.end;
            stretches.push(function);
        }
        stretches
    }

    /// The one of those that holds `address`.
    pub fn stretch_at(&self, address: usize) -> Option<Range<usize>> {
        let segment = self.image.code().find(|segment| segment.range.contains(&address))?.range;
        let function =
            function::around(self.image, address + 1).filter(|function| function.contains(&address));
        function.or_else(|| self.stretches(segment).into_iter().find(|stretch| stretch.contains(&address)))
    }
}
