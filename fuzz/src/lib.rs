//! What the fuzz targets share.

use edgewarden::policy::{CanonicalPath, Match, Miss, Pattern, RouteTable, Selector, SyntaxError};

/// One route for each pattern, with encoded slashes allowed so that more paths get through.
pub fn table(patterns: &[&Pattern]) -> RouteTable {
    let selector = |pattern: &&Pattern| Selector {
        patterns: vec![(*pattern).clone()],
        allow_encoded_slash: true,
        ..Selector::default()
    };
    RouteTable::new(patterns.iter().map(selector).collect())
}

pub fn find(table: &RouteTable, path: &CanonicalPath) -> Result<Match, Miss> {
    table.find("example.com", "GET", path)
}

/// A mistake says something, at a place where a caret can go.
pub fn assert_placed(source: &str, error: &SyntaxError) {
    assert!(
        source.is_char_boundary(error.offset) && !error.message.is_empty(),
        "{error:?}"
    );
}
