//! Which rung to try next for a chunk whose requests fail.

use rdstream_manifests::Seconds;

use crate::request::Failure;

/// How often the chosen rung is asked, where a second try may help, before another is.
const TRIES: u32 = 2;
/// After each so many tries with no definite answer, one more rung above the chosen one is tried.
const TRIES_PER_STEP_UP: u32 = 5;

/// The failures of one chunk. A try is one request to each host.
#[derive(Debug, Default)]
pub(crate) struct Fallback {
    /// In the order in which they first failed, so the first is the rung that was chosen.
    rungs: Vec<Tried>,
    since: Option<Seconds>,
}

#[derive(Debug)]
struct Tried {
    rung: usize,
    tries: u32,
    /// Whether the server's last answer is one that it is likely to give again.
    definite: bool,
}

impl Fallback {
    pub(super) fn failed(&mut self, rung: usize, definite: bool, now: Seconds) {
        self.since.get_or_insert(now);
        match self.rungs.iter_mut().find(|tried| tried.rung == rung) {
            Some(tried) => (tried.tries, tried.definite) = (tried.tries + 1, definite),
            None => self.rungs.push(Tried {
                rung,
                tries: 1,
                definite,
            }),
        }
    }

    /// The rung to ask after `current` has ended in `failure`: the same again if that may help,
    /// and then the nearest that has failed least, lower ones first. `rungs` gives each with
    /// whether it is excluded, and `waits_out` says that silence is to be taken for an outage.
    pub(super) fn next(
        &self,
        current: usize,
        failure: &Failure,
        waits_out: bool,
        rungs: impl Iterator<Item = (usize, bool)>,
    ) -> usize {
        let Some(chosen) = self.rungs.first() else {
            return current;
        };
        let tries = match failure {
            Failure::Status { code: 429, .. } => u32::MAX,
            Failure::Silent(_) | Failure::Slow(_) if waits_out => u32::MAX,
            Failure::Silent(_) | Failure::Slow(_) => 1,
            Failure::Unusable(_) => TRIES,
            _ if failure.is_definite() => 1,
            _ => TRIES,
        };
        if self.tries(current) < tries && (current == chosen.rung || tries == u32::MAX) {
            return current;
        }
        // When a second rung fails too, the cause may be the server or the link.
        if current != chosen.rung && !chosen.definite && !failure.is_definite() {
            return chosen.rung;
        }
        let order = |&(rung, excluded): &(usize, bool)| {
            let distance = (rung > chosen.rung, rung.abs_diff(chosen.rung));
            (self.lacks(rung), self.tries(rung), excluded, distance)
        };
        // Higher rungs are tried slowly, so that an outage does not end on one that is far too large.
        let reach = chosen.rung + 1 + (self.total() / TRIES_PER_STEP_UP) as usize;
        let in_reach = |&(rung, _): &(usize, bool)| rung <= reach || self.is_definite();
        let rungs = rungs.filter(in_reach);
        rungs.min_by_key(order).map_or(current, |(rung, _)| rung)
    }

    pub(super) fn tries(&self, rung: usize) -> u32 {
        let tried = self.rungs.iter().find(|tried| tried.rung == rung);
        tried.map_or(0, |tried| tried.tries)
    }

    /// Whether the server has refused `rung`, or sent a bad body for it.
    pub(super) fn lacks(&self, rung: usize) -> bool {
        let mut rungs = self.rungs.iter();
        rungs.any(|tried| tried.rung == rung && tried.definite)
    }

    /// Whether the last answer for every rung that has failed was of that kind.
    pub(super) fn is_definite(&self) -> bool {
        self.rungs.iter().all(|tried| tried.definite)
    }

    /// The tries at all rungs together.
    pub(super) fn total(&self) -> u32 {
        self.rungs.iter().map(|tried| tried.tries).sum()
    }

    pub(super) fn failed_rungs(&self) -> impl Iterator<Item = usize> {
        self.rungs.iter().map(|tried| tried.rung)
    }

    /// The rungs that are themselves likely to be at fault, if another works. Those that only
    /// stood in may have met an outage.
    pub(super) fn suspects(&self) -> impl Iterator<Item = usize> {
        let rungs = self.rungs.iter().enumerate();
        rungs.filter_map(|(at, tried)| (at == 0 || tried.definite).then_some(tried.rung))
    }

    /// How long ago the first failure was.
    pub(super) fn length(&self, now: Seconds) -> Seconds {
        self.since.map_or(Seconds::ZERO, |since| now - since)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rungs that are asked, of four, when each try from rung 2 on ends in `failure`.
    fn order(failure: &Failure, waits_out: bool) -> Vec<usize> {
        let mut fallback = Fallback::default();
        let next = |&rung: &usize| {
            fallback.failed(rung, failure.is_definite(), Seconds::ZERO);
            let rungs = (0..4).map(|rung| (rung, false));
            Some(fallback.next(rung, failure, waits_out, rungs))
        };
        std::iter::successors(Some(2), next).take(7).collect()
    }

    fn status(code: u16) -> Failure {
        let retry_after = None;
        Failure::Status { code, retry_after }
    }

    #[test]
    fn a_missing_segment_is_sought_at_each_rung_in_turn() {
        assert_eq!(order(&status(404), false), [2, 1, 0, 3, 2, 1, 0]);
    }

    #[test]
    fn a_bad_body_is_first_asked_for_again() {
        let garbage = Failure::Unusable("JSON".into());
        assert_eq!(order(&garbage, false), [2, 2, 1, 0, 3, 1, 0]);
    }

    #[test]
    fn through_an_outage_the_chosen_rung_has_every_other_try() {
        assert_eq!(order(&status(503), false), [2, 2, 1, 2, 0, 2, 3]);
        assert_eq!(order(&status(429), false), [2; 7]);
        let silent = Failure::Silent(Seconds(1.0));
        assert_eq!(order(&silent, true), [2; 7]);
    }
}
