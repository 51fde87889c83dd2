//! `--table`, `--users` and `--credentials`.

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

/// One of `--users`.
pub(crate) struct User {
    pub(crate) password: String,
    /// What they may give as their From. Without any, they may give what they like.
    pub(crate) identities: Vec<String>,
}

/// One row of `--credentials`.
pub(crate) struct Login {
    pub(crate) user: String,
    pub(crate) password: String,
}

/// The users by name. One who has several identities has a row for each.
pub(crate) fn read_users(path: &Path) -> Result<BTreeMap<String, User>, Error> {
    let mut users = BTreeMap::<String, (usize, User)>::new();
    for row in table::read(path, ["user", "password", "from"], 2)? {
        let [name, password, from] = row.cells.clone();
        check_intact("user", &name).map_err(|cause| row.error(cause))?;
        let from = (!from.trim().is_empty()).then(|| identity(from.trim())).transpose();
        let from = from.map_err(|cause| row.error(cause))?;
        let first = User { password: password.clone(), identities: from.iter().cloned().collect() };
        let (line, user) = users.entry(name).or_insert((row.line, first));
        if user.password != password {
            return Err(row.error(format_args!("line {line} gives this user another password")));
        } else if user.identities.is_empty() != from.is_none() {
            return Err(row.error(format_args!(
                "of this row and line {line}, only one limits this user's From; fill both or neither"
            )));
        }
        user.identities.extend(from.filter(|from| !user.identities.contains(from)));
    }
    Ok(users.into_iter().map(|(name, (_, user))| (name, user)).collect())
}

/// A cell of the column `from`, as `Authenticator::allow_identity` takes it.
///
/// A password with a bare delimiter in it spills into this column, so no error quotes the cell.
fn identity(cell: &str) -> Result<String, &'static str> {
    const FORMS: &str = "the from is not like ann, +1555010*, *@example.com or sip:ann@example.com; \
        give a user with several a row for each";
    if check_intact("from", cell).is_err() {
        return Err("the from is a rounded number; format the column as text");
    }
    let (user, host) = match value::has_scheme(cell) || cell.contains(['@', '<']) {
        true => {
            let address = value::address(cell).map_err(|_| FORMS)?;
            let uri = address.as_address().uri();
            let user = String::from_utf8(uri.unescaped_user().ok_or(FORMS)?.into_owned());
            (user.map_err(|_| FORMS)?, uri.host().map(|host| format!("@{host}")))
        }
        false => (cell.to_owned(), None),
    };
    // A star code such as *67 is a user, but a star at any other place was meant as a wildcard.
    let inner =
        user.strip_prefix('*').filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let inner = inner.unwrap_or(&user);
    let is_list = user.contains(|c: char| c.is_whitespace() || ",;|@".contains(c));
    match is_list || inner.strip_suffix('*').unwrap_or(inner).contains('*') {
        true => Err(FORMS),
        false => Ok(user + &host.unwrap_or_default()),
    }
}

/// The user and the password for each realm.
pub(crate) fn read_logins(path: &Path) -> Result<BTreeMap<String, Login>, Error> {
    let mut logins = BTreeMap::<String, (usize, Login)>::new();
    for row in table::read(path, ["realm", "user", "password"], 3)? {
        let [realm, user, password] = row.cells.clone();
        check_intact("user", &user).map_err(|cause| row.error(cause))?;
        let first = Login { user: user.clone(), password: password.clone() };
        let (line, known) = logins.entry(realm).or_insert((row.line, first));
        if (&known.user, &known.password) != (&user, &password) {
            return Err(row.error(format_args!("line {line} gives this realm other credentials")));
        }
    }
    Ok(logins.into_iter().map(|(realm, (_, login))| (realm, login)).collect())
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
