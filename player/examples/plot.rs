//! Runs the Pensieve benchmark, and plots each policy's score against the first one's as SVG.
//!
//! ```text
//! cargo run --release -p rdstream-player --example plot -- TABLE TRACES > plot.svg
//! ```

use std::path::PathBuf;

use anyhow::Context;
use clap::Parser;
use rdstream_control::{Objective, Options, Rules};
use rdstream_link::{Link, Trace};
use rdstream_manifests::Catalog;
use rdstream_player::report::{Plot, Report};
use rdstream_player::{Batch, SimPolicy};

#[derive(Parser)]
struct Args {
    /// An R-D table with VMAF
    table: PathBuf,
    /// A folder of traces
    traces: PathBuf,
    /// The policies to compare
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "rd,rd-plain,rate,bba,bola,mpc,optimal"
    )]
    policy: Vec<SimPolicy>,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let table = std::fs::read(&args.table).with_context(|| args.table.display().to_string())?;
    let traces = Trace::read_all(&args.traces)?.into_iter();
    let links: Vec<_> = traces.map(|trace| Link::new(Some(trace), None)).collect();
    let mut options = Options::default();
    (options.rules, options.objective) = (Rules::Pensieve, Objective::QoeVmaf);

    let mut report = Report::new("The Pensieve benchmark");
    for outcome in Batch::new(Catalog::from_table(&table)?, options).run(&links, &args.policy) {
        outcome.result?;
        report.add(&outcome.summary, None);
    }
    print!(
        "{}",
        report
            .svg(Plot::Differences)
            .context("nothing was played")?
    );
    Ok(())
}
