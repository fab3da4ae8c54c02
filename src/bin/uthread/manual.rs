//! `uthread man`: the manual as text for a terminal, and otherwise in the format that `man` reads.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::{self, Stdio};

use clap::Command;

use crate::error::{Context, Result};
use crate::{program, terminal};

pub fn manual(mut command: Command, directory: Option<&Path>) -> Result<()> {
    if let Some(directory) = directory {
        return std::fs::create_dir_all(directory)
            .and_then(|()| clap_mangen::generate_to(command, directory))
            .context(format_args!("cannot write manual pages to {}", directory.display()));
    }
    if io::stdout().is_terminal() {
        command = command.term_width(terminal::WIDTH);
        return page(&as_text(&mut command));
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(command).render(&mut page).context("cannot format the manual page")?;
    terminal::print(page)
}

fn as_text(command: &mut Command) -> String {
    command.build();
    let mut text = format!("UTHREAD(1)\n\n{}", command.render_long_help());
    for part in command.get_subcommands_mut().filter(|part| !part.is_hide_set() && part.get_name() != "help")
    {
        text += &format!("\n\nUTHREAD {}\n\n", part.get_name().to_uppercase());
        text += &part.render_long_help().to_string();
    }
    text
}

fn page(text: &str) -> Result<()> {
    let chosen = ["MANPAGER", "PAGER"].iter().find_map(|name| std::env::var(name).ok());
    let pager = chosen.or_else(|| program::locate("less".as_ref()).is_ok().then(|| "less".into()));
    let Some(pager) = pager.filter(|pager| !pager.is_empty() && io::stdin().is_terminal()) else {
        return terminal::print(text);
    };
    let started = process::Command::new("sh").args(["-c", &pager]).stdin(Stdio::piped()).spawn();
    let mut child = started.context("cannot start the pager")?;
    // The reader may leave before the end.
    let _ = child.stdin.take().map(|mut input| input.write_all(text.as_bytes()));
    match child.wait().context("cannot wait for the pager")?.code() {
        Some(126 | 127) => terminal::print(text),
        _ => Ok(()),
    }
}
