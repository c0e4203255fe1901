//! The `rdstream` program: arguments and the terminal. Each subcommand is a file with its
//! `Args` and its `run`.

mod advice;
mod args;
mod bars;
mod check;
mod comparison;
mod completions;
mod demo;
mod descriptors;
mod exit;
mod files;
mod follow;
mod index;
mod inspect;
mod interrupt;
mod ladders;
mod load;
mod load_figures;
mod load_report;
mod metrics;
mod pack;
mod play;
mod progress;
mod serve;
mod side_by_side;
mod sim;
mod summary;
mod terminal;
mod threshold;
mod watch;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Adaptive video streaming that spends bits where they improve the picture most.
#[derive(Parser)]
#[command(version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Pack(pack::Args),
    Index(index::Args),
    Serve(serve::Args),
    Play(play::Args),
    Check(check::Args),
    Sim(sim::Args),
    Load(load::Args),
    Inspect(inspect::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Pack(args) => pack::run(args),
            Self::Index(args) => index::run(args),
            Self::Serve(args) => serve::run(args),
            Self::Play(args) => play::run(args),
            Self::Check(args) => check::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Load(args) => load::run(args),
            Self::Inspect(args) => inspect::run(args),
            Self::Completions(args) => {
                completions::run(args, <Cli as clap::CommandFactory>::command())
            }
        }
    }
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    terminal::start_logging(match command {
        Command::Serve(_) => "warn,rdstream_origin=info",
        _ => "warn",
    });
    interrupt::listen();
    exit::status(command.run())
}
