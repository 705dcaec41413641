//! `[origins.NAME]`.

use super::{
    header_names::is_available,
    section::section,
    settings::Mode,
    values::{BaseUrl, Binding, Checked, HeaderName, Seconds, Vars},
};
use crate::limits::HOUR;

section!(OriginSection {
    url: Option<BaseUrl> = None,
    service: Option<Binding> = None,
    audience: Option<String> = None,
    timeout: Seconds<1, HOUR> = Seconds(60),
    forward_token: bool = false,
    assertion: bool = false,
    secret: Option<Binding> = None,
    secret_header: Option<HeaderName> = None,
});

pub struct Origin {
    pub name: String,
    /// Without one, a service binding is called with the request's own origin.
    pub url: Option<String>,
    pub service: Option<String>,
    pub(super) audience: Option<String>,
    pub timeout: u64,
    pub forward_token: bool,
    pub assertion: bool,
    /// A header's name, and the name of the secret that it carries.
    pub secret: Option<(String, String)>,
}

impl OriginSection {
    pub(super) fn compile(
        self,
        name: String,
        mode: Mode,
        vars: Vars<'_>,
    ) -> Result<Origin, String> {
        let variable = format!(
            "EDGEWARDEN_ORIGIN_{}",
            name.to_ascii_uppercase().replace(['-', '.'], "_")
        );
        let from_variable = vars(&variable)
            .map(BaseUrl::check)
            .transpose()
            .map_err(|why| format!("{variable}: {why}"))?;
        let url = from_variable.or(self.url).map(|url| url.0);
        if url.is_none() && self.service.is_none() {
            return Err("an origin needs a `url` or a `service`".into());
        }
        if self.assertion && mode == Mode::Validator {
            return Err(
                "`assertion` needs signing keys, which a validator does not have. Use `secret`"
                    .into(),
            );
        }
        if self
            .secret_header
            .as_ref()
            .is_some_and(|header| self.secret.is_none() || !is_available(&header.0))
        {
            return Err(
                "`secret_header` needs a `secret`, and a name that HTTP has no other use for"
                    .into(),
            );
        }
        let header = self
            .secret_header
            .map_or_else(|| "x-edgewarden-secret".to_owned(), |header| header.0);
        Ok(Origin {
            name,
            url,
            service: self.service.map(|service| service.0),
            audience: self.audience,
            timeout: self.timeout.0,
            forward_token: self.forward_token,
            assertion: self.assertion,
            secret: self.secret.map(|secret| (header, secret.0)),
        })
    }
}

impl Origin {
    /// The audience of this origin's assertions.
    pub fn identifier(&self) -> &str {
        self.url.as_deref().unwrap_or(&self.name)
    }
}
