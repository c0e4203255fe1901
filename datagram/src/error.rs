//! Why a playback over datagrams ended early.

/// Why datagrams cannot be used, or no longer can. It is only ever shown or sent to the peer:
/// whatever the cause, the player carries on over HTTP.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
