//! A QR code, as the path of an inline SVG.

use qrcodegen::QrCodeEcc;

/// Readers need this many light modules around the code.
const QUIET_ZONE: i32 = 4;

pub(crate) struct QrCode {
    pub size: i32,
    pub path: String,
}

impl QrCode {
    /// `None` if the text is too long.
    pub(crate) fn of(text: &str) -> Option<Self> {
        let code = qrcodegen::QrCode::encode_text(text, QrCodeEcc::Medium).ok()?;
        let mut path = String::new();
        for y in 0..code.size() {
            for x in (0..code.size()).filter(|x| code.get_module(*x, y)) {
                path.push_str(&format!("M{} {}h1v1h-1z", x + QUIET_ZONE, y + QUIET_ZONE));
            }
        }
        Some(Self {
            size: code.size() + 2 * QUIET_ZONE,
            path,
        })
    }
}
