//! A nested list in one cell: `Work / Sales`.

use std::fmt;
use std::sync::Arc;

const SEPARATOR: &str = " / ";
const EMPTY: &str = "(empty name)";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Named(String),
    /// Which of the lists without a name it is, counted from 1.
    Unnamed(usize),
}

fn special(step: &str) -> Option<Step> {
    if step == EMPTY {
        return Some(Step::Named(String::new()));
    }
    step.strip_prefix("(unnamed ")?.strip_suffix(')')?.parse().ok().map(Step::Unnamed)
}

/// A backslash is an escape only before one of these, so most names need none.
fn is_escapable(c: &char) -> bool {
    matches!(c, '\\' | '/' | '(')
}

fn unescape(step: &str) -> String {
    let mut chars = step.chars().peekable();
    let next = || match chars.next()? {
        '\\' => chars.next_if(is_escapable).or(Some('\\')),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}

pub fn parse(path: &str) -> impl Iterator<Item = Step> {
    let steps = path.split(SEPARATOR).filter(|step| !step.is_empty());
    steps.map(|step| special(step).unwrap_or_else(|| Step::Named(unescape(step))))
}

/// The names in a path that a person typed, outermost first.
pub fn list_names(path: &str) -> Vec<String> {
    let path = super::normalize::tidy(path);
    path.split(SEPARATOR).filter(|step| !step.is_empty()).map(unescape).collect()
}

/// The path of a list, which is empty for a document. It shares the paths of the lists around it,
/// because their names may be long and their members many.
#[derive(Clone, Default)]
pub struct Path(Option<Arc<(Path, String)>>);

impl Path {
    /// The path of a list inside this one.
    pub fn join(&self, step: &Step) -> Self {
        Self(Some(Arc::new((self.clone(), escape(step)))))
    }

    /// The length of its text.
    pub fn length(&self) -> usize {
        match self.0.as_deref() {
            None => 0,
            Some((Self(None), step)) => step.len(),
            Some((outer, step)) => outer.length() + SEPARATOR.len() + step.len(),
        }
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.as_deref() {
            None => Ok(()),
            Some((Self(None), step)) => f.write_str(step),
            Some((outer, step)) => write!(f, "{outer}{SEPARATOR}{step}"),
        }
    }
}

fn escape(step: &Step) -> String {
    let mut path = String::new();
    match step {
        Step::Unnamed(number) => path += &format!("(unnamed {number})"),
        Step::Named(name) if name.is_empty() => path += EMPTY,
        Step::Named(name) => {
            path.extend(special(name).map(|_| '\\'));
            let mut chars = name.chars().peekable();
            let mut previous = ' ';
            while let Some(c) = chars.next() {
                let next = chars.peek().unwrap_or(&' ');
                if (c == '\\' && is_escapable(next)) || [previous, c, *next] == [' ', '/', ' '] {
                    path.push('\\');
                }
                path.push(c);
                previous = c;
            }
        }
    }
    path
}
