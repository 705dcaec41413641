//! Whole-number arithmetic in 64 bits. Overflow and division by zero are unknown.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// By precedence, lowest first: each operator's symbol, and its word in Spring if it has one.
pub(super) const LEVELS: [&[(&str, &str, Operator)]; 2] = [
    &[("+", "", Operator::Add), ("-", "", Operator::Subtract)],
    &[
        ("*", "", Operator::Multiply),
        ("/", "div", Operator::Divide),
        ("%", "mod", Operator::Remainder),
    ],
];

impl Operator {
    /// As in Java, division rounds towards zero.
    pub(super) fn apply(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => left.checked_div(right),
            Self::Remainder => left.checked_rem(right),
        }
    }
}
