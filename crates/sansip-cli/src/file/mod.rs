//! Files as people save them.

mod encoding;
mod lists;
mod saved;
mod table;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding::Decoded;
pub(crate) use lists::{Login, User, read_directory, read_logins, read_users};
pub(crate) use saved::{Saved, messages};

use crate::error::Error;

/// Files are read whole, up to this size.
const LARGEST: u64 = 256 << 20;

/// The bytes of a file, or for `-` of standard input.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let read = match path.as_os_str() == "-" {
        true => io::stdin().take(LARGEST + 1).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes)),
    };
    match read {
        Ok(length) if length as u64 <= LARGEST => Ok(bytes),
        Ok(_) => Err(Error::in_file(path, format_args!("it is over {} MiB", LARGEST >> 20))),
        Err(error) => Err(Error::in_file(path, format_args!("cannot read: {error}"))),
    }
}

/// The text of a file, in whichever encoding it is.
pub(crate) fn read_text(path: &Path) -> Result<Decoded, Error> {
    encoding::decode(&read(path)?).map_err(|line| {
        let cause = "it is not UTF-8, though other text in the file is; type it again";
        Error::in_file(path, format_args!("line {line}: {cause}"))
    })
}
