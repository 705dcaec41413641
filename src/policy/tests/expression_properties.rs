//! Random expressions, checked against the truth tables of three-valued logic.

use proptest::{collection::vec, prelude::*, sample::select};

use super::{
    expressions::{Who, allows, compile, with_facts},
    *,
};

/// With false as -1, unknown as 0 and true as 1, `and` is the minimum, `or` the maximum and `not`
/// the negation.
#[derive(Clone, Debug)]
struct Formula {
    text: String,
    value: i8,
    precedence: u8,
}

impl Formula {
    /// Brackets only where they are needed, so that precedence is put to the test.
    fn within(&self, precedence: u8) -> String {
        if self.precedence < precedence {
            format!("({})", self.text)
        } else {
            self.text.clone()
        }
    }
}

fn formulas() -> impl Strategy<Value = Formula> {
    let atoms = [
        ("hasRole('ADMIN')", 1),
        ("#id == 42", 1),
        ("denyAll", -1),
        ("hasScope('x')", -1),
        ("claims.x != 1", 0),
    ];
    let atom = select(atoms.to_vec()).prop_map(|(text, value)| Formula {
        text: text.into(),
        value,
        precedence: 3,
    });
    atom.prop_recursive(5, 24, 2, |inner| {
        let not = ("!|[nN][oO][tT] ", inner.clone()).prop_map(|(operator, part)| Formula {
            text: operator + &part.within(3),
            value: -part.value,
            precedence: 3,
        });
        let binary = |operator: &'static str, precedence, combine: fn(i8, i8) -> i8| {
            (inner.clone(), operator, inner.clone()).prop_map(move |(left, operator, right)| {
                Formula {
                    text: left.within(precedence) + &operator + &right.within(precedence),
                    value: combine(left.value, right.value),
                    precedence,
                }
            })
        };
        prop_oneof![
            not,
            binary("&&| [aA][nN][dD]\n", 2, i8::min),
            binary(r"\|\|| [oO][rR] ", 1, i8::max)
        ]
    })
}

const FRAGMENTS: &str = "( ) ( ) ' 'a' '张' # #id #oauth2 . , [ ] ! not and || == < - 7 claims \
    claims.x principal getName hasRole hasScopeMatching permitAll contains matches true 张 \u{3000}";

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn evaluation_follows_the_truth_tables(formula in formulas()) {
        let steps = with_facts(Who::User, &formula.text, Expression::explain);
        prop_assert_eq!(steps[0].value, (formula.value != 0).then_some(formula.value > 0));
        prop_assert_eq!(allows(Who::User, &formula.text), formula.value > 0);
        for step in steps {
            prop_assert_eq!(allows(Who::User, &step.text), step.value == Some(true));
        }
    }

    #[test]
    fn any_text_compiles_or_is_a_mistake_with_a_place(
        fragments in vec((select(FRAGMENTS.split(' ').collect::<Vec<_>>()), " ?"), 0..8),
    ) {
        let source: String =
            fragments.into_iter().map(|(fragment, space)| space + fragment).collect();
        match compile(&source) {
            Ok(_) => {
                let contradiction = format!("({source}) and not ({source})");
                prop_assert!(!allows(Who::User, &contradiction));
            }
            Err(error) => {
                prop_assert!(source.is_char_boundary(error.offset) && !error.message.is_empty());
            }
        }
    }

    #[test]
    fn quoted_text_stays_text(text in "['\"a \\\\()#张]{0,8}") {
        let (single, double) = (text.replace('\'', "''"), text.replace('"', "\"\""));
        let [same, longer] =
            ["", "x"].map(|extra| allows(Who::User, &format!("'{single}' == \"{double}{extra}\"")));
        prop_assert!(same && !longer);
    }
}
