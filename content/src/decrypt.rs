//! HLS's `AES-128` method: CBC mode with PKCS #7 padding (RFC 8216, 5.2).

use aes::cipher::{BlockModeDecrypt, KeyIvInit};

use crate::MediaError;

const BLOCK: usize = 16;
/// How much is decrypted at a time.
const BATCH: usize = 256 * BLOCK;

/// Decrypts a body with AES-128 in CBC mode and PKCS #7 padding (RFC 8216, 5.2).
///
/// `key` is the body of the key's response. A wrong key leaves good padding about once in 256
/// times, so [`check`](crate::check) the result.
pub fn decrypt(body: &[u8], key: &[u8], iv: &[u8; 16]) -> Result<Vec<u8>, MediaError> {
    let (plain, ending) = Decryptor::new(key, iv)?.read(body);
    ending.map(|()| plain)
}

/// Decrypts a body as it arrives.
#[derive(Debug)]
pub struct Decryptor {
    cipher: cbc::Decryptor<aes::Aes128>,
    /// The last block so far, which may be the one with the padding.
    held: Vec<u8>,
}

impl Decryptor {
    /// `key` is the body of the key's response.
    pub fn new(key: &[u8], iv: &[u8; 16]) -> Result<Self, MediaError> {
        let size = |_| MediaError::damaged(format!("its key has {} bytes, not 16", key.len()));
        let key: [u8; 16] = key.try_into().map_err(size)?;
        Ok(Self {
            cipher: cbc::Decryptor::new(&key.into(), &(*iv).into()),
            held: vec![],
        })
    }

    /// Whatever of a whole body decrypts, and whether it ends as it should.
    pub fn read(mut self, body: &[u8]) -> (Vec<u8>, Result<(), MediaError>) {
        let mut plain = Vec::with_capacity(body.len());
        self.push(body, |bytes| plain.extend_from_slice(bytes));
        let ending = self.finish(|bytes| plain.extend_from_slice(bytes));
        (plain, ending)
    }

    pub(crate) fn push(&mut self, bytes: &[u8], mut plain: impl FnMut(&[u8])) {
        for batch in bytes.chunks(BATCH) {
            self.held.extend_from_slice(batch);
            let ready = (self.held.len() - 1) / BLOCK * BLOCK;
            self.decrypt(ready);
            plain(&self.held[..ready]);
            self.held.drain(..ready);
        }
    }

    pub(crate) fn finish(mut self, mut plain: impl FnMut(&[u8])) -> Result<(), MediaError> {
        if self.held.len() == BLOCK {
            self.decrypt(BLOCK);
            let count = self.held[BLOCK - 1];
            let padding = self.held.iter().rev().take_while(|&&byte| byte == count);
            if (1..=padding.count()).contains(&count.into()) {
                plain(&self.held[..BLOCK - usize::from(count)]);
                return Ok(());
            }
            plain(&self.held);
        }
        Err(undecryptable())
    }

    fn decrypt(&mut self, length: usize) {
        let (blocks, _) = aes::Block::slice_as_chunks_mut(&mut self.held[..length]);
        self.cipher.decrypt_blocks(blocks);
    }
}

pub(crate) fn undecryptable() -> MediaError {
    MediaError::damaged("it does not decrypt: it is cut short or the key is wrong")
}
