//! Chooses a page's language from what the client and the browser ask for.

/// No browser sends more preferences than this, so the rest are not read.
const MAX_PREFERENCES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    English,
    Chinese,
}

impl Language {
    /// The client's `ui_locales` (OpenID Connect Core §3.1.2.1) wins over the browser's
    /// `Accept-Language`. `None` leaves the choice to the operator's default.
    pub(crate) fn negotiate(
        ui_locales: Option<&str>,
        accept_language: Option<&str>,
    ) -> Option<Self> {
        ui_locales
            .and_then(|tags| {
                tags.split_whitespace()
                    .take(MAX_PREFERENCES)
                    .find_map(Self::from_tag)
            })
            .or_else(|| accept_language.and_then(Self::most_wanted))
    }

    pub(crate) fn tag(self) -> &'static str {
        self.pick("en", "zh-CN")
    }

    pub(super) fn pick(self, english: &'static str, chinese: &'static str) -> &'static str {
        match self {
            Self::English => english,
            Self::Chinese => chinese,
        }
    }

    fn from_tag(tag: &str) -> Option<Self> {
        let primary = tag.trim().split(['-', '_']).next()?;
        [("en", Self::English), ("zh", Self::Chinese)]
            .into_iter()
            .find_map(|(code, language)| primary.eq_ignore_ascii_case(code).then_some(language))
    }

    fn most_wanted(header: &str) -> Option<Self> {
        let wanted = header.split(',').take(MAX_PREFERENCES).filter_map(|item| {
            let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            Some((
                Self::from_tag(tag)?,
                thousandths(weight).filter(|weight| *weight > 0)?,
            ))
        });
        // Of equal weights, `min_by_key` keeps the first.
        wanted
            .min_by_key(|(_, weight)| std::cmp::Reverse(*weight))
            .map(|(language, _)| language)
    }
}

/// RFC 9110 §12.4.2: a weight has at most three decimals, so no float parser is needed.
fn thousandths(weight: &str) -> Option<u16> {
    let number = weight.trim().strip_prefix(['q', 'Q'])?.strip_prefix('=')?;
    match number.split_once('.').unwrap_or((number, "")) {
        ("1", _) => Some(1000),
        ("0", decimals) => format!("{decimals:0<3.3}").parse().ok(),
        _ => None,
    }
}
