//! What a comparison can run a program under.

use crate::config::PolicyName;

const ONE_CORE: &str = "native-1core";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contender {
    Glibc,
    /// The fair rival of a runtime that uses one core.
    GlibcOnOneCore,
    Library(PolicyName),
}

impl Contender {
    pub fn parse(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(PolicyName::Native) => Ok(Self::Glibc),
            Ok(policy) => Ok(Self::Library(policy)),
            Err(_) if text.trim().eq_ignore_ascii_case(ONE_CORE) => Ok(Self::GlibcOnOneCore),
            Err(expected) => Err(format!("{expected}, or {ONE_CORE}")),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Glibc => PolicyName::Native.name(),
            Self::GlibcOnOneCore => ONE_CORE,
            Self::Library(policy) => policy.name(),
        }
    }

    pub fn uses_library(self) -> bool {
        matches!(self, Self::Library(_))
    }
}
