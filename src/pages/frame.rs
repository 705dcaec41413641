//! What every page shares: its language and the operator's name, logo and colour.

use super::language::Language;

const STYLE: &str = include_str!("../../templates/page.css");
const FALLBACK_COLOUR: [u8; 3] = [0x25, 0x57, 0xd6];

#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub language: Language,
    pub name: &'a str,
    pub logo: Option<&'a str>,
    /// `#rrggbb`.
    pub colour: &'a str,
    /// The CSP nonce of the inline style, and of the script that submits a `form_post` response.
    pub nonce: &'a str,
}

impl Frame<'_> {
    /// HTML escaping does not protect a style sheet, so the colour is parsed and written afresh.
    pub(super) fn style(&self) -> String {
        let colour = parse_colour(self.colour).unwrap_or(FALLBACK_COLOUR);
        let text = if takes_black_text(colour) {
            "#000"
        } else {
            "#fff"
        };
        format!(
            ":root{{--brand:#{};--on-brand:{text}}}\n{STYLE}",
            hex::encode(colour)
        )
    }

    /// Stands in for a missing logo.
    pub(super) fn initial(&self) -> String {
        self.name.chars().take(1).collect()
    }
}

fn parse_colour(text: &str) -> Option<[u8; 3]> {
    let mut colour = [0; 3];
    hex::decode_to_slice(text.strip_prefix('#')?, &mut colour).ok()?;
    Some(colour)
}

/// WCAG 2 relative luminance. Black and white contrast equally at 0.179, where each still reaches
/// 4.5:1.
fn takes_black_text([red, green, blue]: [u8; 3]) -> bool {
    let linear = |channel: u8| match f32::from(channel) / 255.0 {
        value if value <= 0.04045 => value / 12.92,
        value => ((value + 0.055) / 1.055).powf(2.4),
    };
    0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue) > 0.179
}
