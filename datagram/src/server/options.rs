//! The limits of a server.

use rdstream_link::Link;
use rdstream_manifests::BitRate;
use smart_default::SmartDefault;

/// How a server of datagrams sends.
#[derive(Debug, Clone, SmartDefault)]
#[non_exhaustive]
pub struct DatagramOptions {
    /// Sends to each peer at this rate whatever is lost, in place of TFRC: for a link that you
    /// manage. A peer may ask for less.
    pub fixed_rate: Option<BitRate>,
    /// The most that TFRC may give one peer. The default is 20 Mbit/s.
    #[default(BitRate(20e6))]
    pub most_rate: BitRate,
    /// The most playbacks at once. The default is 64; further players use HTTP.
    #[default(64)]
    pub most_peers: usize,
    /// The port that players are told, where a NAT or a relay changes it.
    pub announced_port: Option<u16>,
    /// Holds back what is sent, for all peers together.
    pub link: Link,
}
