//! What an endpoint reads from outside the route file: passwords, tokens and certificates.

use crosspatch_plugin::{Error, Options};
use native_tls::{Certificate, TlsConnector};

/// Where a password or a token is kept, with the key that says so.
pub enum Secret {
    /// In the environment variable of that name.
    Variable(String, String),
    /// In the first line of the file at that path.
    File(String, String),
}

impl Secret {
    /// From the keys `NAME_env` and `NAME_file`.
    pub fn find(options: &Options, name: &str) -> Option<Self> {
        let [variable, file] = ["env", "file"].map(|end| format!("{name}_{end}"));
        match (options.text(&variable), options.text(&file)) {
            (None, None) => None,
            (Some(name), None) => Some(Self::Variable(variable, name.into())),
            (other, Some(path)) => {
                if other.is_some() {
                    let why =
                        format!("`{variable}` gives the {name} already; remove one of the two");
                    options.refuse(Error::at(&file, why));
                }
                Some(Self::File(file, path.into()))
            }
        }
    }

    /// The key that names it.
    pub fn key(&self) -> &str {
        let (Self::Variable(key, _) | Self::File(key, _)) = self;
        key
    }

    /// The secret itself, which must never be logged.
    pub fn read(&self) -> Result<String, Error> {
        match self {
            Self::Variable(key, name) => std::env::var(name)
                .map_err(|_| Error::at(key, "that variable is not set; set it before starting")),
            Self::File(key, path) => {
                let bytes = read_file(key, path)?;
                let text = String::from_utf8_lossy(&bytes);
                Ok(text.trim_start_matches('\u{feff}').lines().next().unwrap_or_default().into())
            }
        }
    }
}

fn read_file(key: &str, path: &str) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|why| Error::at(key, format_args!("cannot read {path}: {why}")))
}

/// The certificates that TLS trusts. With none, it trusts the system's.
pub struct Trust(Vec<Certificate>);

impl Trust {
    /// Those in the file that the key `ca_file` names.
    pub fn read(ca_file: Option<&str>) -> Result<Self, Error> {
        let Some(path) = ca_file else { return Ok(Self(Vec::new())) };
        let all = Certificate::stack_from_pem(&read_file("ca_file", path)?).ok();
        all.filter(|all| !all.is_empty())
            .map(Self)
            .ok_or_else(|| Error::at("ca_file", "expected certificates in the PEM form"))
    }

    /// It reads the system's certificates, which is slow.
    pub fn connector(&self) -> native_tls::Result<TlsConnector> {
        let mut tls = TlsConnector::builder();
        for certificate in &self.0 {
            tls.disable_built_in_roots(true).add_root_certificate(certificate.clone());
        }
        tls.build()
    }
}
