//! The `pednav` command.

fn main() -> std::process::ExitCode {
    pednav::programs::command()
}
