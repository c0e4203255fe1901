//! Reading a body as it arrives, holding only the header that is being read.

/// What a reader does with the bytes in view.
pub(crate) enum Step {
    /// It cannot go on until this many are in view.
    Need(usize),
    /// It moves on by this many, which need not have come yet. Never zero.
    Pass(u64),
}

#[derive(Debug, Default)]
pub(crate) struct Feed {
    /// Where in the body the next view starts.
    position: u64,
    /// How many bytes before that have yet to come.
    skip: u64,
    held: Vec<u8>,
    need: usize,
}

impl Feed {
    /// Shows `read` each position that it moves to, with at least one of the bytes from there on.
    pub(crate) fn push(&mut self, mut bytes: &[u8], mut read: impl FnMut(u64, &[u8]) -> Step) {
        loop {
            let skipped = self.skip.min(bytes.len() as u64);
            self.skip -= skipped;
            bytes = &bytes[skipped as usize..];
            let wanted = self.need.saturating_sub(self.held.len());
            let (more, rest) = bytes.split_at(wanted.min(bytes.len()));
            self.held.extend_from_slice(more);
            bytes = rest;
            let view = if self.held.is_empty() {
                bytes
            } else {
                &self.held
            };
            if view.len() < self.need.max(1) {
                return;
            }
            match read(self.position, view) {
                Step::Need(count) => self.need = count,
                Step::Pass(count) => {
                    let dropped = count.min(self.held.len() as u64);
                    self.held.drain(..dropped as usize);
                    self.position = self.position.saturating_add(count);
                    (self.skip, self.need) = (count - dropped, 0);
                }
            }
        }
    }

    /// How many bytes have come.
    pub(crate) fn received(&self) -> u64 {
        self.position.saturating_sub(self.skip) + self.held.len() as u64
    }

    /// The bytes that have come and have not been passed.
    pub(crate) fn held(&self) -> &[u8] {
        &self.held
    }

    /// Whether the reader is waiting for the rest of something.
    pub(crate) fn is_midway(&self) -> bool {
        self.skip > 0 || !self.held.is_empty()
    }
}
