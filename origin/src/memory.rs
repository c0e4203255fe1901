//! The memory that files take, in the cache and in the responses that are still being sent.
//!
//! A slow client keeps its file in memory after the cache has dropped it, so the cache's own size
//! bounds nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;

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

struct Leased {
    bytes: Vec<u8>,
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
    /// Ties the lease to `bytes`: it ends when the last part of them is dropped.
    pub(crate) fn hold(self, bytes: Vec<u8>) -> Bytes {
        Bytes::from_owner(Leased {
            bytes,
            _lease: self,
        })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.used.fetch_sub(self.size, Ordering::Relaxed);
    }
}

impl AsRef<[u8]> for Leased {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_count_until_their_last_part_is_dropped() {
        let memory = Memory::new(10);
        let part = memory.try_take(8).unwrap().hold(vec![0; 8]).slice(..1);
        assert!(memory.try_take(3).is_none());
        assert!(memory.try_take(2).is_some());
        drop(part);
        assert!(memory.try_take(10).is_some());
    }
}
