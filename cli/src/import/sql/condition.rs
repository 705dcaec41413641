//! Whether a statement stands under an IF or in a loop.

/// How far an IF or a loop reaches.
#[derive(Clone, Copy, PartialEq)]
pub enum Condition {
    None,
    NextStatement,
    /// Until this many blocks have ended.
    Blocks(u32),
}

impl Condition {
    pub fn after_statement(self) -> Self {
        if self == Self::NextStatement {
            Self::None
        } else {
            self
        }
    }
}
