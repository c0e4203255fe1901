//! The memory that files take, in the cache and in the responses that are still being sent.
//!
//! A slow client keeps its file in memory after the cache has dropped it, so the cache's own size
//! bounds nothing.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use memmap2::MmapMut;

/// Files of this many bytes or more get pages of their own, which go back to the system with them.
/// The allocator would keep what each reading thread had freed: several times the cache's size.
const LEAST_MAPPED: usize = 128 << 10;

#[derive(Debug)]
pub(crate) struct Memory {
    limit: u64,
    used: Arc<AtomicU64>,
}

/// Bytes that count as used until this is dropped.
#[derive(Debug)]
pub(crate) struct Lease {
    size: u64,
    used: Arc<AtomicU64>,
}

struct Leased<T> {
    bytes: T,
    _lease: Lease,
}

impl Memory {
    pub(crate) fn new(limit: u64) -> Self {
        let used = Arc::default();
        Self { limit, used }
    }

    /// Takes `size` bytes, even beyond the limit.
    pub(crate) fn take(&self, size: u64) -> Lease {
        self.used.fetch_add(size, Ordering::Relaxed);
        let used = self.used.clone();
        Lease { size, used }
    }

    /// Takes `size` bytes if there is room for them.
    pub(crate) fn try_take(&self, size: u64) -> Option<Lease> {
        let lease = self.take(size);
        (self.used.load(Ordering::Relaxed) <= self.limit).then_some(lease)
    }
}

impl Lease {
    /// Reads the leased number of bytes. The lease ends when the last part of them is dropped.
    pub(crate) fn read(self, source: impl Read) -> io::Result<Bytes> {
        match self.size as usize {
            size @ ..LEAST_MAPPED => self.fill(vec![0; size], source),
            size => self.fill(MmapMut::map_anon(size)?, source),
        }
    }

    fn fill<T>(self, mut bytes: T, mut source: impl Read) -> io::Result<Bytes>
    where
        T: AsRef<[u8]> + AsMut<[u8]> + Send + 'static,
    {
        source.read_exact(bytes.as_mut())?;
        let _lease = self;
        Ok(Bytes::from_owner(Leased { bytes, _lease }))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.used.fetch_sub(self.size, Ordering::Relaxed);
    }
}

impl<T: AsRef<[u8]>> AsRef<[u8]> for Leased<T> {
    fn as_ref(&self) -> &[u8] {
        self.bytes.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_count_until_their_last_part_is_dropped() {
        let memory = Memory::new(10);
        let part = memory
            .try_take(8)
            .unwrap()
            .read(io::repeat(0))
            .unwrap()
            .slice(..1);
        assert!(memory.try_take(3).is_none());
        assert!(memory.try_take(2).is_some());
        drop(part);
        assert!(memory.try_take(10).is_some());
    }
}
