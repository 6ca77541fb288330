//! Random lists, services and paths over one small vocabulary, so that paths often select something.

use rand::prelude::*;

use super::{BINDINGS, lists};

pub struct Generator(pub StdRng);

const VALUES: [&str; 8] = ["1", "2", "2.0", " 3 ", "-1.5", "Ada", "sip:0@one", "presence"];

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices.choose(&mut self.0).unwrap()
    }

    fn word(&mut self, words: &'static str) -> &'static str {
        words.split(' ').choose(&mut self.0).unwrap()
    }

    pub fn repeat(
        &mut self,
        max: usize,
        mut one: impl FnMut(&mut Self, usize) -> String,
    ) -> String {
        (0..self.0.random_range(0..=max)).map(|number| one(self, number)).collect()
    }

    fn display_name(&mut self) -> String {
        self.repeat(1, |g, _| {
            let language = g.pick(&["", " xml:lang='en'"]);
            format!("<display-name{language}>{}</display-name>", g.pick(&VALUES))
        })
    }

    fn foreign(&mut self) -> String {
        self.repeat(1, |g, _| {
            format!("<x:note x:n='{}'>{}</x:note>", g.pick(&VALUES), g.pick(&VALUES))
        })
    }

    pub fn entry(&mut self, number: usize) -> String {
        let host = self.word("one two");
        let rank = self.pick(&VALUES);
        let inside = self.display_name() + &self.foreign();
        format!("<entry uri='sip:{number}@{host}' x:n='{rank}'>{inside}</entry>")
    }

    fn list_body(&mut self, depth: usize) -> String {
        let members = self.repeat(5, |g, number| match g.0.random_range(0..8) {
            0 | 1 if depth < 3 => g.list(number, depth + 1),
            2 => format!("<entry-ref ref='r/{number}'>{}</entry-ref>", g.display_name()),
            3 => format!("\n<external anchor='http://h/{number}'/>"),
            _ => g.entry(number),
        });
        self.display_name() + &members + &self.foreign()
    }

    fn list(&mut self, number: usize, depth: usize) -> String {
        let name =
            if self.0.random_bool(0.8) { format!(" name='{number}'") } else { String::new() };
        format!("<list{name}>{}</list>", self.list_body(depth))
    }

    pub fn lists(&mut self) -> String {
        lists(&(0..3).map(|number| self.list(number, 0)).collect::<String>())
    }

    pub fn services(&mut self) -> String {
        let mut service = |number| {
            let list = match self.0.random_bool(0.6) {
                true => format!("<s:list>{}</s:list>", self.list_body(1)),
                false => "<s:resource-list>http://h/list</s:resource-list>".into(),
            };
            let offered =
                self.repeat(2, |g, _| format!("<s:package>presence</s:package>{}", g.foreign()));
            let packages = self.repeat(1, |_, _| format!("<s:packages>{offered}</s:packages>"));
            format!(
                "<s:service uri='sip:{number}@one'>{list}{packages}{}</s:service>",
                self.foreign()
            )
        };
        let services: String = (0..3).map(&mut service).collect();
        format!(
            "<s:rls-services xmlns:s='{}' xmlns='{}' xmlns:x='urn:example:x'>{services}</s:rls-services>",
            BINDINGS[1].1, BINDINGS[0].1
        )
    }

    fn element(&mut self) -> &'static str {
        self.word(
            "* * * * rl:* rs:* rl:list rl:list rl:entry rl:entry rl:entry rl:display-name \
             rl:display-name x:note x:note rs:package rs:list entry",
        )
    }

    fn attribute(&mut self) -> &'static str {
        self.word("@* @* @uri @name @x:n @x:n @xml:lang @ref")
    }

    fn comparison(&mut self) -> String {
        let operand = match self.0.random_range(0..9) {
            0 => ".".into(),
            1 => self.word(".. ../..").into(),
            2 => self.element().into(),
            3 => format!("{}{}{}", self.element(), self.word("/ //"), self.element()),
            4 => format!("{}/{}", self.element(), self.attribute()),
            5 => format!("{}{}", self.word("../ ./ .// ../../"), self.attribute()),
            6 => format!("{}{}", self.word("../ ./ .//"), self.element()),
            _ => self.attribute().into(),
        };
        let value = match self.0.random_bool(0.5) {
            true => format!("\"{}\"", self.pick(&VALUES)),
            false => self.word("0 1 2 2.5 -1.5 3").into(),
        };
        format!("{operand}{}{value}", self.pick(&["=", " = ", "<", ">"]))
    }

    fn predicate(&mut self) -> String {
        if self.0.random_bool(0.6) {
            return String::new();
        }
        let more = self.repeat(2, |g, _| format!(" {} {}", g.word("and or or"), g.comparison()));
        format!("[{}{more}]", self.comparison())
    }

    pub fn path(&mut self) -> String {
        let step = |g: &mut Self, slash: &str| format!("{slash}{}{}", g.element(), g.predicate());
        let start = self.word("// // /*/ /*//");
        let mut path = step(self, start);
        path += &self.repeat(1, |g, _| {
            let slash = g.word("/ //");
            step(g, slash)
        });
        if self.0.random_bool(0.2) {
            path += &format!("{}{}{}", self.word("/ //"), self.attribute(), self.predicate());
        }
        path
    }

    /// An element of a filter that holds a path.
    pub fn holder(&mut self, name: &str, attributes: &str) -> String {
        format!("<{name} {attributes}>{}</{name}>", self.path().replace('<', "&lt;"))
    }

    pub fn narrowing(&mut self) -> &'static str {
        self.pick(&["", "", "", "domain='one'", "uri='sip:1@one'"])
    }
}
