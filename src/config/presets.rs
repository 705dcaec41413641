//! What is known of the well-known providers, so that an operator need not write it.

use serde::Deserialize;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Preset {
    Google,
    Microsoft,
    Github,
    Gitlab,
    Apple,
}

/// Authorization, token and userinfo. GitHub signs people in by plain OAuth 2.0.
pub(super) const GITHUB_ENDPOINTS: [&str; 3] = [
    "https://github.com/login/oauth/authorize",
    "https://github.com/login/oauth/access_token",
    "https://api.github.com/user",
];

impl Preset {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Google => "Google",
            Self::Microsoft => "Microsoft",
            Self::Github => "GitHub",
            Self::Gitlab => "GitLab",
            Self::Apple => "Apple",
        }
    }

    pub(super) fn issuer(self, tenants: &[String]) -> Option<String> {
        let issuer = match (self, tenants) {
            (Self::Github, _) => return None,
            // An app that is registered for one tenant may not use the common endpoint.
            (Self::Microsoft, [only]) => &format!("https://login.microsoftonline.com/{only}/v2.0"),
            (Self::Microsoft, _) => "https://login.microsoftonline.com/common/v2.0",
            (Self::Google, _) => "https://accounts.google.com",
            (Self::Gitlab, _) => "https://gitlab.com",
            (Self::Apple, _) => "https://appleid.apple.com",
        };
        Some(issuer.to_owned())
    }

    pub(super) fn scope(self) -> &'static str {
        match self {
            Self::Google | Self::Microsoft | Self::Gitlab => "openid profile email",
            Self::Github => "read:user user:email",
            Self::Apple => "openid email",
        }
    }
}
