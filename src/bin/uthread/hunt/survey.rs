//! The instructions that a survey run found worth a breakpoint, and the breakpoints of each seed.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::rng::Rng;
use crate::config::Breakpoint;

/// 2^64 divided by the golden ratio. Its multiples spread evenly over any range of seeds, so a
/// search comes to every instruction in turn, where independent draws would repeat some.
const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;
/// Holding each thread that comes keeps a window open which any one of them would close.
const EVERY_THREAD: u64 = 128;

/// How much the survey saw that makes an instruction suspect.
#[derive(Clone, Copy, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    /// It ran while there was another thread.
    Ran,
    /// It is locked, or is a call that several threads made, or reads what another thread reads.
    Shared,
    /// Another thread touched the same word, and one of the two wrote it.
    Conflict,
}

/// An instruction, as `UTHREAD_COVERAGE` lists it.
#[derive(Clone, Deserialize)]
pub struct Site {
    pub file: String,
    pub offset: usize,
    pub evidence: Evidence,
    /// It has a source line that is the user's, and not that of a standard library or a dependency.
    pub own: bool,
    /// A lower bound if it is `hot`.
    pub hits: u64,
    pub hot: bool,
    /// The switch point before its first hit.
    pub first_step: u64,
    /// The offset of an instruction in the same file that it conflicts with.
    pub rival: Option<usize>,
}

impl Site {
    /// The sites of one kind get this share of the runs between them.
    fn share(&self) -> u64 {
        match (self.evidence, self.own) {
            (Evidence::Conflict, true) => 12,
            (Evidence::Conflict, false) => 6,
            (Evidence::Shared, true) => 8,
            (Evidence::Shared, false) => 2,
            (Evidence::Ran, _) => 1,
        }
    }

    fn breakpoint(&self, steps: u64, rng: &mut Rng) -> Breakpoint {
        let (from, skip) = match (self.hot, rng.below(4)) {
            (false, 0) => (0, 0),
            (false, _) => (0, rng.below(self.hits)),
            (true, 0 | 1) => {
                let reach = 1 << rng.below(8);
                (0, rng.below(reach))
            }
            // A trap is too slow for counting a million hits, so a late one is found by its step.
            (true, _) => (self.first_step + rng.below(steps.saturating_sub(self.first_step)), rng.below(4)),
        };
        let holds = [1, 1, 2, EVERY_THREAD, EVERY_THREAD][rng.below(5) as usize];
        let skip = if holds == EVERY_THREAD && rng.below(2) == 0 { 0 } else { skip };
        Breakpoint { file: self.file.clone(), offset: self.offset, from, skip, holds }
    }
}

#[derive(Clone, Default)]
pub struct Survey {
    /// By file and offset.
    sites: Vec<Site>,
    /// The running total of their weights.
    totals: Vec<u64>,
}

impl Survey {
    /// Of two entries for one instruction, the first with the most evidence counts.
    pub fn new(found: impl Iterator<Item = Site>) -> Self {
        let mut sites: Vec<Site> = found.collect();
        sites.sort_by(|a, b| (&a.file, a.offset, b.evidence).cmp(&(&b.file, b.offset, a.evidence)));
        sites.dedup_by(|a, b| a.file == b.file && a.offset == b.offset);

        let mut peers = BTreeMap::<_, u64>::new();
        for site in &sites {
            *peers.entry((site.evidence, site.own)).or_default() += 1;
        }
        // A large kind gets somewhat more than its share, so that a tiny one is not tried to death.
        let weight = |site: &Site| {
            let peers = peers[&(site.evidence, site.own)];
            site.share() * (peers << 32).isqrt().isqrt() * (1 << 20) / peers
        };
        let totals = sites.iter().scan(0, |total, site| {
            *total += weight(site);
            Some(*total)
        });
        Self { totals: totals.collect(), sites }
    }

    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// The breakpoints of the `turn`th seed that has any, in a run of about so many `steps`.
    pub fn draw(&self, turn: u64, steps: u64) -> Vec<Breakpoint> {
        let mut rng = Rng::new(turn);
        let Some(first) = self.at(turn.wrapping_mul(STRIDE)) else { return Vec::new() };
        let mut sites = vec![first];
        if rng.below(4) == 0 {
            sites.extend(self.rival(first));
        }
        // Instructions that are far apart seldom get in each other's way, so a large program gets several.
        let room = u64::from((self.sites.len() / 8).max(1).ilog2());
        for _ in 0..rng.below(2 + room) {
            sites.extend(self.at(rng.next_u64()));
        }
        sites.sort_by_key(|site| (&site.file, site.offset));
        sites.dedup_by_key(|site| (&site.file, site.offset));
        sites.iter().map(|site| site.breakpoint(steps, &mut rng)).collect()
    }

    /// The site that lies this many parts in 2^64 along the weights.
    fn at(&self, fraction: u64) -> Option<&Site> {
        let point = ((u128::from(fraction) * u128::from(*self.totals.last()?)) >> 64) as u64;
        self.sites.get(self.totals.partition_point(|&total| total <= point))
    }

    pub fn rival(&self, site: &Site) -> Option<&Site> {
        let place = (&site.file, site.rival?);
        let index = self.sites.binary_search_by_key(&place, |site| (&site.file, site.offset)).ok()?;
        Some(&self.sites[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn site(offset: usize, evidence: Evidence, own: bool) -> Site {
        Site { file: "a".into(), offset, evidence, own, hits: 2, hot: false, first_step: 0, rival: None }
    }

    #[test]
    fn a_few_suspects_are_tried_early_among_many_others_and_none_is_left_out() {
        let suspects = (0..4).map(|offset| site(offset, Evidence::Conflict, true));
        let survey = Survey::new(suspects.chain((0..200).map(|offset| site(offset, Evidence::Ran, false))));
        let tried = |turns: std::ops::Range<u64>| {
            let drawn = turns.flat_map(|turn| survey.draw(turn, 10));
            drawn.map(|breakpoint| breakpoint.offset).collect::<std::collections::BTreeSet<_>>()
        };
        assert!((0..4).all(|offset| tried(7000..7012).contains(&offset)));
        assert_eq!(tried(0..3000).len(), 200);
        assert!(Survey::default().draw(1, 10).is_empty());
    }
}
