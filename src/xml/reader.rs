//! Builds the tree from quick-xml's tokens, and completes its well-formedness checks.

use quick_xml::Reader;
use quick_xml::events::Event;

use super::tag::{self, TagError};
use super::text::{self, excerpt};
use super::{Document, Element, Fault, Node, Place, Scope, XmlError};

const BYTE_ORDER_MARK: char = '\u{FEFF}';

/// How much markup a text may hold.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub depth: usize,
    /// Attributes on one element, and namespace declarations in scope.
    pub attributes: usize,
    /// Elements, attributes, texts and comments together: this bounds the tree's memory.
    pub nodes: usize,
}

impl Bounds {
    /// For text that we stored ourselves, under whatever limits were set then.
    pub const STORED: Self = Self { depth: usize::MAX, attributes: usize::MAX, nodes: usize::MAX };
}

impl Default for Bounds {
    fn default() -> Self {
        Self { depth: 64, attributes: 256, nodes: 1_500_000 }
    }
}

/// Reads bytes as UTF-8.
pub fn decode(bytes: &[u8]) -> Result<&str, XmlError> {
    if let [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'<', 0, ..] | [0, b'<', ..] = bytes {
        return Err(XmlError::new(Fault::NotUtf8, Place::START, "the text is UTF-16, not UTF-8"));
    }
    str::from_utf8(bytes).map_err(|error| {
        let (good, bad) = bytes.split_at(error.valid_up_to());
        let place = Place::START.after(&String::from_utf8_lossy(good));
        XmlError::new(Fault::NotUtf8, place, format!("the byte 0x{:02X} is not UTF-8", bad[0]))
    })
}

// document ::= prolog element Misc*
pub fn parse_document(source: &str, bounds: Bounds) -> Result<Document, XmlError> {
    Builder::new(source, Scope::default(), bounds, 0).run()
}

/// Reads one element that is to stand in `scope`, inside `depth` other elements. Only white space
/// may surround it.
pub fn parse_element(
    source: &str,
    scope: &Scope,
    depth: usize,
    bounds: Bounds,
) -> Result<Element, XmlError> {
    let document = Builder::new(source, scope.clone(), bounds, depth).run()?;
    if text::is_blank(&document.prolog) && text::is_blank(&document.epilog) {
        return Ok(document.root);
    }
    let cause = "one element is expected, with nothing before or after it";
    Err(XmlError::new(Fault::Malformed, Place::START, cause))
}

struct Builder<'a> {
    source: &'a str,
    bounds: Bounds,
    outer_depth: usize,
    scope: Scope,
    /// The unclosed elements, each with the number of namespace bindings that were in scope before
    /// it.
    open: Vec<(Element, usize)>,
    nodes: usize,
    place: Place,
    prolog: String,
    root: Option<Element>,
    epilog: String,
}

impl<'a> Builder<'a> {
    fn new(source: &'a str, scope: Scope, bounds: Bounds, outer_depth: usize) -> Self {
        Self {
            source,
            bounds,
            outer_depth,
            scope,
            open: Vec::new(),
            nodes: 0,
            place: Place::START,
            prolog: String::new(),
            root: None,
            epilog: String::new(),
        }
    }

    fn run(mut self) -> Result<Document, XmlError> {
        let body = self.source.strip_prefix(BYTE_ORDER_MARK).unwrap_or(self.source);
        self.prolog.push_str(&self.source[..self.source.len() - body.len()]);
        text::check_characters(body).map_err(|flaw| self.error(body, flaw.into()))?;
        if body.starts_with(BYTE_ORDER_MARK) {
            return Err(self.malformed("there are two byte-order marks"));
        }

        let mut reader = Reader::from_str(body);
        let config = reader.config_mut();
        config.check_end_names = false;
        config.allow_unmatched_ends = true;
        config.allow_dangling_amp = true;
        let mut start = 0;
        loop {
            let event = reader.read_event().map_err(|error| self.malformed(error.to_string()))?;
            if matches!(event, Event::Eof) {
                return self.finish();
            }
            let end = usize::try_from(reader.buffer_position()).unwrap_or(usize::MAX);
            let raw = body.get(start..end).ok_or_else(|| self.malformed("unreadable markup"))?;
            self.token(&event, raw, start == 0).map_err(|flaw| self.error(raw, flaw))?;
            self.place = self.place.after(raw);
            start = end;
        }
    }

    fn error(&self, raw: &str, flaw: TagError) -> XmlError {
        let place = self.place.after(raw.get(..flaw.at).unwrap_or_default());
        XmlError::new(flaw.fault, place, flaw.cause)
    }

    fn malformed(&self, cause: impl Into<String>) -> XmlError {
        XmlError::new(Fault::Malformed, self.place, cause)
    }

    fn token(&mut self, event: &Event<'_>, raw: &str, is_first: bool) -> Result<(), TagError> {
        let refuse = |cause: &str| Err((0, cause.to_owned()).into());
        match event {
            Event::Start(_) => self.start(inside(raw, "", ">")?),
            Event::Empty(_) => {
                self.start(inside(raw, "", "/>")?)?;
                self.close(None);
                Ok(())
            }
            Event::End(_) => self.end(inside(raw, "</", ">")?),
            Event::Text(_) | Event::GeneralRef(_) => self.text(raw),
            Event::CData(_) => self.add(Node::CData(inside(raw, "<![CDATA[", "]]>")?.into()), raw),
            Event::Comment(_) => {
                let comment = inside(raw, "<!--", "-->")?;
                if comment.contains("--") || comment.ends_with('-') {
                    return refuse("a comment cannot hold \"--\"");
                }
                self.add(Node::CommentOrPi(raw.into()), raw)
            }
            Event::PI(_) => {
                let target = inside(raw, "<?", "?>")?.split(text::is_space).next();
                if !target.is_some_and(|t| text::is_ncname(t) && !t.eq_ignore_ascii_case("xml")) {
                    return refuse("a processing instruction needs a target other than \"xml\"");
                }
                self.add(Node::CommentOrPi(raw.into()), raw)
            }
            Event::Decl(_) if is_first => {
                tag::declaration(inside(raw, "", "?>")?)?;
                self.prolog.push_str(raw);
                Ok(())
            }
            Event::Decl(_) => refuse("the XML declaration must come before everything else"),
            Event::DocType(_) => refuse("a DOCTYPE is not allowed"),
            Event::Eof => Ok(()),
        }
    }

    fn count(&mut self, nodes: usize) -> Result<(), TagError> {
        self.nodes += nodes;
        if self.nodes <= self.bounds.nodes {
            return Ok(());
        }
        let cause = format!(
            "more than {} XML nodes (raising the limit max-document-bytes allows more)",
            self.bounds.nodes
        );
        Err(TagError { fault: Fault::OverLimit, at: 0, cause })
    }

    fn start(&mut self, tag: &str) -> Result<(), TagError> {
        if self.root.is_some() {
            return Err((0, "a second element follows the root element".into()).into());
        }
        if self.outer_depth + self.open.len() >= self.bounds.depth {
            let depth = self.bounds.depth;
            let cause = format!("elements are nested more than {depth} deep (the limit max-depth)");
            return Err(TagError { fault: Fault::OverLimit, at: 0, cause });
        }
        let outer = self.scope.len();
        let mut element = tag::start_tag(tag, &mut self.scope, self.bounds)?;
        element.place = self.place;
        self.count(1 + element.attributes.len())?;
        self.open.push((element, outer));
        Ok(())
    }

    // ETag ::= '</' Name S? '>'
    fn end(&mut self, tag: &str) -> Result<(), TagError> {
        let name = tag.trim_end_matches(text::is_space);
        let cause = match self.open.last() {
            Some((element, _)) if element.name.qualified() == name => {
                self.close(Some(&tag[name.len()..]));
                return Ok(());
            }
            Some((element, _)) => {
                let open = excerpt(element.name.qualified());
                let line = element.place.line;
                format!("</{}> does not close the <{open}> of line {line}", excerpt(name))
            }
            None => format!("</{}> closes nothing", excerpt(name)),
        };
        Err((0, cause).into())
    }

    fn close(&mut self, end_space: Option<&str>) {
        let Some((mut element, outer)) = self.open.pop() else { return };
        self.scope.truncate(outer);
        element.end_space = end_space.map(Into::into);
        match self.open.last_mut() {
            Some((parent, _)) => parent.children.push(element.into()),
            None => self.root = Some(element),
        }
    }

    // CharData ::= [^<&]* - ([^<&]* ']]>' [^<&]*)
    fn text(&mut self, raw: &str) -> Result<(), TagError> {
        text::check_references(raw)?;
        if let Some(at) = raw.find(']').and_then(|_| raw.find("]]>")) {
            return Err((at, "\"]]>\" must be written \"]]&gt;\" in text".into()).into());
        }
        match self.open.last_mut().and_then(|(parent, _)| parent.children.last_mut()) {
            Some(Node::Text(before)) => before.push_str(raw),
            _ => self.add(Node::Text(raw.into()), raw)?,
        }
        Ok(())
    }

    fn add(&mut self, node: Node, raw: &str) -> Result<(), TagError> {
        self.count(1)?;
        if let Some((parent, _)) = self.open.last_mut() {
            parent.children.push(node);
        } else if !matches!(node, Node::CommentOrPi(_)) && !text::is_blank(raw) {
            let at = raw.find(|c| !text::is_space(c)).unwrap_or_default();
            return Err((at, "there is text outside the root element".into()).into());
        } else if self.root.is_none() {
            self.prolog.push_str(raw);
        } else {
            self.epilog.push_str(raw);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Document, XmlError> {
        if let Some((element, _)) = self.open.last() {
            let name = excerpt(element.name.qualified());
            let line = element.place.line;
            return Err(self.malformed(format!("the <{name}> of line {line} is never closed")));
        }
        let root = self.root.take().ok_or_else(|| self.malformed("there is no root element"))?;
        Ok(Document { prolog: self.prolog, root, epilog: self.epilog })
    }
}

fn inside<'a>(raw: &'a str, open: &str, close: &str) -> Result<&'a str, TagError> {
    let inner = raw.strip_prefix(open).and_then(|rest| rest.strip_suffix(close));
    inner.ok_or_else(|| (0, format!("{:?} is not XML markup", excerpt(raw))).into())
}
