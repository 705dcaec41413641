//! Parses the expressions that scripts use as values and conditions.

use super::lexer::Kind;
use super::syntax::Expression;
use super::tokens::{Parsed, Tokens};
use crate::import::value::Value;

const MAX_NESTING: usize = 64;
/// Infix operators from the loosest to the tightest. Comparisons have a parser of their own.
const LEVELS: [&[&str]; 5] = [&["or"], &["and"], &[], &["||", "+", "-"], &["*", "/"]];
const COMPARISON_LEVEL: usize = 2;

fn call(name: &str, arguments: impl Into<Vec<Expression>>) -> Expression {
    Expression::Call(name.into(), arguments.into())
}

impl Tokens<'_, '_> {
    pub fn expression(&mut self) -> Parsed<Expression> {
        // Nearly every value of a dump is a lone literal.
        if matches!(self.peek(), Kind::String(_) | Kind::Number(_))
            && matches!(self.peek_at(1), Kind::Symbol("," | ")"))
        {
            return self.primary();
        }
        self.nested(|tokens| tokens.infix(0))
    }

    /// A value in a row. One that is not understood is unknown, which matters only if its column is
    /// needed.
    pub fn cell(&mut self) -> Parsed<Expression> {
        let (depth, line) = (self.depth, self.line());
        match self.expression() {
            Ok(expression) if self.at_item_end(depth) => Ok(expression),
            _ => {
                self.skip_item(depth);
                Ok(Expression::Value(Value::unknown(format!(
                    "is not understood (line {line})"
                ))))
            }
        }
    }

    /// Bounds recursion, here and in whatever walks the tree later.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let before = self.nesting;
        let parsed = self.deepen().and_then(|()| parse(self));
        self.nesting = before;
        parsed
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            Err(format!(
                "an expression is nested more than {MAX_NESTING} deep"
            ))
        } else {
            Ok(())
        }
    }

    fn infix(&mut self, level: usize) -> Parsed<Expression> {
        let Some(operators) = LEVELS.get(level) else {
            return self.operand();
        };
        if level == COMPARISON_LEVEL {
            return self.comparison();
        }
        let mut left = self.infix(level + 1)?;
        while let Some(operator) = self.eat_any(operators) {
            let right = self.infix(level + 1)?;
            match &mut left {
                Expression::Call(name, operands) if name == operator => operands.push(right),
                _ => left = self.deepen().map(|()| call(operator, [left, right]))?,
            }
        }
        Ok(left)
    }

    fn comparison(&mut self) -> Parsed<Expression> {
        if self.eat("not") {
            return Ok(call("not", [self.nested(Self::comparison)?]));
        }
        let side = |tokens: &mut Self| tokens.infix(COMPARISON_LEVEL + 1);
        let left = side(self)?;
        let mut negated = self.is_any(&["not in", "not like", "not between"]) && self.eat("not");
        let test = if let Some(operator) =
            self.eat_any(&["=", "<>", "!=", "<=", ">=", "<", ">", "like"])
        {
            call(operator, [left, side(self)?])
        } else if self.eat("is") {
            negated = self.eat("not");
            if self.eat("null") {
                call("is null", [left])
            } else {
                call(
                    "=",
                    [
                        call("coalesce", [left, Expression::Value(Value::text(""))]),
                        side(self)?,
                    ],
                )
            }
        } else if self.eat("between") {
            let low = side(self)?;
            self.expect("and")?;
            call("between", [left, low, side(self)?])
        } else if self.eat("in") {
            let choices = if self.is("( select") {
                vec![self.primary()?]
            } else {
                self.bracketed(Self::expression)?
            };
            call("in", [vec![left], choices].concat())
        } else {
            return Ok(left);
        };
        Ok(if negated { call("not", [test]) } else { test })
    }

    /// A value with its sign, casts and collation.
    pub fn operand(&mut self) -> Parsed<Expression> {
        if let Some(sign) = self.eat_any(&["-", "+"]) {
            return Ok(call(
                sign,
                [
                    Expression::Value(Value::text("0")),
                    self.nested(Self::operand)?,
                ],
            ));
        }
        let value = self.primary()?;
        while self.eat_any(&["::", "collate"]).is_some() {
            self.path()?;
            self.eat_any(&["varying", "precision"]);
            self.skip_brackets();
            self.eat_any(&["with time zone", "without time zone", "[ ]"]);
        }
        Ok(value)
    }

    fn primary(&mut self) -> Parsed<Expression> {
        if self.at_end() || (matches!(self.peek(), Kind::Symbol(_)) && !self.is("(")) {
            return Err(self.expected("a value"));
        }
        match self.next() {
            Kind::String(mut value) => {
                // Neighbouring strings are one string.
                while let (Kind::String(Value::Text(more)), Some(text)) =
                    (self.peek(), value.as_str())
                {
                    value = Value::text([text, more].concat());
                    self.next();
                }
                Ok(Expression::Value(value))
            }
            Kind::Number(value) => Ok(Expression::Value(value)),
            Kind::Variable(name) => Ok(Expression::Variable(name)),
            Kind::Word(word) => self.after_word(word),
            Kind::Name(name) => self.reference(name, false),
            Kind::Quoted(name) => self.reference(name, true),
            _ => {
                let inner = if self.is("select") {
                    Expression::Query(Box::new(self.query()?))
                } else {
                    self.expression()?
                };
                self.expect(")").map(|()| inner)
            }
        }
    }

    fn after_word(&mut self, word: String) -> Parsed<Expression> {
        let lower = word.to_ascii_lowercase();
        Ok(match lower.as_str() {
            "null" => Expression::Value(Value::Null),
            "true" | "false" => Expression::Value(Value::text(lower)),
            "default" => Expression::Default,
            "case" => self.case()?,
            "exists" => call("exists", [self.nested(Self::primary)?]),
            "next" if self.eat("value for") => call(
                "nextval",
                [Expression::Value(Value::text(self.column_name()?))],
            ),
            "array" if self.eat("[") => {
                let items = if self.is("]") {
                    Vec::new()
                } else {
                    self.list(Self::expression)?
                };
                self.expect("]").map(|()| call("json_array", items))?
            }
            "interval" => {
                self.nested(Self::operand)?;
                self.eat_any(&["second", "minute", "hour", "day", "week", "month", "year"]);
                call("interval", [])
            }
            "current_timestamp" | "current_date" | "localtimestamp" | "sysdate"
            | "systimestamp"
                if !self.is("(") =>
            {
                call("now", [])
            }
            // A typed literal, such as TIMESTAMP '2020-01-01 00:00:00'.
            "date" | "time" | "timestamp" | "json" | "uuid" | "binary"
                if self.eat("with time zone") || matches!(self.peek(), Kind::String(_)) =>
            {
                self.nested(Self::primary)?
            }
            _ => self.reference(word, false)?,
        })
    }

    /// A column, a function call, or Oracle's `sequence.NEXTVAL`.
    fn reference(&mut self, mut name: String, or_text: bool) -> Parsed<Expression> {
        let mut table = None;
        while self.eat(".") {
            table = Some(std::mem::replace(&mut name, self.name()?));
        }
        let lower = name.to_lowercase();
        match table {
            _ if self.is("(") => self
                .arguments(&lower)
                .map(|arguments| call(&lower, arguments)),
            Some(sequence) if lower == "nextval" || lower == "currval" => {
                Ok(call(&lower, [Expression::Value(Value::text(sequence))]))
            }
            _ => Ok(Expression::Column {
                or_text: or_text && table.is_none(),
                table,
                name,
            }),
        }
    }

    /// Arguments in a syntax of the function's own make its value unknown, not the whole row
    /// unreadable.
    fn arguments(&mut self, function: &str) -> Parsed<Vec<Expression>> {
        let depth = self.depth;
        if self.eat("( * )") {
            return Ok(Vec::new());
        }
        let parsed = self.bracketed(|tokens| {
            let argument = tokens.expression()?;
            if tokens.eat_any(&["as", "using"]).is_some() {
                tokens.skip_item(depth + 1);
            }
            Ok(argument)
        });
        parsed.or_else(|problem| {
            self.close_brackets(depth);
            let unknown = Expression::Value(Value::unknown(format!(
                "uses {function}() in a way that is not understood"
            )));
            if self.depth > depth {
                Err(problem)
            } else {
                Ok(vec![unknown])
            }
        })
    }

    /// Becomes `if(condition, value, condition, value, ..., otherwise)`.
    fn case(&mut self) -> Parsed<Expression> {
        let subject = if self.is("when") {
            None
        } else {
            Some(self.expression()?)
        };
        let mut arguments = Vec::new();
        while self.eat("when") {
            arguments.push(self.expression()?);
            self.expect("then")?;
            arguments.push(self.expression()?);
        }
        arguments.push(if self.eat("else") {
            self.expression()?
        } else {
            Expression::Value(Value::Null)
        });
        self.expect("end")?;
        Ok(match subject {
            Some(subject) => call("case", [vec![subject], arguments].concat()),
            None => call("if", arguments),
        })
    }
}
