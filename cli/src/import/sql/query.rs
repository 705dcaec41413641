//! Parses the plain SELECTs with which hand-written scripts look up ids and copy rows.

use super::lexer::Kind;
use super::syntax::{Expression, Query, Relation, Rows, Select};
use super::tokens::{Parsed, Tokens};

const MAX_JOINED_TABLES: usize = 8;
/// Words that may follow a table or a value without being its alias.
#[rustfmt::skip]
const CLAUSES: [&str; 24] = [
    "from", "where", "union", "join", "inner", "cross", "left", "right", "full", "natural", "on", "set", "limit", "order",
    "group", "having", "using", "when", "into", "returning", "with", "values", "key", "select",
];

impl Tokens<'_, '_> {
    pub fn query(&mut self) -> Parsed<Query> {
        self.nested(|tokens| {
            if tokens.eat("values") {
                let rows = tokens
                    .list(|tokens| tokens.bracketed(|tokens| Ok((tokens.expression()?, None))))?;
                return Ok(rows
                    .into_iter()
                    .map(|items| Select {
                        items,
                        ..Select::default()
                    })
                    .collect());
            }
            let mut query = Vec::new();
            loop {
                if tokens.eat("(") {
                    query.extend(tokens.query()?);
                    tokens.expect(")")?;
                } else {
                    query.push(tokens.select()?);
                }
                if tokens.eat_any(&["union all", "union"]).is_none() {
                    return Ok(query);
                }
            }
        })
    }

    fn select(&mut self) -> Parsed<Select> {
        self.expect("select")?;
        self.eat("distinct");
        let limit = if self.eat("top") {
            Some(self.count()?)
        } else {
            None
        };
        let items = if self.eat("*") {
            Vec::new()
        } else {
            self.list(|tokens| Ok((tokens.expression()?, tokens.alias()?)))?
        };
        self.select_from(items, limit)
    }

    /// The clauses that follow a SELECT's values.
    pub fn select_from(
        &mut self,
        items: Vec<(Expression, Option<String>)>,
        limit: Option<usize>,
    ) -> Parsed<Select> {
        let mut select = Select {
            items,
            limit,
            ..Select::default()
        };
        if self.eat("from") && !self.eat("dual") {
            loop {
                select.from.push(self.relation()?);
                if select.from.len() > 1
                    && !self.is_any(&["on conflict", "on duplicate"])
                    && self.eat("on")
                {
                    select.filter.extend(self.conditions()?);
                }
                if select.from.len() == MAX_JOINED_TABLES
                    || self
                        .eat_any(&[",", "join", "inner join", "cross join"])
                        .is_none()
                {
                    break;
                }
            }
        }
        select.filter.extend(self.filter()?);
        if self.eat("limit") {
            select.limit = Some(self.count()?);
        }
        Ok(select)
    }

    pub fn relation(&mut self) -> Parsed<Relation> {
        if self.eat("(") {
            let query = self.query()?;
            self.expect(")")?;
            let alias = self.alias()?.unwrap_or_default();
            let names = if self.is("(") {
                self.bracketed(Self::name)?
            } else {
                Vec::new()
            };
            return Ok(Relation {
                rows: Rows::Derived(query, names),
                alias,
            });
        }
        let table = self.table_name()?;
        Ok(Relation {
            alias: self.alias()?.unwrap_or_else(|| table.name.clone()),
            rows: Rows::Table(table),
        })
    }

    pub fn alias(&mut self) -> Parsed<Option<String>> {
        let is_name = matches!(self.peek(), Kind::Word(_) | Kind::Name(_) | Kind::Quoted(_));
        if self.eat("as") || (is_name && !self.at_end() && !self.is_any(&CLAUSES)) {
            self.name().map(Some)
        } else {
            Ok(None)
        }
    }

    /// The conditions of a WHERE clause, if there is one.
    pub fn filter(&mut self) -> Parsed<Vec<Expression>> {
        if self.eat("where") {
            self.conditions()
        } else {
            Ok(Vec::new())
        }
    }

    pub fn conditions(&mut self) -> Parsed<Vec<Expression>> {
        Ok(match self.expression()? {
            Expression::Call(name, conditions) if name == "and" => conditions,
            condition => vec![condition],
        })
    }

    /// `column = value, ...`
    pub fn assignments(&mut self) -> Parsed<Vec<(String, Expression)>> {
        self.list(|tokens| {
            let column = tokens.column_name()?;
            tokens.expect("=")?;
            Ok((column, tokens.expression()?))
        })
    }

    pub fn integer(&mut self) -> Option<i64> {
        let Kind::Number(value) = self.peek() else {
            return None;
        };
        let number = value.integer();
        self.next();
        number
    }

    pub fn count(&mut self) -> Parsed<usize> {
        self.integer()
            .and_then(|number| usize::try_from(number).ok())
            .ok_or_else(|| self.expected("a number"))
    }
}
