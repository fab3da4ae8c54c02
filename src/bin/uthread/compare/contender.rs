//! What a comparison can run a program under.

use crate::config::{POLICIES, PolicyName};
use crate::policy_file;

const ONE_CORE: &str = "native-1core";
const ALL: &str = "all";

#[derive(Clone, PartialEq, Eq)]
pub enum Contender {
    Glibc,
    /// The fair rival of a runtime that uses one core.
    GlibcOnOneCore,
    Library(PolicyName),
    /// The user's own policy, by its path as typed.
    File(String),
}

/// What one word of `--policies` stands for.
#[derive(Clone)]
pub struct Contenders(pub Vec<Contender>);

impl Contenders {
    pub fn parse(text: &str) -> Result<Self, String> {
        let is = |word| text.trim().eq_ignore_ascii_case(word);
        Ok(Self(match text.parse() {
            Ok(PolicyName::Native) => vec![Contender::Glibc],
            Ok(policy) => vec![Contender::Library(policy)],
            Err(_) if is(ONE_CORE) => vec![Contender::GlibcOnOneCore],
            Err(_) if is(ALL) => {
                // Exploration runs in virtual time, so its figures compare with nothing.
                let policies = POLICIES.iter().map(|entry| entry.policy);
                let policies = policies.filter(|&policy| !policy.explores() && policy != PolicyName::Native);
                [Contender::Glibc, Contender::GlibcOnOneCore]
                    .into_iter()
                    .chain(policies.map(Contender::Library))
                    .collect()
            }
            Err(_) if policy_file::is_named_by(text.as_ref()) => vec![Contender::File(text.into())],
            Err(expected) => return Err(format!("{expected}; or {ONE_CORE} or {ALL}")),
        }))
    }

    pub fn words() -> Vec<&'static str> {
        POLICIES.iter().map(|entry| entry.name).chain([ONE_CORE, ALL]).collect()
    }
}

impl Contender {
    pub fn name(&self) -> &str {
        match self {
            Self::Glibc => PolicyName::Native.name(),
            Self::GlibcOnOneCore => ONE_CORE,
            Self::Library(policy) => policy.name(),
            Self::File(path) => path,
        }
    }

    pub fn uses_library(&self) -> bool {
        matches!(self, Self::Library(_) | Self::File(_))
    }
}
