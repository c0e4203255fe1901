//! Failures that wait to be recorded until it is known whether the viewer lost anything by them.

use rdstream_manifests::{Chunk, Kind, Seconds};

use crate::playback::outbox::Outbox;
use crate::record::{Fault, Record};
use crate::request::FileId;

/// What a failed request was for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Subject {
    Document(FileId),
    /// The chunk of this track that has its middle at this media time.
    Chunk(Kind, Seconds),
}

impl Subject {
    pub(crate) fn chunk(kind: Kind, chunk: &Chunk) -> Self {
        Self::Chunk(kind, chunk.start + chunk.duration / 2.0)
    }
}

#[derive(Debug, Default)]
pub(super) struct Faults(Vec<(Subject, Fault)>);

impl Faults {
    /// Notes a failure. All the tries of one address are one fault, with the first one's cause.
    pub(super) fn add(&mut self, subject: Subject, fault: Fault) {
        let mut pending = self.0.iter();
        if !pending.any(|(known, first)| *known == subject && first.url == fault.url) {
            self.0.push((subject, fault));
        }
    }

    /// Records the faults whose subject is `settled`, and says whether there were any.
    pub(super) fn resolve(
        &mut self,
        settled: impl Fn(Subject) -> bool,
        recovered: bool,
        out: &mut Outbox,
    ) -> bool {
        let before = self.0.len();
        for (_, fault) in self.0.extract_if(.., |(subject, _)| settled(*subject)) {
            out.record(Record::Error(Fault { recovered, ..fault }));
        }
        self.0.len() < before
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Action;

    #[test]
    fn the_tries_of_one_address_are_one_fault() {
        let (mut faults, mut out) = (Faults::default(), Outbox::default());
        let fault = |url: &str, at, recovered| {
            Fault::new(&url.parse().unwrap(), "reset", Seconds(at), recovered)
        };
        let [first, second] = [1.0, 3.0].map(|time| Subject::Chunk(Kind::Video, Seconds(time)));
        faults.add(first, fault("http://user:pw@a.test/1", 0.0, false));
        faults.add(first, fault("http://a.test/1", 1.0, false));
        faults.add(second, fault("http://a.test/2", 2.0, false));
        assert!(faults.resolve(|subject| subject == first, true, &mut out));
        assert!(!faults.resolve(|subject| subject == first, true, &mut out));
        let recorded = Record::Error(fault("http://a.test/1", 0.0, true));
        assert_eq!(out.actions, [Action::Record(recorded)]);
    }
}
