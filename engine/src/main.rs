//! The `farshade` command.

fn main() -> std::process::ExitCode {
    farshade::cli::main()
}
