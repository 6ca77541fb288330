//! Parses the path language of RFC 4661 §5, a subset of XPath 1.0. The grammar has no nesting, so
//! the parser does not recurse.

use std::ops::Range;
use std::sync::Arc;

use super::value::xpath_number;
use crate::xml::Scope;
use crate::xml::text::{self, excerpt};

#[derive(Clone, Debug)]
pub struct Path {
    pub steps: Vec<Step>,
    source: String,
    /// The position of each prefix in the source, with its namespace.
    prefixes: Vec<(Range<usize>, Arc<str>)>,
    /// The first element name that has no prefix.
    pub unprefixed: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Step {
    /// Whether `//` comes before it.
    pub any_depth: bool,
    pub test: Test,
    pub predicates: Vec<Predicate>,
}

/// `None` matches anything. An empty namespace matches names that have no namespace.
#[derive(Clone, Debug)]
pub struct Test {
    pub is_attribute: bool,
    pub namespace: Option<Arc<str>>,
    pub local: Option<String>,
}

/// Alternatives (`or`), each a run of comparisons that must all hold (`and`).
pub type Predicate = Vec<Vec<Comparison>>;

#[derive(Clone, Debug)]
pub struct Comparison {
    /// The number of leading `..` steps.
    pub up: usize,
    /// Steps without predicates.
    pub down: Vec<Step>,
    pub check: Check,
}

#[derive(Clone, Debug)]
pub enum Check {
    Text(String),
    Equal(f64),
    Less(f64),
    Greater(f64),
}

impl Path {
    /// An error says where in the path the fault is, and what it is.
    pub fn parse(source: &str, bindings: &Scope) -> Result<Self, String> {
        let source = text::trim(source);
        let mut parser = Parser { source, at: 0, bindings, prefixes: Vec::new(), unprefixed: None };
        let steps = parser.steps().map_err(|cause| {
            let character = source[..parser.at].chars().count() + 1;
            format!("at character {character} of the path {:?}: {cause}", excerpt(source))
        })?;
        let Parser { prefixes, unprefixed, .. } = parser;
        Ok(Self { steps, source: source.into(), prefixes, unprefixed })
    }

    /// The source, with the prefix that `rename` gives for each prefix and its namespace.
    pub fn with_prefixes(&self, mut rename: impl FnMut(&str, &str) -> String) -> String {
        let mut out = String::new();
        let mut copied = 0;
        for (span, namespace) in &self.prefixes {
            out.push_str(&self.source[copied..span.start]);
            out.push_str(&rename(&self.source[span.clone()], namespace));
            copied = span.end;
        }
        out + &self.source[copied..]
    }
}

struct Parser<'a> {
    source: &'a str,
    at: usize,
    bindings: &'a Scope,
    prefixes: Vec<(Range<usize>, Arc<str>)>,
    unprefixed: Option<String>,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.source[self.at..]
    }

    /// Skips white space, and gives what follows it.
    fn ahead(&mut self) -> &'a str {
        self.at = self.source.len() - self.rest().trim_start_matches(text::is_space).len();
        self.rest()
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.ahead().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn run_of(&self, belongs: impl Fn(char) -> bool) -> &'a str {
        self.rest().split(|c| !belongs(c)).next().unwrap_or_default()
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.ahead();
        self.run_of(text::is_name_char) == word && self.eat(word)
    }

    fn expected<T>(&self, what: &str) -> Result<T, String> {
        Err(match self.rest().chars().take(12).collect::<String>() {
            found if found.is_empty() => format!("expected {what}, but the path ends"),
            found => format!("expected {what}, but found {found:?}"),
        })
    }

    // path = 1*( ("/" / "//") test *predicate ), where only the last test may be an attribute
    fn steps(&mut self) -> Result<Vec<Step>, String> {
        let mut steps = Vec::new();
        loop {
            let any_depth = self.eat("//");
            if !any_depth && !self.eat("/") {
                return self.expected("\"/\" or \"//\"");
            }
            let test = self.test()?;
            let is_last = test.is_attribute;
            let mut predicates = Vec::new();
            while self.eat("[") {
                predicates.push(self.predicate()?);
            }
            steps.push(Step { any_depth, test, predicates });
            if self.ahead().is_empty() {
                return Ok(steps);
            }
            if is_last {
                return self.expected("the end of the path after an attribute");
            }
        }
    }

    // test = ["@"] [prefix ":"] (name / "*")
    fn test(&mut self) -> Result<Test, String> {
        let is_attribute = self.eat("@");
        if self.eat("*") {
            return Ok(Test { is_attribute, namespace: None, local: None });
        }
        let start = self.at;
        let first = self.name()?;
        if self.rest().starts_with('(') || self.rest().starts_with("::") {
            self.at = start;
            return Err("RFC 4661 has no functions and no named axes".into());
        }
        if !self.rest().starts_with(':') {
            if !is_attribute {
                self.unprefixed.get_or_insert_with(|| first.into());
            }
            return Ok(Test {
                is_attribute,
                namespace: Some("".into()),
                local: Some(first.into()),
            });
        }
        let Some(namespace) = self.bindings.resolve(first).cloned() else {
            self.at = start;
            return Err(format!("the prefix {:?} is not bound in <ns-bindings>", excerpt(first)));
        };
        self.prefixes.push((start..self.at, namespace.clone()));
        self.at += 1;
        let local = if self.eat("*") { None } else { Some(self.name()?.into()) };
        Ok(Test { is_attribute, namespace: Some(namespace), local })
    }

    fn name(&mut self) -> Result<&'a str, String> {
        let name = self.run_of(text::is_name_char);
        if !text::is_ncname(name) {
            return self.expected("a name or \"*\"");
        }
        self.at += name.len();
        Ok(name)
    }

    // predicate = "[" comparison *( ("and" / "or") comparison ) "]"
    fn predicate(&mut self) -> Result<Predicate, String> {
        let mut alternatives = Vec::new();
        loop {
            let mut all = vec![self.comparison()?];
            while self.eat_word("and") {
                all.push(self.comparison()?);
            }
            alternatives.push(all);
            if self.eat("]") {
                return Ok(alternatives);
            }
            if !self.eat_word("or") {
                return self.expected("\"and\", \"or\" or \"]\"");
            }
        }
    }

    // comparison = operand *(("/" operand) / ("//" test)) check
    // operand = ".." / "." / test, with every ".." first and any attribute last
    fn comparison(&mut self) -> Result<Comparison, String> {
        if self.ahead().starts_with(|c: char| c.is_ascii_digit()) {
            return Err("RFC 4661 has no positions; a comparison starts with a name".into());
        }
        let (mut up, mut down, mut any_depth) = (0, Vec::<Step>::new(), false);
        loop {
            if !any_depth && down.is_empty() && self.eat("..") {
                up += 1;
            } else if any_depth || self.ahead().starts_with("..") || !self.eat(".") {
                down.push(Step { any_depth, test: self.test()?, predicates: Vec::new() });
            }
            let is_last = down.last().is_some_and(|step| step.test.is_attribute);
            any_depth = !is_last && self.eat("//");
            if is_last || !(any_depth || self.eat("/")) {
                return Ok(Comparison { up, down, check: self.check()? });
            }
        }
    }

    // check = ("=" / "<" / ">") (quoted / number)
    fn check(&mut self) -> Result<Check, String> {
        let numeric = match self.ahead().as_bytes() {
            [b'=', ..] => Check::Equal,
            [b'<' | b'>' | b'!', b'=', ..] => {
                return Err("RFC 4661 compares only with \"=\", \"<\" and \">\"".into());
            }
            [b'<', ..] => Check::Less,
            [b'>', ..] => Check::Greater,
            _ => return self.expected("\"=\", \"<\" or \">\""),
        };
        let is_equality = self.rest().starts_with('=');
        self.at += 1;
        if let Some(quote) = self.ahead().chars().next().filter(|c| matches!(c, '"' | '\'')) {
            let (value, _) =
                self.rest()[1..].split_once(quote).ok_or("the quote is never closed")?;
            self.at += value.len() + 2;
            return Ok(match is_equality {
                true => Check::Text(value.into()),
                false => numeric(xpath_number(value)),
            });
        }
        let digits = self.run_of(|c| matches!(c, '0'..='9' | '.' | '-'));
        let number = xpath_number(digits);
        if number.is_nan() {
            return self.expected("a number or a value in quotes");
        }
        self.at += digits.len();
        Ok(numeric(number))
    }
}
