//! Reports in the forms that people and other programs read.

mod html;
mod junit;
mod metrics;

pub use html::html;
pub use junit::junit;
pub use metrics::metrics;
