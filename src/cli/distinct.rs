//! Keeps a command from writing over its inputs.

use std::path::PathBuf;

use anyhow::{Result, ensure};

/// Refuses to write over an input, or two outputs to one file.
pub(super) fn ensure_distinct(inputs: &[&PathBuf], outputs: &[&PathBuf]) -> Result<()> {
    let real = |path: &PathBuf| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    // BAG:TOPIC reads BAG.
    let bags = inputs.iter().filter_map(|path| Some(PathBuf::from(path.to_str()?.rsplit_once(':')?.0)));
    let read: Vec<_> =
        inputs.iter().copied().cloned().chain(bags).filter(|path| path.is_file()).map(|path| real(&path)).collect();
    for (i, output) in outputs.iter().enumerate() {
        ensure!(!read.contains(&real(output)), "{} is the input too; choose another output", output.display());
        ensure!(
            outputs[..i].iter().all(|other| real(other) != real(output)),
            "{} is named for two outputs",
            output.display()
        );
    }
    Ok(())
}
