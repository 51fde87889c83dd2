//! The `sansip` program.

fn main() -> std::process::ExitCode {
    sansip_cli::main()
}
