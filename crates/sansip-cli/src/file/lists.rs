//! `--table` and `--users`.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use sansip_message::AddressBuf;

use super::table;
use crate::error::Error;
use crate::options::value;
use crate::role::Directory;

/// More would make a 302 that few peers follow to its end, or can receive at all.
const MOST_TARGETS: usize = 32;

/// Each user's password.
pub(crate) fn read_users(path: &Path) -> Result<BTreeMap<String, String>, Error> {
    let mut users = BTreeMap::new();
    for row in table::read(path, ["user", "password"], 2)? {
        let [user, password] = row.cells.clone();
        check_intact("user", &user).map_err(|cause| row.error(cause))?;
        let (line, known) = users.entry(user).or_insert((row.line, password.clone()));
        if *known != password {
            return Err(row.error(format_args!("line {line} gives this user another password")));
        }
    }
    Ok(users.into_iter().map(|(user, (_, password))| (user, password)).collect())
}

/// Each user's targets, the preferred ones first.
pub(crate) fn read_directory(path: &Path) -> Result<Directory, Error> {
    let mut directory = Directory::new();
    for row in table::read(path, ["user", "target", "q", "expires"], 2)? {
        let [user, target, q, expires] = row.cells.each_ref().map(|cell| cell.trim());
        let contact = check_user(user).and_then(|()| contact(target, q, expires));
        let contact = contact.map_err(|cause| row.error(cause))?;
        let targets = directory.entry(user.into()).or_default();
        let uri = contact.as_address().uri();
        match targets.iter().find(|known| known.as_address().uri().equivalent(uri)) {
            Some(known) if *known == contact => {}
            Some(known) => {
                return Err(row.error(format_args!("{user} has this target already, as {known}")));
            }
            None if targets.len() < MOST_TARGETS => targets.push(contact),
            None => return Err(row.error(format_args!("{user} has over {MOST_TARGETS} targets"))),
        }
    }
    for targets in directory.values_mut() {
        targets.sort_by_key(|target| Reverse(target.as_address().q().unwrap_or(1000)));
    }
    Ok(directory)
}

fn check_user(user: &str) -> Result<(), String> {
    if value::has_scheme(user) || user.contains('@') {
        return Err(format!("the user '{user}' is an address; give only the part before the @"));
    }
    check_intact("user", user)
}

/// A spreadsheet takes a long telephone number for a quantity, and drops its last digits.
fn check_intact(name: &str, cell: &str) -> Result<(), String> {
    let rounded = cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok();
    match rounded {
        true => Err(format!("the {name} {cell} is a rounded number; format the column as text")),
        false => Ok(()),
    }
}

fn contact(target: &str, q: &str, expires: &str) -> Result<AddressBuf, String> {
    // Any word would pass for a host name.
    let parsed = match value::has_scheme(target) || target.contains(['@', '<']) {
        true => value::address(target),
        false => Err("write it like sip:bob@host".into()),
    };
    let mut contact =
        parsed.map_err(|cause| format!("the target '{target}' is no URI: {cause}"))?;
    if !q.is_empty() {
        contact = contact.with_q(thousandths(q).ok_or_else(|| {
            format!("q is '{q}', but must be a number from 0 to 1 with up to three decimals")
        })?);
    }
    if !expires.is_empty() {
        contact = contact.with_expires(seconds(expires).ok_or_else(|| {
            format!("expires is '{expires}'; give whole seconds with no separator, such as 3600")
        })?);
    }
    Ok(contact)
}

fn thousandths(q: &str) -> Option<u16> {
    let thousandths = q.replace(',', ".").parse::<f64>().ok()? * 1000.0;
    let whole = thousandths.round();
    ((0.0..=1000.0).contains(&whole) && (thousandths - whole).abs() < 1e-6).then_some(whole as u16)
}

fn seconds(expires: &str) -> Option<u32> {
    // One or two zeros are decimals. Three digits may be thousands, and are refused.
    let whole = match expires.split_once(['.', ',']) {
        Some((whole, "0" | "00")) => whole,
        Some(_) => return None,
        None => expires,
    };
    u32::try_from(value::seconds(whole).ok()?.as_secs()).ok()
}
