//! The `ogts2boogie` command.

fn main() -> std::process::ExitCode {
    ogts2boogie::run_command_line()
}
