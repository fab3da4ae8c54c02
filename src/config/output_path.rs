//! Paths of the files that a run writes.

/// A path in which `%p` stands for the process id and `%%` for `%`. It need not be UTF-8.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutputPath(Vec<u8>);

impl OutputPath {
    pub fn new(template: &[u8]) -> Self {
        Self(template.to_vec())
    }

    /// The path that names exactly this file, whatever `%` signs it holds.
    pub fn literal(path: &[u8]) -> Self {
        Self(path.split(|&byte| byte == b'%').collect::<Vec<_>>().join(&b"%%"[..]))
    }

    /// The unexpanded text, fit to be a variable's value.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Resolves a relative path against `cwd`, so that a later `chdir` does not move the file.
    #[must_use]
    pub fn absolute(&self, cwd: &[u8]) -> Self {
        if self.0.starts_with(b"/") || cwd.is_empty() {
            return self.clone();
        }
        let mut path = Self::literal(cwd);
        if !cwd.ends_with(b"/") {
            path.0.push(b'/');
        }
        path.0.extend_from_slice(&self.0);
        path
    }

    /// The file that process `pid` writes.
    pub fn expand(&self, pid: u32) -> Vec<u8> {
        let mut path = Vec::with_capacity(self.0.len());
        let mut bytes = self.0.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            match bytes.next_if(|next| byte == b'%' && matches!(next, b'p' | b'%')) {
                Some(b'p') => path.extend_from_slice(pid.to_string().as_bytes()),
                _ => path.push(byte),
            }
        }
        path
    }

    /// Whether each process gets a file of its own.
    pub fn is_per_process(&self) -> bool {
        self.expand(0) != self.expand(1)
    }
}
