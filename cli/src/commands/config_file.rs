//! Reads edgewarden.toml as the Worker does.

use edgewarden::config::Config;

use crate::failure::Outcome;
use crate::host::Host;

pub(crate) const CONFIG_FILE: &str = "edgewarden.toml";

/// The Worker gets the file as UTF-8 whatever it is, so it is not converted here either.
pub(crate) fn read_config(host: &Host, file: &str) -> Outcome<Config> {
    let bytes = host.read_whole(file)?;
    let source = String::from_utf8_lossy(&bytes);
    Config::parse(&source, &|name| host.variable(name))
        .map_err(|error| error.to_string().replacen(CONFIG_FILE, file, 1).into())
}
