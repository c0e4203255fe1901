//! Which certificates are trusted. Reading the system's takes milliseconds that count against
//! startup, so it waits for the first HTTPS request and then runs beside its handshake.

use std::path::Path;
use std::sync::{Arc, Once, OnceLock};

use rdstream_manifests::decode_text;
use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use rustls_platform_verifier::Verifier;

use crate::Error;

/// The certificate authorities to trust: by default the system's. Clones share one copy.
#[derive(Debug, Clone)]
pub struct Trust(Arc<LazyVerifier>);

impl Default for Trust {
    fn default() -> Self {
        Self::with(vec![])
    }
}

impl Trust {
    /// The system's authorities and those in a PEM or DER file.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let refuse = |cause: String| Error::Certificates {
            path: path.to_owned(),
            cause,
        };
        let bytes = std::fs::read(path).map_err(|error| refuse(error.to_string()))?;
        // Certificates get pasted out of mail and YAML, indented.
        let text = decode_text(&bytes);
        let lines: Vec<_> = text.lines().map(str::trim).collect();
        let pem: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(lines.join("\n").as_bytes()).collect();
        let mut certificates = pem.map_err(|error| refuse(format!("damaged PEM: {error}")))?;
        if certificates.is_empty() {
            certificates.push(bytes.into());
        }
        let (_, unusable) =
            rustls::RootCertStore::empty().add_parsable_certificates(certificates.iter().cloned());
        if unusable > 0 {
            let cause = "expected certificates in PEM (BEGIN CERTIFICATE) or DER";
            return Err(refuse(cause.to_owned()));
        }
        Ok(Self::with(certificates))
    }

    fn with(extra: Vec<CertificateDer<'static>>) -> Self {
        Self(Arc::new(LazyVerifier {
            extra,
            #[allow(
                deprecated,
                reason = "ring has no post-quantum key exchange, but builds wherever Rust links"
            )]
            provider: Arc::new(rustls::crypto::ring::default_provider()),
            loading: Once::new(),
            loaded: OnceLock::new(),
        }))
    }

    /// A TLS configuration that offers these application protocols.
    pub(super) fn config(&self, protocols: &[&str]) -> ClientConfig {
        let mut config = ClientConfig::builder_with_provider(self.0.provider.clone())
            .with_safe_default_protocol_versions()
            .expect("ring supports the default versions")
            .dangerous()
            .with_custom_certificate_verifier(self.0.clone())
            .with_no_client_auth();
        config.alpn_protocols = protocols.iter().map(|&name| name.into()).collect();
        // A session cache would add to the memory of every player in a load test.
        config.resumption = Resumption::disabled();
        config
    }

    /// Starts reading the system's authorities, which a handshake is about to need.
    pub(super) fn prepare(&self) {
        self.0.loading.call_once(|| {
            let lazy = self.0.clone();
            tokio::task::spawn_blocking(move || lazy.verifier().is_ok());
        });
    }
}

/// The platform's verifier, made when it is first needed.
#[derive(Debug)]
struct LazyVerifier {
    extra: Vec<CertificateDer<'static>>,
    provider: Arc<CryptoProvider>,
    loading: Once,
    loaded: OnceLock<Result<Verifier, rustls::Error>>,
}

impl LazyVerifier {
    fn verifier(&self) -> Result<&Verifier, rustls::Error> {
        let load = || Verifier::new_with_extra_roots(self.extra.clone(), self.provider.clone());
        self.loaded.get_or_init(load).as_ref().map_err(Clone::clone)
    }
}

impl ServerCertVerifier for LazyVerifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let verifier = self.verifier()?;
        match verifier.verify_server_cert(certificate, chain, name, ocsp, now) {
            // `openssl req -x509` marks a self-signed certificate as an authority, which webpki
            // refuses of a server once it has checked the dates. The user named this very one.
            Err(error) if is_authority_as_server(&error) && self.extra.contains(certificate) => {
                rustls::client::verify_server_name(&certificate.try_into()?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        (self.verifier()?).verify_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        (self.verifier()?).verify_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        (self.provider.signature_verification_algorithms).supported_schemes()
    }
}

fn is_authority_as_server(error: &rustls::Error) -> bool {
    let rustls::Error::InvalidCertificate(CertificateError::Other(cause)) = error else {
        return false;
    };
    matches!(
        cause.0.downcast_ref(),
        Some(webpki::Error::CaUsedAsEndEntity)
    )
}
