//! `rdstream completions`

use clap_complete::Shell;

use crate::terminal;

/// Print a script that makes a shell complete rdstream's arguments
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rdstream completions bash > ~/.local/share/bash-completion/completions/rdstream
  rdstream completions zsh > ~/.zfunc/_rdstream
  rdstream completions fish > ~/.config/fish/completions/rdstream.fish")]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

pub(crate) fn run(args: Args, mut command: clap::Command) -> anyhow::Result<()> {
    let mut script = vec![];
    clap_complete::generate(args.shell, &mut command, "rdstream", &mut script);
    terminal::print(String::from_utf8_lossy(&script).trim_end())
}
