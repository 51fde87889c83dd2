//! Finding the primary, by its URL or through Sentinel, and connecting to it.

use std::time::{Duration, Instant};

use redis::io::tcp::TcpSettings;
use redis::{Client, Connection, ConnectionAddr, ConnectionInfo, ErrorKind, IntoConnectionInfo};
use redis::{RedisConnectionInfo, RedisError, RedisResult};

use crate::Error;

const SENTINEL_PORT: u16 = 26379;
/// Once there is a primary, a sentinel that is slower than this is left alone for a while.
const SENTINEL_TIMEOUT: Duration = Duration::from_millis(250);
const SENTINEL_PAUSE: Duration = Duration::from_secs(2);

/// The primary that a sentinel has named.
pub(crate) struct Primary {
    address: (String, u16),
    /// The connection to a sentinel, or when to try the next one.
    sentinel: Result<Connection, Instant>,
}

#[derive(Clone)]
pub(crate) struct Server {
    /// With Sentinel, its address stands in for the one that is found.
    primary: ConnectionInfo,
    sentinels: Vec<ConnectionInfo>,
    /// The name under which they monitor the primary.
    name: String,
    /// In PEM: the roots, and our chain with its key.
    pub(crate) roots: Option<Vec<u8>>,
    pub(crate) certificate: Option<(Vec<u8>, Vec<u8>)>,
}

impl Server {
    pub(crate) fn parse(url: &str) -> Result<Self, Error> {
        let invalid = |reason: &str| Error::Url { reason: reason.into() };
        let parse = |url: &str| {
            let server = url.into_connection_info().map_err(|it| invalid(&it.to_string()))?;
            if matches!(server.addr(), ConnectionAddr::TcpTls { insecure: true, .. }) {
                return Err(invalid("#insecure is not supported, so give the server's root"));
            }
            Ok(server.set_tcp_settings(TcpSettings::default().set_nodelay(true)))
        };
        let (roots, certificate) = (None, None);
        let sentinel = url
            .split_once("://")
            .and_then(|(scheme, rest)| Some((scheme.strip_suffix("+sentinel")?, rest)));
        let Some((scheme, rest)) = sentinel else {
            let (sentinels, name) = Default::default();
            return Ok(Self { primary: parse(url)?, sentinels, name, roots, certificate });
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        let (name, database) = path.split_once('/').unwrap_or((path, ""));
        if name.is_empty() {
            return Err(invalid("the primary's name is missing after the sentinels"));
        }
        let (mut user, mut password) = ("", None);
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.split_once('=') {
                Some(("sentinel_user", value)) => user = value,
                Some(("sentinel_password", value)) => password = Some(value),
                _ => {
                    return Err(invalid(
                        "only sentinel_user and sentinel_password may follow the ?",
                    ));
                }
            }
        }
        let own_login = password.map(|password| format!("{user}:{password}@")).unwrap_or_default();
        let sentinel = |host: &str| match host.ends_with(']') || !host.contains(':') {
            true => parse(&format!("{scheme}://{own_login}{host}:{SENTINEL_PORT}")),
            false => parse(&format!("{scheme}://{own_login}{host}")),
        };
        let sentinels = hosts.split(',').map(sentinel).collect::<Result<_, _>>()?;
        let primary = parse(&format!("{scheme}://{login}primary/{database}"))?;
        Ok(Self { primary, sentinels, name: name.into(), roots, certificate })
    }

    /// Says what is wrong with the certificates, if anything is.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let has_tls = matches!(self.primary.addr(), ConnectionAddr::TcpTls { .. });
        let reason = match self.client(self.primary.clone()) {
            _ if !has_tls && (self.roots.is_some() || self.certificate.is_some()) => {
                "certificates need a URL that starts with rediss".into()
            }
            Err(error) => self.describe(&error),
            Ok(_) => return Ok(()),
        };
        Err(Error::Tls { reason })
    }

    pub(crate) fn connect(
        &mut self,
        timeout: Duration,
    ) -> RedisResult<(Connection, Option<Primary>)> {
        let mut outcome = None;
        for _ in 0..self.sentinels.len() {
            match self.connect_through(timeout) {
                Ok((connection, primary)) => return Ok((connection, Some(primary))),
                Err(error) => outcome = Some(Err(error)),
            }
            // The one that answers stays the first to be asked.
            self.sentinels.rotate_left(1);
        }
        outcome.unwrap_or_else(|| Ok((self.open(self.primary.clone(), timeout)?, None)))
    }

    /// Fails if Sentinel names another primary by now. After a planned failover the old one takes
    /// writes for some ten seconds more, and then throws them away.
    pub(crate) fn confirm(&mut self, primary: &mut Option<Primary>) -> RedisResult<()> {
        let Some(Primary { address, sentinel }) = primary else { return Ok(()) };
        let named = match sentinel {
            Ok(sentinel) => self.ask(sentinel),
            Err(until) if Instant::now() < *until => return Ok(()),
            Err(_) => self.ask_first(SENTINEL_TIMEOUT).map(|(connection, named)| {
                *sentinel = Ok(connection);
                named
            }),
        };
        match named {
            Ok((host, port)) if (&host, port) != (&address.0, address.1) => {
                return Err(unusable("Sentinel names another primary", format!("{host}:{port}")));
            }
            Ok(_) => {}
            Err(_) => {
                *sentinel = Err(Instant::now() + SENTINEL_PAUSE);
                self.sentinels.rotate_left(1);
            }
        }
        Ok(())
    }

    fn ask(&self, sentinel: &mut Connection) -> RedisResult<(String, u16)> {
        let mut command = redis::cmd("SENTINEL");
        let named: Option<_> =
            command.arg(("get-master-addr-by-name", &self.name)).query(sentinel)?;
        named.ok_or_else(|| unusable("Sentinel knows no such primary", self.name.clone()))
    }

    /// Connects to the first sentinel, and asks it for the primary.
    fn ask_first(&self, timeout: Duration) -> RedisResult<(Connection, (String, u16))> {
        let ask = |sentinel| {
            let mut connection = self.open(sentinel, timeout)?;
            let named = self.ask(&mut connection)?;
            connection.set_read_timeout(Some(SENTINEL_TIMEOUT))?;
            RedisResult::Ok((connection, named))
        };
        let sentinel = &self.sentinels[0];
        match ask(sentinel.clone()) {
            Err(error) if error.code() == Some("NOAUTH") && self.login().password().is_some() => {
                ask(sentinel.clone().set_redis_settings(self.login().clone().set_db(0)))
            }
            found => found,
        }
    }

    /// A sentinel may be out of date, so the server that it names is asked for its role.
    fn connect_through(&self, timeout: Duration) -> RedisResult<(Connection, Primary)> {
        let (sentinel, (host, port)) = self.ask_first(timeout)?;
        let primary = Primary { address: (host.clone(), port), sentinel: Ok(sentinel) };
        let address = match self.primary.addr() {
            ConnectionAddr::TcpTls { .. } => {
                ConnectionAddr::TcpTls { host, port, insecure: false, tls_params: None }
            }
            _ => ConnectionAddr::Tcp(host, port),
        };
        let mut connection = self.open(self.primary.clone().set_addr(address.clone()), timeout)?;
        // If ROLE is forbidden, the first write shows a replica.
        let role = redis::cmd("ROLE").query::<Vec<redis::Value>>(&mut connection);
        match role
            .ok()
            .and_then(|role| redis::from_redis_value::<String>(role.into_iter().next()?).ok())
        {
            Some(role) if role != "master" => {
                Err(unusable("Sentinel names a replica", address.to_string()))
            }
            _ => Ok((connection, primary)),
        }
    }

    fn open(&self, server: ConnectionInfo, timeout: Duration) -> RedisResult<Connection> {
        let connection = self.client(server)?.get_connection_with_timeout(timeout)?;
        connection.set_read_timeout(Some(timeout))?;
        connection.set_write_timeout(Some(timeout))?;
        Ok(connection)
    }

    #[cfg(feature = "tls")]
    fn client(&self, server: ConnectionInfo) -> RedisResult<Client> {
        if !matches!(server.addr(), ConnectionAddr::TcpTls { .. }) {
            return Client::open(server);
        }
        // The client takes the process's provider, and panics if it has none and two are linked in.
        #[allow(deprecated)]
        if rustls::crypto::CryptoProvider::get_default().is_none() {
            _ = rustls::crypto::ring::default_provider().install_default();
        }
        let ours = |(client_cert, client_key)| redis::ClientTlsConfig { client_cert, client_key };
        let client_tls = self.certificate.clone().map(ours);
        Client::build_with_tls(
            server,
            redis::TlsCertificates { client_tls, root_cert: self.roots.clone() },
        )
    }

    #[cfg(not(feature = "tls"))]
    fn client(&self, server: ConnectionInfo) -> RedisResult<Client> {
        Client::open(server)
    }

    fn login(&self) -> &RedisConnectionInfo {
        self.primary.redis_settings()
    }

    /// The text of an error. A server may quote the command that it refuses, password and all.
    pub(crate) fn describe(&self, error: &RedisError) -> String {
        let servers = self.sentinels.iter().chain([&self.primary]);
        let passwords = servers.filter_map(|it| it.redis_settings().password());
        passwords
            .filter(|it| !it.is_empty())
            .fold(error.to_string(), |text, it| text.replace(it, "***"))
    }
}

fn unusable(what: &'static str, detail: String) -> RedisError {
    RedisError::from((ErrorKind::Client, what, detail))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sentinel_url_keeps_each_password_for_its_own_servers() {
        let url = "redis+sentinel://ann:a%40b@one,[::1],two:7/calls/3?sentinel_password=other";
        let server = Server::parse(url).unwrap();
        let hosts: Vec<_> = server.sentinels.iter().map(|it| it.addr().to_string()).collect();
        assert_eq!(hosts, ["one:26379", "::1:26379", "two:7"]);
        assert_eq!(server.sentinels[2].redis_settings().password(), Some("other"));
        let login = server.login();
        assert_eq!((login.username(), login.password(), login.db()), (Some("ann"), Some("a@b"), 3));
        assert_eq!(server.name, "calls");
    }

    #[test]
    fn wrong_sentinel_url_is_refused_without_its_password() {
        for rest in
            ["one", "one/", "one,/calls", "one:x/calls", "one/calls/x", "one/calls?password=sesame"]
        {
            let error = Server::parse(&format!("redis+sentinel://:sesame@{rest}")).err().unwrap();
            assert!(!error.to_string().contains("sesame"), "{error}");
        }
    }
}
