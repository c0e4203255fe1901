//! Reaching an origin's datagrams: its offer over HTTP, and a QUIC handshake with the one
//! certificate that the offer names.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::select_ok;
use quinn::crypto::rustls::QuicClientConfig;
use quinn::{ClientConfig, Connection, Endpoint};
use rdstream_control::radio::wire::{OFFER, Offer, PROTOCOL};
use rdstream_control::{Failure, Purpose};
use rdstream_link::quic;
use rdstream_manifests::Resource;
use ring::digest::{SHA256, digest};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{DigitallySignedStruct, SignatureScheme};
use tokio::time::timeout;
use url::{Host, Url};

use super::http::{FetchError, Http};
use crate::Error;

/// How long a handshake may take before UDP counts as blocked: time for four tries of each packet.
const HANDSHAKE: Duration = Duration::from_secs(3);
/// The most addresses of one host that are tried, side by side.
const MOST_ADDRESSES: usize = 4;

pub(super) async fn connect(client: &dyn Http) -> Result<(Offer, Endpoint, Connection), Error> {
    if client.url().scheme() == "file" {
        return Err("a local title has no origin to send them".into());
    }
    let none = "the server offers none; `rdstream serve --datagrams` does";
    let resource = Resource::new(client.url().join(OFFER)?);
    let (url, body) = match client.fetch(&resource, Purpose::Manifest).await {
        Err(FetchError {
            failure: Some(Failure::Status { .. } | Failure::Unusable(_)),
            ..
        }) => return Err(none.into()),
        fetched => fetched.map_err(|failed| failed.error)?,
    };
    let offer: Offer = serde_json::from_slice(&body).map_err(|_| none)?;
    let config = config(&offer)?;
    let attempts = addresses(&url, offer.port).await?.into_iter();
    let attempts = attempts.map(|address| Box::pin(handshake(address, config.clone())));
    let port = offer.port;
    let blocked = |_| format!("nothing came back from UDP port {port}, which may be blocked");
    let first = timeout(HANDSHAKE, select_ok(attempts)).await;
    let ((endpoint, connection), _) = first.map_err(blocked)??;
    Ok((offer, endpoint, connection))
}

/// At least one. They are always those of the host that made the offer.
async fn addresses(url: &Url, port: u16) -> Result<Vec<SocketAddr>, Error> {
    let found: Vec<_> = match url.host() {
        Some(Host::Domain(name)) => tokio::net::lookup_host((name, port))
            .await?
            .take(MOST_ADDRESSES)
            .collect(),
        Some(Host::Ipv4(address)) => vec![(address, port).into()],
        Some(Host::Ipv6(address)) => vec![(address, port).into()],
        None => vec![],
    };
    Ok(Some(found)
        .filter(|found| !found.is_empty())
        .ok_or("the host has no address")?)
}

async fn handshake(
    address: SocketAddr,
    config: ClientConfig,
) -> Result<(Endpoint, Connection), Error> {
    let any: IpAddr = match address {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let endpoint = Endpoint::client((any, 0).into())?;
    let connection = endpoint.connect_with(config, address, "rdstream")?.await?;
    Ok((endpoint, connection))
}

fn config(offer: &Offer) -> Result<ClientConfig, Error> {
    let provider = quic::crypto();
    let pinned = PinnedCertificate {
        fingerprint: hex::decode(&offer.sha256).unwrap_or_default(),
        algorithms: provider.signature_verification_algorithms,
    };
    let mut tls = rustls::ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(pinned))
        .with_no_client_auth();
    tls.alpn_protocols = vec![PROTOCOL.into()];
    let mut config = ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls)?));
    config.transport_config(quic::transport(0));
    Ok(config)
}

/// Trusts the holder of one certificate's key, and no one else.
#[derive(Debug)]
struct PinnedCertificate {
    fingerprint: Vec<u8>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for PinnedCertificate {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if digest(&SHA256, certificate).as_ref() == self.fingerprint {
            return Ok(ServerCertVerified::assertion());
        }
        let cause = "the certificate does not have the fingerprint that the origin gave over HTTP";
        Err(rustls::Error::General(cause.into()))
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
