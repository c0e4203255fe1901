//! The file, key and initialisation segment of one listed segment, as its manifest writes them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::excerpt;
use crate::{ByteRange, Bytes, Error};

/// A reference to a file or part of one, as a document gives it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Link {
    pub url: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<ByteRange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mirrors: Vec<String>,
}

impl Link {
    pub(crate) fn new(url: impl Into<String>, range: Option<ByteRange>) -> Self {
        Self {
            url: url.into(),
            range,
            mirrors: vec![],
        }
    }
}

/// An AES-128 key and its initialisation vector.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cipher {
    pub key: Arc<Link>,
    pub iv: [u8; 16],
}

impl Cipher {
    pub(crate) fn from_hex(key: Arc<Link>, iv: &str) -> Result<Self, Error> {
        let digits = iv.trim_start_matches("0x").trim_start_matches("0X");
        let bad = |_| Error::invalid(format!("`{}` is not a 128-bit IV in hex", excerpt(iv)));
        let iv = u128::from_str_radix(digits, 16).map_err(bad)?.to_be_bytes();
        Ok(Self { key, iv })
    }
}

/// An initialisation segment.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Init {
    pub link: Link,
    pub cipher: Option<Cipher>,
}

impl Init {
    pub(crate) fn clear(link: Link) -> Arc<Self> {
        Arc::new(Self { link, cipher: None })
    }
}

/// Where one listed segment is.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Location {
    pub media: Link,
    pub cipher: Option<Cipher>,
    /// In place of its rendition's.
    pub init: Option<Arc<Init>>,
    /// How many times the timestamps have jumped before it.
    pub discontinuity: u64,
    /// Its size by a bit-rate tag.
    pub estimate: Option<Bytes>,
}

impl Location {
    /// Unencrypted media that uses its rendition's initialisation segment.
    pub(crate) fn at(media: Link) -> Arc<Self> {
        Arc::new(Self {
            media,
            ..Self::default()
        })
    }
}
