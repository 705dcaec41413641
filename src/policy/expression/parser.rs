//! Builds an expression's tree by recursive descent.
//!
//! ```text
//! either     = both { ("or" | "||") both }
//! both       = condition { ("and" | "&&") condition }
//! condition  = ("not" | "!") condition | "(" either ")" | call | comparison
//! call       = ["#oauth2."] function ["(" [operand { "," operand }] ")"]
//! comparison = operand [relation operand | "matches" text | ".contains(" operand ")"]
//! ```

use super::{
    arithmetic::LEVELS,
    functions::{self, Argument, Function},
    lexer::{Token, Tokens},
    operand::Operand,
    operand_parser,
    operand_parser::{MAX_EXPRESSION_DEPTH, Names},
    tree::{Kind, Node, Relation},
};
use crate::policy::error::SyntaxError;

const EXPECTED_CONDITION: &str = "expected a condition, such as permitAll or hasRole('ADMIN')";

pub(super) fn parse(source: &str, names: &Names) -> Result<Node, SyntaxError> {
    let mut parser = Parser {
        tokens: Tokens::new(source)?,
        names,
    };
    let root = parser.either(0)?;
    match parser.tokens.peek(0) {
        Token::End => Ok(root),
        Token::Symbol(")") => Err(parser.tokens.error("this `)` closes nothing; remove it")),
        _ => Err(parser
            .tokens
            .error("expected `and`, `or` or the end of the expression")),
    }
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    names: &'a Names<'a>,
}

type Parsed<T> = Result<T, SyntaxError>;

impl Parser<'_> {
    fn either(&mut self, depth: usize) -> Parsed<Node> {
        self.chain(("||", "or"), Kind::Or, &|parser| parser.both(depth))
    }

    fn both(&mut self, depth: usize) -> Parsed<Node> {
        self.chain(("&&", "and"), Kind::And, &|parser| parser.condition(depth))
    }

    fn chain(
        &mut self,
        (symbol, word): (&str, &str),
        join: fn(Vec<Node>) -> Kind,
        part: &dyn Fn(&mut Self) -> Parsed<Node>,
    ) -> Parsed<Node> {
        let start = self.tokens.offset();
        let first = part(self)?;
        if !self.tokens.peek(0).is_operator(symbol, word) {
            return Ok(first);
        }
        let mut parts = vec![first];
        while self.tokens.take_if(|token| token.is_operator(symbol, word)) {
            parts.push(part(self)?);
        }
        Ok(Node {
            span: self.tokens.span_from(start),
            kind: join(parts),
        })
    }

    fn condition(&mut self, depth: usize) -> Parsed<Node> {
        if depth > MAX_EXPRESSION_DEPTH {
            return Err(self.tokens.error(&format!(
                "brackets and `not` nest more than {MAX_EXPRESSION_DEPTH} deep"
            )));
        }
        let start = self.tokens.offset();
        if !self.is_at_bracketed_value() && self.tokens.take("(") {
            let inner = self.either(depth + 1)?;
            self.tokens
                .require(")", "expected `and`, `or` or a closing `)`")?;
            return Ok(inner);
        }
        let kind = if self.tokens.take_if(|token| token.is_operator("!", "not")) {
            Kind::Not(Box::new(self.condition(depth + 1)?))
        } else {
            self.test()?
        };
        Ok(Node {
            span: self.tokens.span_from(start),
            kind,
        })
    }

    /// Tells `(a + b) * 2 == c` from `(a or b)` by what follows the closing bracket.
    fn is_at_bracketed_value(&self) -> bool {
        let mut open = 0;
        for ahead in 0.. {
            match self.tokens.peek(ahead) {
                Token::Symbol("(") => open += 1,
                Token::Symbol(")") if open == 1 => {
                    let next = self.tokens.peek(ahead + 1);
                    let mut operators = LEVELS.into_iter().flatten();
                    return next.relation().is_some()
                        || operators.any(|(symbol, word, _)| next.is_operator(symbol, word));
                }
                Token::End => break,
                _ if open == 0 => break,
                Token::Symbol(")") => open -= 1,
                _ => {}
            }
        }
        false
    }

    fn test(&mut self) -> Parsed<Kind> {
        let prefixed = *self.tokens.peek(0) == Token::Variable("oauth2")
            && *self.tokens.peek(1) == Token::Symbol(".");
        if prefixed {
            self.tokens.skip(2);
        }
        let offset = self.tokens.offset();
        match (self.tokens.peek(0), self.tokens.peek(1)) {
            (&Token::Word(name), next)
                if prefixed || *next == Token::Symbol("(") || Function::named(name).is_some() =>
            {
                let advice = "docs/expressions.md lists the functions";
                let function = Function::named(name).ok_or_else(|| {
                    SyntaxError::unknown(offset, "function", name, functions::names(), advice)
                })?;
                self.tokens.skip(1);
                function.call(name, offset, &self.arguments()?)
            }
            _ if prefixed => Err(self
                .tokens
                .error("expected a function, such as hasScope('read')")),
            (Token::Symbol("("), _) => self.comparison(),
            (Token::Symbol(_) | Token::End, _) => Err(self.tokens.error(EXPECTED_CONDITION)),
            _ => self.comparison(),
        }
    }

    /// Brackets with nothing in them may be left out.
    fn arguments(&mut self) -> Parsed<Vec<Argument>> {
        let mut arguments = Vec::new();
        if self.tokens.take("(") && !self.tokens.take(")") {
            arguments.push(self.operand()?);
            while self.tokens.take(",") {
                arguments.push(self.operand()?);
            }
            self.tokens.require(")", "expected `,` or a closing `)`")?;
        }
        Ok(arguments)
    }

    fn operand(&mut self) -> Parsed<Argument> {
        let offset = self.tokens.offset();
        let operand = operand_parser::parse(&mut self.tokens, self.names, 0)?;
        Ok((offset, operand))
    }

    fn comparison(&mut self) -> Parsed<Kind> {
        let left = self.operand()?;
        if let Some(relation) = self.tokens.peek(0).relation() {
            self.tokens.skip(1);
            let right = self.operand()?;
            check_comparable(&left, relation, &right.1)?;
            check_comparable(&right, relation, &left.1)?;
            return Ok(Kind::Compare(left.1, relation, right.1));
        }
        let (_, left) = left;
        if self.tokens.take_if(|token| token.is_keyword("matches")) {
            let (_, pattern) = functions::regular_expression(&self.operand()?)?;
            return Ok(Kind::Matches(left, pattern));
        }
        if self.tokens.take(".") {
            return self.method(left);
        }
        match left {
            Operand::Boolean(value) => Ok(Kind::Constant(value)),
            _ if left.is_json() => Ok(Kind::Compare(left, Relation::Equal, Operand::Boolean(true))),
            _ => Err(self.tokens.error(
                "a value is not a condition; compare it, as in #name == authentication.name",
            )),
        }
    }

    fn method(&mut self, target: Operand) -> Parsed<Kind> {
        let unknown = self.tokens.error(
            "the only method is claims.NAME.contains(value); compare with `==` or `matches`",
        );
        if !target.is_json() || *self.tokens.peek(0) != Token::Word("contains") {
            return Err(unknown);
        }
        self.tokens.skip(1);
        let [(_, element)] = <[Argument; 1]>::try_from(self.arguments()?).map_err(|_| unknown)?;
        Ok(Kind::Contains(target, element))
    }
}

/// Refuses a literal with which a comparison could never be decided.
fn check_comparable(
    (offset, operand): &Argument,
    relation: Relation,
    other: &Operand,
) -> Parsed<()> {
    let problem = match operand {
        Operand::Text(_) | Operand::Boolean(_) if !relation.is_equality() => {
            "only whole numbers can be put in order"
        }
        Operand::Boolean(_) if !other.is_json() && !matches!(other, Operand::Boolean(_)) => {
            "only a claim can be true or false; to compare with text, add quotes"
        }
        _ => return Ok(()),
    };
    Err(SyntaxError::new(*offset, problem))
}
