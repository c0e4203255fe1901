//! The file, key and initialisation segment of one listed segment, as its manifest writes them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::excerpt;
use crate::{ByteRange, Bytes, Error};

/// A reference to a file or part of one, as a document gives it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, derive_new::new)]
#[new(visibility = "pub(crate)")]
pub(crate) struct Link {
    #[new(into)]
    pub url: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<ByteRange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[new(default)]
    pub mirrors: Vec<String>,
    #[serde(rename = "key", skip_serializing_if = "Option::is_none")]
    #[new(default)]
    pub cipher: Option<Cipher>,
}

/// An AES-128 key and its initialisation vector.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "WrittenCipher", into = "WrittenCipher")]
pub(crate) struct Cipher {
    pub key: Arc<Link>,
    pub iv: [u8; 16],
}

/// A [`Cipher`] as an index has it.
#[derive(Serialize, Deserialize)]
struct WrittenCipher {
    file: Link,
    iv: String,
}

impl TryFrom<WrittenCipher> for Cipher {
    type Error = Error;

    fn try_from(WrittenCipher { file, iv }: WrittenCipher) -> Result<Self, Error> {
        let (key, iv) = (Arc::new(file), parse_iv(&iv)?);
        Ok(Self { key, iv })
    }
}

impl From<Cipher> for WrittenCipher {
    fn from(Cipher { key, iv }: Cipher) -> Self {
        Self {
            file: Arc::unwrap_or_clone(key),
            iv: format!("{:032x}", u128::from_be_bytes(iv)),
        }
    }
}

pub(crate) fn parse_iv(iv: &str) -> Result<[u8; 16], Error> {
    let digits = iv.trim_start_matches("0x").trim_start_matches("0X");
    let bad = |_| Error::invalid(format!("`{}` is not a 128-bit IV in hex", excerpt(iv)));
    Ok(u128::from_str_radix(digits, 16).map_err(bad)?.to_be_bytes())
}

/// Where one listed segment is.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Location {
    pub media: Link,
    /// Its initialisation segment, in place of its rendition's.
    pub init: Option<Arc<Link>>,
    /// How many times the timestamps have jumped before it.
    pub discontinuity: u64,
    /// Its size by a bit-rate tag.
    pub estimate: Option<Bytes>,
}

impl Location {
    /// Media that uses its rendition's initialisation segment.
    pub(crate) fn at(media: Link) -> Arc<Self> {
        Arc::new(Self {
            media,
            ..Self::default()
        })
    }
}
