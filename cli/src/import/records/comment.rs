//! Learns what a state column's values mean from its comment, such as `状态（0正常 1停用）` or `1=active,
//! 0=banned`.

use crate::import::value::truth;

/// Checked in this order, as each kind of word is found inside some word of the kind before.
#[rustfmt::skip]
const WORDS: [(bool, &[&str]); 4] = [
    (true, &["未删", "未锁", "不锁", "未禁", "未冻", "未过期", "没有", "非锁", "不删", "不禁", "not del", "not lock", "unlock", "undelet", "not exp", "not dis", "non lock", "nonlock", "non exp", "nonexp", "non del", "unblock", "unban"]),
    (false, &[
        "未激活", "未启用", "不启用", "不可用", "不正常", "不存在", "无效", "失效", "禁", "停", "冻结", "锁", "删", "注销", "封", "过期", "离职", "待", "异常", "关闭",
        "disab", "inactiv", "deactiv", "not ", "invalid", "lock", "delet", "ban", "frozen", "suspend", "expire", "pending", "closed", "removed", "unverified",
        "non", "unactiv", "unapprov", "unconfirm", "inativ", "revok", "reject", "deny", "denied", "disallow", "forbid", "block", "wait", "need",
        "invit", "request", "cancel", "terminat", "未审", "未通过", "不通过", "拒绝", "驳回",
    ]),
    (true, &["正常", "启用", "有效", "激活", "可用", "存在", "在职", "开启", "enable", "activ", "normal", "valid", "exist", "approved", "verified",
        "confirmed", "accepted", "allow", "grant", "permit", "ativo", "通过", "允许"]),
    (true, &["ok", "open"]),
];

/// Whether a word for a state means that the account may be used.
pub fn is_good(label: &str) -> Option<bool> {
    let label = label.to_lowercase().replace(['_', '-'], " ");
    WORDS
        .iter()
        .find(|(_, words)| {
            words.iter().any(|word| {
                if *word == "ok" || *word == "open" {
                    label == *word
                } else {
                    label.contains(word)
                }
            })
        })
        .map(|(good, _)| *good)
}

/// The same for a row's own value. A good word inside a longer state, as in `ACTIVATION_REQUIRED`
/// or `TO_BE_APPROVED`, does not show that the row is in use.
pub fn is_good_value(value: &str) -> Option<bool> {
    const IN_USE: &str = "active activated enable enabled normal valid exist approved verified \
        confirmed accepted allow allowed grant granted permit permitted ok open ativo activo \
        unlock unlocked undeleted unblocked unbanned nonlocked nonexpired \
        not non locked deleted expired disabled is user account status state";
    let is_known = |word: &str| IN_USE.split(' ').any(|own| own == word);
    let words = value.to_lowercase();
    let mut words = words.split(|letter: char| !letter.is_ascii_alphabetic());
    let is_plain = words.all(|word| word.is_empty() || is_known(word));
    is_good(value).filter(|good| !good || is_plain)
}

/// The numbers that the comment explains, each with whether it means that the row is in use.
pub fn meanings(comment: &str) -> Vec<(i64, bool)> {
    labelled(comment, is_good)
}

/// The same for a comment that asks and answers: `是否启用 0否 1是`, `Locked? 0=no, 1=yes`.
pub fn answers(comment: &str) -> Vec<(i64, bool)> {
    let question = comment.split(|letter: char| letter.is_ascii_digit()).next();
    let Some(yes_is_good) = question.and_then(is_good) else {
        return Vec::new();
    };
    labelled(comment, |label| {
        truth(label.trim_matches(|letter: char| !letter.is_alphabetic()))
            .map(|yes| yes == yes_is_good)
    })
}

fn labelled(comment: &str, is_good: impl Fn(&str) -> Option<bool>) -> Vec<(i64, bool)> {
    let mut labels = vec![String::new()];
    let mut numbers: Vec<String> = Vec::new();
    let mut previous = [' ', ' '];
    for letter in comment.chars().take(400) {
        match (letter.is_ascii_digit(), previous) {
            (true, [_, '0'..='9']) => numbers
                .last_mut()
                .into_iter()
                .for_each(|number| number.push(letter)),
            (true, [before, sign]) => {
                // A dash after a word parts it from its number; elsewhere it is a minus.
                numbers.push(if sign == '-' && !before.is_alphanumeric() {
                    format!("-{letter}")
                } else {
                    letter.into()
                });
                labels.push(String::new());
            }
            (false, _) => labels
                .last_mut()
                .into_iter()
                .for_each(|label| label.push(letter)),
        }
        previous = [previous[1], letter];
    }
    // With nothing after the last number, each label stands before its number: `enabled: 1,
    // disabled: 0`.
    let labels_follow = labels
        .last()
        .is_some_and(|label| label.contains(char::is_alphabetic));
    let labels = labels.iter().skip(usize::from(labels_follow));
    let meanings: Vec<(i64, bool)> = numbers
        .iter()
        .zip(labels)
        .filter_map(|(number, label)| Some((number.parse().ok()?, is_good(label)?)))
        .collect();
    let is_contradictory = meanings
        .iter()
        .any(|&(number, good)| meanings.contains(&(number, !good)));
    if is_contradictory {
        Vec::new()
    } else {
        meanings
    }
}
