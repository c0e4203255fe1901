//! Joins the segments for the output, and says which address each loss is due to.

use std::collections::VecDeque;

use rdstream_content::{Joiner, MediaError};
use rdstream_manifests::{Kind, Seconds};
use url::Url;

use super::update::{Delivery, Source};
use crate::Error;

/// How many segments' sources are remembered: more than a joiner holds back.
const REMEMBERED: usize = 32;

/// Something that was lost, and the address of its segment if that is known.
pub(super) type Lost = (Option<Url>, Error);

/// What is to be written.
#[derive(Default)]
pub(super) struct Joined {
    /// To go over the start of the file.
    pub(super) header: Option<Vec<u8>>,
    pub(super) bytes: Vec<u8>,
}

pub(super) struct Muxer {
    joiner: Joiner,
    sources: VecDeque<(Kind, Seconds, Source)>,
    /// The last loss, while nothing has been written.
    loss_before_output: Option<Error>,
}

impl Muxer {
    pub(super) fn new(tracks: &[Kind], is_file: bool) -> Self {
        let joiner = Joiner::new(tracks);
        Self {
            joiner: if is_file { joiner.for_file() } else { joiner },
            sources: VecDeque::new(),
            loss_before_output: None,
        }
    }

    /// # Errors
    /// If the output cannot go on.
    pub(super) fn push(
        &mut self,
        segment: &Delivery,
        lost: &mut Vec<Lost>,
    ) -> Result<Joined, Error> {
        self.sources.truncate(REMEMBERED);
        (self.sources).push_front((segment.kind, segment.start, segment.source.clone()));
        let bytes = self.joiner.push(&segment.media());
        self.take(bytes, lost)
    }

    /// # Errors
    /// Also if nothing at all could be written.
    pub(super) fn finish(mut self, lost: &mut Vec<Lost>) -> Result<Joined, Error> {
        let bytes = self.joiner.finish();
        let joined = self.take(bytes, lost)?;
        let loss_before_output = self
            .loss_before_output
            .filter(|_| self.joiner.codecs().is_empty());
        loss_before_output.map_or(Ok(joined), Err)
    }

    fn take(
        &mut self,
        bytes: Result<Vec<u8>, MediaError>,
        lost: &mut Vec<Lost>,
    ) -> Result<Joined, Error> {
        let (kind, start) = self.joiner.at_fault();
        let (bytes, failure) = match bytes {
            Ok(bytes) => (bytes, None),
            Err(cause @ MediaError::Unsupported(_)) => {
                return Err(Error::media(kind, start, cause));
            }
            Err(cause) => (vec![], Some((kind, start, cause))),
        };
        let losses = self.joiner.take_losses().into_iter();
        let losses = losses.map(|loss| (loss.kind, loss.start, loss.cause));
        for (kind, start, cause) in losses.chain(failure) {
            self.loss_before_output = Some(Error::media(kind, start, cause.clone()));
            let mut sources = self.sources.iter();
            let source = sources
                .find(|it| (it.0, it.1) == (kind, start))
                .map(|it| &it.2);
            // The playback reports the damage that it delivers.
            if !(source.is_some_and(|it| it.is_damaged) && matches!(cause, MediaError::Damaged(_)))
            {
                let url = source.and_then(|source| source.url.clone());
                lost.push((url, Error::media(kind, start, cause)));
            }
        }
        let header = self.joiner.take_header();
        Ok(Joined { header, bytes })
    }
}
