//! The operator's own services: webhooks and decision services.

use super::{
    section::section,
    values::{Binding, SafeUrl, Seconds},
};

section!(ServiceSection {
    url: Option<SafeUrl> = None,
    service: Option<Binding> = None,
    secret: Option<Binding> = None,
    timeout: Seconds<1, 25> = Seconds(5),
});

/// A service of the operator's that Edgewarden posts JSON to.
pub struct Service {
    pub url: String,
    pub binding: Option<String>,
    /// The name of the secret that signs the requests.
    pub secret: Option<String>,
    pub timeout: u64,
}

impl ServiceSection {
    /// For a service that acts on what it is sent.
    pub(super) fn compile_signed(self) -> Result<Service, String> {
        let service = self.compile()?;
        if service.secret.is_none() && service.binding.is_none() {
            return Err(
                "a webhook with a `url` needs a `secret`, so that it can tell who is calling"
                    .into(),
            );
        }
        Ok(service)
    }
    pub(super) fn compile(self) -> Result<Service, String> {
        let url = match (self.url, &self.service) {
            (Some(url), _) => url.0,
            (None, Some(_)) => "https://service.invalid/".to_owned(),
            (None, None) => return Err("a service needs a `url` or a `service` binding".into()),
        };
        let binding = self.service.map(|name| name.0);
        let secret = self.secret.map(|name| name.0);
        Ok(Service {
            url,
            binding,
            secret,
            timeout: self.timeout.0,
        })
    }
}
