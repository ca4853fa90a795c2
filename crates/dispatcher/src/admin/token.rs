//! The admin token: checking one that is given, and making one where there is none.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::str::FromStr;

use subtle::ConstantTimeEq;

use crate::{Error, Token};

const LONGEST: usize = 1024;

impl Token {
    /// Reads the token in a file. If there is no such file, it is made, with a random token that
    /// only this user can read.
    pub fn from_file(path: &Path) -> Result<Self, Error> {
        let unusable = |cause: &dyn std::fmt::Display| Error::file("the token file", path, cause);
        if !path.exists() {
            generate(path).map_err(|error| unusable(&error))?;
        }
        let mut text = String::new();
        let read =
            File::open(path).and_then(|it| it.take(2 * LONGEST as u64).read_to_string(&mut text));
        read.map_err(|error| unusable(&error))?;
        text.parse().map_err(|error| unusable(&error))
    }

    /// Compares in constant time.
    pub(super) fn matches(&self, given: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(given).into()
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if (1..=LONGEST).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Ok(Self(text.to_owned()));
        }
        Err(Error::Input(format!("a token is 1 to {LONGEST} ASCII characters, with no spaces")))
    }
}

/// The file appears whole or not at all, so dispatchers that start together agree on one token.
fn generate(path: &Path) -> io::Result<()> {
    let random = || getrandom::u64().map_err(io::Error::other);
    let draft = path.with_added_extension(format!("{:x}", random()?));
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
    let placed = writeln!(file, "{:016x}{:016x}", random()?, random()?)
        .and_then(|()| std::fs::hard_link(&draft, path));
    std::fs::remove_file(&draft)?;
    placed.or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_missing_file_gets_a_private_token_that_then_stays() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("token");
        let token = Token::from_file(&path).unwrap();
        assert_eq!(token.0.len(), 32);
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert!(Token::from_file(&path).unwrap().matches(token.0.as_bytes()));
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }

    #[test]
    fn an_empty_file_is_no_token() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert!(Token::from_file(file.path()).is_err());
    }
}
