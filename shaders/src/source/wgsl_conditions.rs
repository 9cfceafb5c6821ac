//! The conditions, macros and includes that engines add to WGSL, which has none of its own.
//!
//! `#ifdef`, `#if`, `#define` and `#{NAME}` are those of naga_oil, and `@if` is that of WESL.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::includes::{self, IncludeReader, MAX_DEPTH};
use super::wgsl_tokens::{WgslToken, blank, node_length, significant};
use crate::{CompileOptions, MAX_SHADER_BYTES};

type Defines = BTreeMap<String, String>;

pub(super) struct Preprocessor<'a> {
    pub reader: IncludeReader,
    defines: Defines,
    folders: &'a [PathBuf],
    /// A file is included once, as a second copy would declare its names again.
    included: HashSet<PathBuf>,
}

/// One `#if` that has not ended.
struct Condition {
    holds: bool,
    /// Whether this branch or an earlier one was taken, or none may be.
    is_settled: bool,
}

impl<'a> Preprocessor<'a> {
    pub fn new(options: &'a CompileOptions) -> Self {
        let defines = options.defines.clone();
        let folders = &options.includes;
        Self { reader: IncludeReader::default(), defines, folders, included: HashSet::new() }
    }

    /// Lines keep their numbers, and included files follow the last.
    pub fn run(&mut self, path: &Path, source: &str) -> Result<String, String> {
        let text = self.lines(path, source, 0)?;
        self.attributes(&text)
    }

    fn lines(&mut self, path: &Path, source: &str, depth: usize) -> Result<String, String> {
        let mut text = String::new();
        let mut appendix = String::new();
        let mut conditions: Vec<Condition> = Vec::new();
        for (number, line) in (1..).zip(source.lines()) {
            let at = |cause: String| format!("{}, line {number}: {cause}", path.display());
            let is_active = conditions.last().is_none_or(|condition| condition.holds);
            if !self.directive(line, &mut conditions).map_err(at)? && is_active {
                match includes::included_name(line) {
                    Some(name) => appendix += &self.include(name, path, depth).map_err(at)?,
                    None => self.substitute(line, &mut text).map_err(at)?,
                }
            }
            text.push('\n');
        }
        if !conditions.is_empty() {
            return Err(format!("{}: an `#if` has no `#endif`", path.display()));
        }
        Ok(text + &appendix)
    }

    fn include(&mut self, name: &str, from: &Path, depth: usize) -> Result<String, String> {
        let file = includes::find(name, from, self.folders)
            .ok_or_else(|| format!("`{name}` is not found: give its folder with --include"))?;
        if depth >= MAX_DEPTH {
            return Err(format!("includes are nested over {MAX_DEPTH} deep"));
        }
        if !self.included.insert(file.clone()) {
            return Ok(String::new());
        }
        let source = self.reader.read(&file)?;
        self.lines(&file, &source, depth + 1)
    }

    /// Obeys a line if it is a condition or a definition, and tells whether it was.
    fn directive(&mut self, line: &str, conditions: &mut Vec<Condition>) -> Result<bool, String> {
        let Some(rest) = line.trim_start().strip_prefix('#') else { return Ok(false) };
        let words: Vec<&str> = significant(rest).map(|token| token.text).collect();
        let is_active = conditions.last().is_none_or(|condition| condition.holds);
        match words[..] {
            ["ifdef" | "ifndef" | "if", ..] => {
                let holds = is_active && self.test(&words)?;
                conditions.push(Condition { holds, is_settled: holds || !is_active });
            }
            [word @ ("else" | "elif"), ref test @ ..] => {
                let condition = conditions.last_mut().ok_or("`#else` has no `#if`")?;
                let test = if word == "elif" { &words[..] } else { test };
                condition.holds = !condition.is_settled && (test.is_empty() || self.test(test)?);
                condition.is_settled |= condition.holds;
            }
            ["endif", ..] => {
                conditions.pop().ok_or("`#endif` has no `#if`")?;
            }
            ["define", name, ref value @ ..] if is_active => {
                self.defines
                    .insert(name.to_owned(), if value.is_empty() { "1".into() } else { value.concat() });
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn test(&self, words: &[&str]) -> Result<bool, String> {
        match words {
            ["ifdef", name, ..] => Ok(self.defines.contains_key(*name)),
            ["ifndef", name, ..] => Ok(!self.defines.contains_key(*name)),
            ["if" | "elif", test @ ..] => evaluate(test, &self.defines, 0),
            _ => Err("the condition is not understood".to_owned()),
        }
    }

    /// Appends a line, with the value of each `#{NAME}`.
    fn substitute(&self, mut line: &str, text: &mut String) -> Result<(), String> {
        while let Some((before, rest)) = line.split_once("#{").filter(|(before, _)| !before.contains("//")) {
            let (name, after) = rest.split_once('}').ok_or("`#{` has no `}`")?;
            let value = self.defines.get(name).ok_or_else(|| format!("give `{name}` with --define"))?;
            text.extend([before, value]);
            if text.len() > MAX_SHADER_BYTES {
                return Err("its macros make it too long".to_owned());
            }
            line = after;
        }
        text.push_str(line);
        Ok(())
    }

    /// Blanks each `@if`, `@elif` and `@else`, and what it stands before unless it holds.
    fn attributes(&self, source: &str) -> Result<String, String> {
        let tokens: Vec<WgslToken> = significant(source).collect();
        let mut text = source.to_owned();
        let mut place = 0;
        // For each open bracket, whether a branch of the latest `@if` within it was taken.
        let mut taken = vec![false];
        while let Some(token) = tokens.get(place) {
            let word = tokens.get(place + 1).map(|next| next.text).filter(|_| token.text == "@");
            let Some(word @ ("if" | "elif" | "else")) = word else {
                match token.text {
                    "{" | "(" => taken.push(false),
                    "}" | ")" if taken.len() > 1 => drop(taken.pop()),
                    _ => {}
                }
                place += 1;
                continue;
            };
            let mut end = place + 2;
            let level = taken.len() - 1;
            let is_open = word == "if" || !taken[level];
            let mut holds = is_open;
            if word != "else" {
                let inner = tokens.get(end + 1..).unwrap_or_default();
                let test: Vec<_> = inner[..node_length(inner)].iter().map(|token| token.text).collect();
                holds &= evaluate(&test, &self.defines, 0)?;
                end = tokens.len().min(end + test.len() + 2);
            }
            taken[level] = holds || !is_open;
            if !holds {
                end += node_length(&tokens[end..]);
            }
            blank(&mut text, token.start..tokens[end - 1].end());
            place = end;
        }
        Ok(text)
    }
}

/// A condition of names, `!`, `&&`, `||`, brackets and comparisons with whole numbers.
fn evaluate(words: &[&str], defines: &Defines, depth: usize) -> Result<bool, String> {
    let unclear = || format!("the condition `{}` is not understood", words.concat());
    if depth > MAX_DEPTH {
        return Err(unclear());
    }
    let inner = |words| evaluate(words, defines, depth + 1);
    for operator in ["|", "&"] {
        let mut level = 0_isize;
        let outermost = words.windows(2).position(|pair| {
            level += isize::from(pair[0] == "(") - isize::from(pair[0] == ")");
            level == 0 && pair == [operator; 2]
        });
        if let Some(place) = outermost {
            let left = inner(&words[..place])?;
            let right = inner(&words[place + 2..])?;
            return Ok(if operator == "|" { left || right } else { left && right });
        }
    }
    let number = |word: &str| match defines.get(word).map_or(word, String::as_str) {
        "true" => 1,
        value => value.trim_end_matches(['u', 'i']).parse::<i64>().unwrap_or(0),
    };
    match words {
        ["!", rest @ ..] => inner(rest).map(|holds| !holds),
        ["(", rest @ .., ")"] => inner(rest),
        ["defined", "(", name, ")"] | ["defined", name] => Ok(defines.contains_key(*name)),
        [name] => Ok(number(name) != 0),
        [left, operator @ .., right] => {
            let order = number(left).cmp(&number(right));
            match operator {
                ["=", "="] => Ok(order.is_eq()),
                ["!", "="] => Ok(order.is_ne()),
                ["<"] => Ok(order.is_lt()),
                [">"] => Ok(order.is_gt()),
                ["<", "="] => Ok(order.is_le()),
                [">", "="] => Ok(order.is_ge()),
                _ => Err(unclear()),
            }
        }
        [] => Err(unclear()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(source: &str) -> Result<String, String> {
        let defines = [("A", "1"), ("N", "4")].map(|(name, value)| (name.into(), value.into())).into();
        let options = CompileOptions { defines, ..CompileOptions::default() };
        let text = Preprocessor::new(&options).run(Path::new("a.wgsl"), source)?;
        assert_eq!(text.lines().count(), source.lines().count());
        Ok(text.split_whitespace().collect())
    }

    #[test]
    fn one_branch_of_each_condition_is_kept() {
        let nested = "#ifdef B\n#ifdef A\na\n#else\nb\n#endif\n#else if N >= 4\nc#{N}\n#else\nd\n#endif";
        assert_eq!(kept(nested).unwrap(), "c4");
        let attributes = "struct S { @if(B) a: array<f32, 2>, @elif(A && !(B || C)) b: f32, @else c: f32 }";
        assert_eq!(kept(attributes).unwrap(), "structS{b:f32,}");
        assert_eq!(kept("@if(B) fn f() { if a { } else { } } @else const c = 1;").unwrap(), "constc=1;");
    }

    #[test]
    fn a_broken_directive_names_its_line() {
        assert_eq!(kept("a\n#endif").unwrap_err(), "a.wgsl, line 2: `#endif` has no `#if`");
        assert_eq!(kept("#{SIZE}").unwrap_err(), "a.wgsl, line 1: give `SIZE` with --define");
        assert!(kept("@if(").is_err() && kept("#if").is_err());
    }
}
