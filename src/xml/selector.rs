//! Parses and evaluates XCAP node selectors (RFC 4825 §6.3, §6.4), and finds where a PUT inserts a
//! new element (§8.2.3).

use super::text::{self, excerpt};
use super::{Element, Name, Scope};

#[derive(Clone, Debug)]
pub struct Selector {
    /// At least one.
    pub steps: Vec<Step>,
    pub terminal: Option<Terminal>,
}

#[derive(Clone, Debug)]
pub struct Step {
    /// `None` is the wildcard.
    pub name: Option<Name>,
    pub position: Option<usize>,
    pub test: Option<(Name, String)>,
}

#[derive(Clone, Debug)]
pub enum Terminal {
    Attribute(Name),
    Namespaces,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SelectorError {
    /// By the grammar, whatever is not a known step is an extension selector.
    #[error("{0:?} is not a step of a node selector that this server knows")]
    Extension(String),
    #[error("the prefix {0:?} is not bound by an xmlns() in the query")]
    Unbound(String),
    #[error("{0}")]
    Malformed(String),
}

/// The steps of a decoded selector. A slash between quotes belongs to its value.
pub fn split_steps(selector: &str) -> impl Iterator<Item = &str> {
    let mut quote = None;
    selector.split(move |c: char| {
        match (quote, c) {
            (None, '"' | '\'') => quote = Some(c),
            (Some(open), _) if open == c => quote = None,
            _ => {}
        }
        quote.is_none() && c == '/'
    })
}

impl Selector {
    // node-selector = step *( "/" step ) [ "/" ( "@" QName | "namespace::*" ) ]
    /// Reads a selector and its query, both already percent-decoded.
    pub fn parse(
        source: &str,
        query: &str,
        default_namespace: Option<&str>,
    ) -> Result<Self, SelectorError> {
        let names = Names { bound: bindings(query)?, default_namespace };
        let mut selector = Self { steps: Vec::with_capacity(4), terminal: None };
        for step in split_steps(source) {
            match step.strip_prefix('@') {
                _ if step.is_empty() => {
                    return Err(SelectorError::Malformed(
                        "the node selector has an empty step".into(),
                    ));
                }
                _ if selector.terminal.is_some() => return Err(extension(step)),
                _ if selector.steps.is_empty() => selector.steps.push(names.step(step)?),
                _ if step == "namespace::*" => selector.terminal = Some(Terminal::Namespaces),
                Some(name) => {
                    selector.terminal = Some(Terminal::Attribute(names.expand(name, None, step)?))
                }
                None => selector.steps.push(names.step(step)?),
            }
        }
        Ok(selector)
    }

    /// The selected element, attribute value or namespace bindings, as XCAP sends them.
    pub fn select_in(&self, root: &mut Element) -> Option<String> {
        let (_, rest) =
            self.steps.split_first().filter(|(first, _)| first.selects_only_child(root))?;
        self.select_from(root, Scope::default(), rest)
    }

    /// Like [`select_in`](Self::select_in), but starts at `element`, whose outer bindings are
    /// `scope`, and follows only the steps in `rest`.
    pub fn select_from(
        &self,
        element: &mut Element,
        scope: Scope,
        rest: &[Step],
    ) -> Option<String> {
        let (element, scope) = walk(element, scope, rest).ok()?;
        match &self.terminal {
            None => Some(element.to_string()),
            Some(Terminal::Attribute(name)) => {
                element.find_attribute(name.namespace(), name.local()).map(|found| found.quoted())
            }
            Some(Terminal::Namespaces) => {
                let mut bindings = Element::new(element.name.clone());
                scope.visible().for_each(|(prefix, namespace)| bindings.declare(prefix, namespace));
                Some(bindings.to_string())
            }
        }
    }
}

fn extension(step: &str) -> SelectorError {
    SelectorError::Extension(excerpt(step).into())
}

struct Names<'a> {
    bound: Scope,
    default_namespace: Option<&'a str>,
}

impl Names<'_> {
    fn expand(&self, name: &str, default: Option<&str>, step: &str) -> Result<Name, SelectorError> {
        let (prefix, local) = text::split_qname(name).ok_or_else(|| extension(step))?;
        let namespace = match (prefix, self.bound.resolve(prefix)) {
            ("", _) => default.map(Into::into),
            (_, None) => return Err(SelectorError::Unbound(excerpt(prefix).into())),
            (_, bound) => bound.cloned(),
        };
        Ok(Name::new(prefix, local, namespace))
    }

    // step = ( QName | "*" ) [ "[" position "]" ] [ "[" "@" QName "=" AttValue "]" ]
    fn step(&self, source: &str) -> Result<Step, SelectorError> {
        let (name, mut rest) = source.split_at(source.find('[').unwrap_or(source.len()));
        let mut position = None;
        if let Some((digits, after)) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            && !digits.is_empty()
            && digits.bytes().all(|byte| byte.is_ascii_digit())
        {
            (position, rest) = (Some(digits.parse().unwrap_or(usize::MAX)), after);
        }
        let mut test = None;
        if !rest.is_empty() {
            let inside = rest.strip_prefix("[@").and_then(|rest| rest.strip_suffix(']'));
            let parts = inside.and_then(|inside| inside.split_once('='));
            let (attribute, quoted) = parts.ok_or_else(|| extension(source))?;
            let raw = unquote(quoted).filter(|raw| text::check_attribute_value(raw).is_ok());
            let value = text::unescape_attribute(raw.ok_or_else(|| extension(source))?);
            test = Some((self.expand(attribute, None, source)?, value.into_owned()));
        }
        let name = match name {
            "*" => None,
            _ => Some(self.expand(name, self.default_namespace, source)?),
        };
        Ok(Step { name, position, test })
    }
}

fn unquote(quoted: &str) -> Option<&str> {
    let quote = quoted.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    quoted[1..].strip_suffix(quote).filter(|raw| !raw.contains(quote))
}

/// The body of an attribute PUT as an AttValue. Quotes are added if a client left them out.
pub fn attribute_body(body: &str) -> Result<String, String> {
    let body = text::trim(body);
    let quoted = match unquote(body) {
        Some(_) => body.to_owned(),
        None if body.is_empty() => return Err("the body is empty; an empty value is \"\"".into()),
        None if !body.contains('"') && !body.starts_with('\'') => format!("\"{body}\""),
        None => return Err("the value's quotes do not match, or stand inside it unescaped".into()),
    };
    let check = text::check_characters(&quoted).and_then(|()| text::check_attribute_value(&quoted));
    check.map(|()| quoted).map_err(|(_, cause)| cause)
}

// SchemeBased ::= PointerPart (S? PointerPart)*    PointerPart ::= SchemeName '(' SchemeData ')'
/// The bindings of the `xmlns()` parts. Parts of other schemes are passed over.
fn bindings(query: &str) -> Result<Scope, SelectorError> {
    let malformed = |cause: &str| SelectorError::Malformed(format!("in the query, {cause}"));
    let mut scope = Scope::default();
    let mut rest = query;
    while let Some((scheme, after)) = rest.split_once('(') {
        let mut data = String::new();
        let mut depth = 0_usize;
        let mut chars = after.chars();
        loop {
            match chars.next().ok_or_else(|| malformed("a parenthesis is never closed"))? {
                '^' => data.extend(chars.next()),
                ')' if depth == 0 => break,
                c => {
                    depth = depth + usize::from(c == '(') - usize::from(c == ')');
                    data.push(c);
                }
            }
        }
        if text::trim(scheme) == "xmlns" {
            let binding =
                data.split_once('=').map(|(prefix, uri)| (text::trim(prefix), text::trim(uri)));
            let binding = binding.filter(|(prefix, _)| text::is_ncname(prefix));
            let (prefix, uri) =
                binding.ok_or_else(|| malformed("xmlns() needs prefix=namespace"))?;
            if prefix != "xmlns" {
                scope.bind(prefix, unquote(uri).unwrap_or(uri));
            }
        }
        rest = chars.as_str();
    }
    Ok(scope)
}

impl Step {
    pub fn accepts_name(&self, name: &Name) -> bool {
        self.name.as_ref().is_none_or(|own| own.same_as(name))
    }

    /// Whether this is the given name, without predicates.
    pub fn is_plain(&self, namespace: &str, local: &str) -> bool {
        let is_named = self.name.as_ref().is_some_and(|name| name.is(namespace, local));
        is_named && self.position.is_none() && self.test.is_none()
    }

    /// Whether `element` has the name and the attribute that this step asks for.
    pub fn describes(&self, element: &Element) -> bool {
        self.accepts_name(&element.name)
            && self.test.as_ref().is_none_or(|(name, value)| {
                let found = element.find_attribute(name.namespace(), name.local());
                found.is_some_and(|attribute| attribute.value() == *value)
            })
    }

    pub fn selects_only_child(&self, element: &Element) -> bool {
        self.position.is_none_or(|position| position == 1) && self.describes(element)
    }

    /// Applies the position, if there is one, to the siblings that have the right name.
    pub fn at_position<T>(&self, named: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        let (skip, take) =
            self.position.map_or((0, usize::MAX), |n| (n.saturating_sub(1), n.min(1)));
        named.skip(skip).take(take)
    }

    fn named<'e>(&self, parent: &'e Element) -> impl Iterator<Item = (usize, &'e Element)> {
        let elements =
            parent.children.iter().enumerate().filter_map(|(i, n)| Some((i, n.as_element()?)));
        elements.filter(|(_, element)| self.accepts_name(&element.name))
    }

    /// The index of the child that this step selects, if it selects exactly one.
    pub fn find_in(&self, parent: &Element) -> Option<usize> {
        let mut found = self.at_position(self.named(parent)).filter(|(_, e)| self.describes(e));
        let (index, _) = found.next()?;
        found.next().is_none().then_some(index)
    }

    /// Returns the index at which a new child is inserted, or `None` if there are too few siblings
    /// for the step's position.
    pub fn insertion_point(&self, parent: &Element) -> Option<usize> {
        let end = parent.children.len();
        let mut named = self.named(parent).map(|(index, _)| index);
        match self.position {
            None if self.name.is_none() => Some(end),
            None => Some(named.last().map_or(end, |index| index + 1)),
            Some(1) => Some(named.next().unwrap_or(end)),
            Some(position) => named.nth(position.checked_sub(2)?).map(|index| index + 1),
        }
    }
}

/// Follows `path` down from `element`, whose outer bindings are `scope`. Returns the selected
/// element with the bindings inside it. On failure, returns how many steps selected exactly one
/// element.
pub fn walk<'e>(
    mut element: &'e mut Element,
    mut scope: Scope,
    path: &[Step],
) -> Result<(&'e mut Element, Scope), usize> {
    scope = scope.within(element);
    for (taken, step) in path.iter().enumerate() {
        let index = step.find_in(element).ok_or(taken)?;
        element = element.children[index].as_element_mut().ok_or(taken)?;
        scope = scope.within(element);
    }
    Ok((element, scope))
}
