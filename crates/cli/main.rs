//! The `sizewise` command.

fn main() {}
