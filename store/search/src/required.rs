//! Literal extraction: the text that every match of a pattern must contain.
//!
//! The answer may be too weak, which costs time, but never too strong, which would lose a match.

use regex_syntax::hir::{Class, Hir, HirKind};

/// Shorter text is in nearly every block, so looking for it first would be wasted work.
const MIN_LEN: usize = 3;

/// Each alternative costs a pass over a block; beyond this many, decoding it is quicker.
const MAX_ALTERNATIVES: usize = 2;

/// A run of bytes within a match.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Literal {
    pub bytes: Vec<u8>,
    pub ignore_ascii_case: bool,
}

/// Literals of which every match contains at least one, if there are any worth looking for.
pub(super) fn required(alternatives: &[Hir]) -> Option<Vec<Literal>> {
    let each = alternatives.iter().map(in_one).collect::<Option<Vec<_>>>()?;
    Some(each.concat()).filter(|literals| (1..=MAX_ALTERNATIVES).contains(&literals.len()))
}

fn in_one(pattern: &Hir) -> Option<Vec<Literal>> {
    match pattern.kind() {
        HirKind::Empty | HirKind::Look(_) | HirKind::Class(_) => None,
        HirKind::Literal(_) => in_sequence(std::slice::from_ref(pattern)),
        HirKind::Concat(parts) => in_sequence(parts),
        HirKind::Capture(group) => in_one(&group.sub),
        HirKind::Repetition(repeat) if repeat.min > 0 => in_one(&repeat.sub),
        HirKind::Repetition(_) => None,
        HirKind::Alternation(branches) => required(branches),
    }
}

/// Every part of a sequence is required, so the most telling one is chosen.
fn in_sequence(parts: &[Hir]) -> Option<Vec<Literal>> {
    let mut choices = Vec::new();
    let mut run = Literal::default();
    for part in parts {
        if let HirKind::Literal(literal) = part.kind() {
            run.bytes.extend_from_slice(&literal.0);
        } else if let Some(letter) = letter_in_either_case(part) {
            run.bytes.push(letter);
            run.ignore_ascii_case = true;
        } else {
            choices.push(vec![std::mem::take(&mut run)]);
            choices.extend(in_one(part));
        }
    }
    choices.push(vec![run]);
    let shortest = |choice: &[Literal]| choice.iter().map(|one| one.bytes.len()).min().unwrap_or(0);
    choices.retain(|choice| shortest(choice) >= MIN_LEN);
    choices.into_iter().max_by_key(|choice| shortest(choice) / choice.len())
}

/// Recognises `[Aa]`. Not `k` or `s`: Unicode folds the Kelvin sign and the long s onto them.
fn letter_in_either_case(part: &Hir) -> Option<u8> {
    let class = match part.kind() {
        HirKind::Class(Class::Unicode(class)) => class.to_byte_class()?,
        HirKind::Class(Class::Bytes(class)) => class.clone(),
        _ => return None,
    };
    let members: Vec<u8> = class.iter().flat_map(|range| range.start()..=range.end()).collect();
    match members[..] {
        [upper, lower] if upper.eq_ignore_ascii_case(&lower) => Some(lower),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn literals(pattern: &str) -> Vec<String> {
        let found = required(&[regex_syntax::parse(pattern).unwrap()]).unwrap_or_default();
        found.into_iter().map(|literal| String::from_utf8(literal.bytes).unwrap()).collect()
    }

    #[test]
    fn the_longest_required_run_is_chosen() {
        assert_eq!(literals(r"\bthe \w+ (harbour)+ of"), ["harbour"]);
    }

    #[test]
    fn what_is_optional_is_not_required() {
        assert_eq!(literals("(harbour)?sea"), ["sea"]);
        assert!(literals("harbour|.").is_empty());
        assert!(literals("(harbour)*").is_empty());
    }

    #[test]
    fn each_alternative_brings_its_own_literal() {
        assert_eq!(literals("harbour|quay"), ["harbour", "quay"]);
    }

    #[test]
    fn letters_that_fold_beyond_ascii_end_a_run() {
        assert_eq!(literals("(?i)Kelvins"), ["elvin"]);
    }
}
