//! Words for people, in one language or in both.

use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Tongue {
    En,
    #[serde(alias = "zh-CN", alias = "zh-Hans")]
    Zh,
}

impl Tongue {
    pub(crate) fn is_chinese(self) -> bool {
        self == Self::Zh
    }
}

/// Words for people: one string, or `{ en = "...", zh = "..." }`.
#[derive(Clone)]
pub(crate) struct Text {
    en: String,
    zh: Option<String>,
}

impl Text {
    pub(crate) fn plain(text: &str) -> Self {
        Self {
            en: text.to_owned(),
            zh: None,
        }
    }

    pub(crate) fn get(&self, chinese: bool) -> &str {
        self.zh.as_ref().filter(|_| chinese).unwrap_or(&self.en)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let written = Value::deserialize(deserializer)?;
        let pair = || {
            let table = written.as_object().filter(|table| table.len() == 2)?;
            Some(Self {
                en: table.get("en")?.as_str()?.to_owned(),
                zh: Some(table.get("zh")?.as_str()?.to_owned()),
            })
        };
        let text = written.as_str().map(Self::plain).or_else(pair);
        text.ok_or_else(|| de::Error::custom("expected text, or { en = \"...\", zh = \"...\" }"))
    }
}
