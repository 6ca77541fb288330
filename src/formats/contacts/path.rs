//! A nested list in one cell: `Work / Sales`.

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

/// The path of a list inside the one at `outer`, which is empty at the top.
pub fn join(outer: &str, step: &Step) -> String {
    let mut path = if outer.is_empty() { String::new() } else { [outer, SEPARATOR].concat() };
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
