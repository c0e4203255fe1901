//! HTTP: how to get at the servers.

use std::path::PathBuf;

use anyhow::anyhow;
use rdstream_control::Failure;
use rdstream_player::{Cmcd, Error, HttpOptions, Trust};
use url::Url;

use crate::exit::bad_input;

#[derive(clap::Args)]
#[command(next_help_heading = "HTTP")]
pub(crate) struct HttpArgs {
    #[command(flatten)]
    pub(super) access: AccessArgs,

    /// Another address of the same presentation, for when its host fails or is slow to answer. May be repeated
    #[arg(long = "mirror", value_name = "URL")]
    mirrors: Vec<String>,

    /// Ask a mirror only after a failure, never beside a request that is still waiting
    #[arg(long, requires = "mirrors")]
    pub(super) failover_only: bool,
}

// What applies to any request, whether or not it is a playback's.
#[derive(clap::Args)]
#[command(next_help_heading = "HTTP")]
pub(crate) struct AccessArgs {
    // Headers and mirrors are parsed later, since clap would repeat a bad one, secret and all.
    /// Send this header to the URL's own host and to mirrors, and to no other. May be repeated
    #[arg(long = "header", short = 'H', value_name = "'Name: value'")]
    headers: Vec<String>,

    /// Add the URL's query, such as a token, to every request to the same host
    #[arg(long)]
    forward_query: bool,

    /// Send Common Media Client Data (CTA-5004) with each request
    #[arg(
        long,
        value_name = "IN",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "headers",
    )]
    cmcd: Option<CmcdIn>,

    /// Also trust the certificate authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum CmcdIn {
    Headers,
    Query,
}

impl AccessArgs {
    pub(crate) fn options(&self) -> anyhow::Result<HttpOptions> {
        let mut options = HttpOptions::default();
        let headers = self.headers.iter().map(|header| header.parse());
        options.headers = headers.collect::<Result<_, _>>().map_err(bad_input)?;
        options.forward_query = self.forward_query;
        options.cmcd = self.cmcd.map(|place| match place {
            CmcdIn::Headers => Cmcd::Headers,
            CmcdIn::Query => Cmcd::Query,
        });
        if let Some(path) = &self.cacert {
            options.trust = Trust::read(path).map_err(bad_input)?;
        }
        Ok(options)
    }
}

impl HttpArgs {
    /// Adds a flag to try, if a server refused a request for want of the token in `url`.
    pub(crate) fn advise(&self, url: &Url, error: anyhow::Error) -> anyhow::Error {
        match error.downcast_ref() {
            Some(Error::Playback(rdstream_control::Error::Fetch {
                url: refused,
                failure: Failure::Status {
                    code: 401 | 403, ..
                },
                ..
            })) if !self.access.forward_query
                && url
                    .query()
                    .is_some_and(|token| refused.query() != Some(token))
                && url.origin() == refused.origin() =>
            {
                anyhow!("{error}. If every request needs the URL's token, add --forward-query")
            }
            _ => error,
        }
    }

    pub(crate) fn mirrors(&self) -> anyhow::Result<Vec<Url>> {
        let parse = |text: &String| {
            let url = Url::parse(text)
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https"));
            url.ok_or_else(|| bad_input(anyhow!("--mirror takes a URL, like https://host/title/")))
        };
        self.mirrors.iter().map(parse).collect()
    }
}
