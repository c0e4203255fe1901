//! The offer that is made over HTTP. Its ticket lets a player reach over UDP only the folder that
//! it could reach over HTTP.

use std::io;

use rdstream_control::radio::wire::Offer;
use ring::{digest, hmac, rand};

/// Signs and verifies the tickets of one server.
#[derive(Debug)]
pub struct Tickets {
    port: u16,
    fingerprint: String,
    key: hmac::Key,
}

impl Tickets {
    pub(super) fn new(port: u16, certificate: &[u8]) -> io::Result<Self> {
        let key = hmac::Key::generate(hmac::HMAC_SHA256, &rand::SystemRandom::new());
        Ok(Self {
            port,
            fingerprint: hex::encode(digest::digest(&digest::SHA256, certificate)),
            key: key.map_err(|_| io::Error::other("the system gives no random numbers"))?,
        })
    }

    /// The offer for `folder`, which is the path of a URL up to its last slash, as JSON.
    pub fn offer(&self, folder: &str) -> String {
        let offer = Offer {
            port: self.port,
            sha256: self.fingerprint.clone(),
            folder: folder.to_owned(),
            ticket: hex::encode(hmac::sign(&self.key, folder.as_bytes())),
        };
        serde_json::to_string(&offer).unwrap_or_default()
    }

    /// Whether this server made `offer`.
    pub(super) fn admits(&self, offer: &Offer) -> bool {
        let ticket = hex::decode(&offer.ticket).unwrap_or_default();
        hmac::verify(&self.key, offer.folder.as_bytes(), &ticket).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_is_good_for_its_own_folder_and_server() {
        let [tickets, other] = [(); 2].map(|()| Tickets::new(1, b"").unwrap());
        let mut offer: Offer = serde_json::from_str(&tickets.offer("/free/")).unwrap();
        assert!(tickets.admits(&offer) && !other.admits(&offer));
        offer.folder = "/paid/".into();
        assert!(!tickets.admits(&offer));
    }
}
