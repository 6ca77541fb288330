//! Stands in for a browser: keeps cookies, follows links and redirects, and sends forms.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::harness::*;

pub const ACCEPT: &str = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8";
pub const FORM: &str = "application/x-www-form-urlencoded";

pub type Fields<'a> = &'a [(&'a str, &'a str)];

pub struct Browser {
    client: Client,
    cookies: RefCell<BTreeMap<String, String>>,
}

pub struct Page<'a> {
    browser: &'a Browser,
    pub path: String,
    pub status: u16,
    pub html: String,
    pub is_no_store: bool,
}

/// A server, Alice's API client with [`FRIENDS`] stored, and her browser.
pub fn with_friends() -> (Server, Client, Browser) {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let browser = Browser::signed_in(&server, ALICE);
    (server, alice, browser)
}

pub fn encoded(fields: Fields) -> String {
    serde_urlencoded::to_string(fields).unwrap()
}

impl Browser {
    pub fn new(client: Client) -> Self {
        Self { client, cookies: RefCell::default() }
    }

    #[track_caller]
    pub fn signed_in(server: &Server, user: &str) -> Self {
        let browser = Self::new(server.anonymous());
        browser.sign_in(user, PASSWORD).expect(200);
        browser
    }

    pub fn sign_in(&self, user: &str, password: &str) -> Page<'_> {
        self.post("/ui/sign-in", &[("user", user), ("password", password)])
    }

    /// The same cookies, before another server or the same one.
    pub fn copy(&self, server: &Server) -> Self {
        Self { client: server.anonymous(), cookies: self.cookies.clone() }
    }

    pub fn cookie(&self) -> String {
        let pairs: Vec<_> = self.cookies.borrow().iter().map(|(k, v)| format!("{k}={v}")).collect();
        pairs.join("; ")
    }

    pub fn request(&self, method: &str, path: &str) -> Request<'_> {
        let request = self.client.request(method, path).header("Cookie", &self.cookie());
        request.header("Accept", ACCEPT).header("Upgrade-Insecure-Requests", "1")
    }

    pub fn open(&self, path: &str) -> Page<'_> {
        self.arrive(path, self.request("GET", path).send())
    }

    pub fn home(&self) -> Page<'_> {
        self.open("/introspection")
    }

    pub fn post(&self, path: &str, fields: Fields) -> Page<'_> {
        let response = self.request("POST", path).body(FORM, encoded(fields)).send();
        let onward = (response.status == 307).then(|| response.header("Location"));
        let page = self.arrive(path, response);
        onward.map_or(page, |path| self.post(&path, fields))
    }

    /// Posts a form with a file.
    pub fn upload(&self, path: &str, fields: Fields, file: impl AsRef<[u8]>) -> Page<'_> {
        let start = "--cut\r\nContent-Disposition: form-data; name=";
        let part = |(name, value): &(&str, &str)| format!("{start}\"{name}\"\r\n\r\n{value}\r\n");
        let fields: String = fields.iter().map(part).collect();
        let head = format!("{fields}{start}\"file\"; filename=\"mine.txt\"\r\n\r\n");
        let body = [head.as_bytes(), file.as_ref(), b"\r\n--cut--\r\n"].concat();
        let request = self.request("POST", path).body("multipart/form-data; boundary=cut", body);
        self.arrive(path, request.send())
    }

    /// Posts a form, all but its last byte.
    pub fn hold(&self, server: &Server, path: &str, fields: Fields) -> HeldRequest {
        let headers = format!("Cookie: {}\r\nAccept: {ACCEPT}\r\n", self.cookie());
        HeldRequest::begin(server, "POST", path, &headers, encoded(fields))
    }

    pub fn arrive(&self, path: &str, response: Response) -> Page<'_> {
        for cookie in response.headers("Set-Cookie") {
            let (name, value) = cookie.split(';').next().unwrap().split_once('=').unwrap();
            match cookie.contains("Max-Age=0") {
                true => self.cookies.borrow_mut().remove(name),
                false => self.cookies.borrow_mut().insert(name.into(), value.into()),
            };
        }
        match response.status {
            303 => self.open(&response.header("Location")),
            status => {
                let is_no_store = response.headers("Cache-Control") == ["no-store"];
                let html = response.text();
                Page { browser: self, path: path.into(), status, html, is_no_store }
            }
        }
    }
}

fn unescaped(html: &str) -> String {
    let references = [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">")];
    let all = references.into_iter().chain([("&#38;", "&"), ("&amp;", "&")]);
    all.fold(html.to_owned(), |text, (from, to)| text.replace(from, to))
}

pub fn text_of(html: &str) -> String {
    let pieces = html.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    unescaped(&pieces.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" "))
}

/// An attribute of the tag that `html` starts in.
fn attribute(html: &str, name: &str) -> Option<String> {
    let (_, rest) = html.split('>').next()?.split_once(&format!(" {name}=\""))?;
    rest.split('"').next().map(unescaped)
}

impl<'a> Page<'a> {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert!(self.status == status, "{} gave {}:\n{}", self.path, self.status, self.text());
        self
    }

    pub fn text(&self) -> String {
        text_of(&self.html[self.html.find("<main").unwrap_or_default()..])
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert_contains(&self.text(), words);
        self
    }

    /// The target of the last link with this text.
    #[track_caller]
    pub fn link(&self, text: &str) -> String {
        let has_text = |a: &&str| text_of(a.split("</a>").next().unwrap()) == text;
        let found = self.html.rsplit("<a").filter(has_text).find_map(|a| attribute(a, "href"));
        let href = found.unwrap_or_else(|| panic!("no link {text:?} in:\n{}", self.text()));
        let own = self.path.split('?').next().filter(|_| href.starts_with('?')).unwrap_or_default();
        format!("{own}{}", href.split('#').next().unwrap())
    }

    #[track_caller]
    pub fn follow(&self, text: &str) -> Page<'a> {
        self.browser.open(&self.link(text)).expect(200)
    }

    /// The value of the first field or button of this name.
    #[track_caller]
    pub fn value(&self, name: &str) -> String {
        let is_named = |tag: &&str| attribute(tag, "name").is_some_and(|found| found == name);
        let found = self.html.split('<').filter(is_named).find_map(|tag| attribute(tag, "value"));
        found.unwrap_or_else(|| panic!("no field {name:?} in:\n{}", self.html))
    }

    /// A text that is offered for copying.
    #[track_caller]
    pub fn output(&self, id: &str) -> String {
        let (_, rest) = self.html.split_once(&format!(" id=\"{id}\">")).expect("no such output");
        unescaped(rest.split('<').next().unwrap())
    }

    /// The value of the menu's line with this label.
    #[track_caller]
    pub fn option(&self, label: &str) -> String {
        let mut options = self.html.split("<option").skip(1);
        let found = options.find(|option| text_of(option.split('<').next().unwrap()) == label);
        attribute(found.unwrap_or_else(|| panic!("no option {label:?}")), "value").unwrap()
    }

    /// The titles of the rows, in order.
    pub fn titles(&self) -> Vec<String> {
        let rows = self.html.split(" class=\"title\"").skip(1);
        rows.map(|row| text_of(row.split("</").next().unwrap())).collect()
    }

    /// The name of the field that has the focus.
    #[track_caller]
    pub fn focused(&self) -> String {
        let tag = self.html.split('<').find(|tag| tag.contains(" autofocus"));
        tag.and_then(|tag| attribute(tag, "name")).expect("no field has the focus")
    }

    /// Presses the first Undo button.
    #[track_caller]
    pub fn undo(&self) -> Page<'a> {
        self.submit("undo", &[("revision", &self.value("revision"))])
    }

    /// Ticks the rows with these titles, and sends the selection to `do` this.
    #[track_caller]
    pub fn act(&self, what: &str, titles: &[&str], chosen: Fields) -> Page<'a> {
        let tick = |title: &&str| {
            let is_its =
                |tag: &&str| attribute(tag, "aria-label") == Some(format!("Select {title}"));
            let found = self.html.split('<').find(is_its).and_then(|tag| attribute(tag, "value"));
            ("member", found.unwrap_or_else(|| panic!("no row {title:?} in:\n{}", self.text())))
        };
        let hidden = ["token", "back", "in", "q", "sort", "group", "shown"];
        let form = self.html.split("<form").find(|form| form.contains("id=\"selection\"")).unwrap();
        // The search field has some of the same names, so the selection's own form comes first.
        let inside = Page { html: format!("{form}{}", self.html), path: String::new(), ..*self };
        let shown = hidden.map(|name| (name, inside.value(name)));
        let shown: Vec<_> = shown.into_iter().chain(titles.iter().map(tick)).collect();
        let fields = shown.iter().map(|(name, value)| (*name, &**value));
        let fields = fields.chain(chosen.iter().copied()).chain([("do", what)]);
        self.browser.post(&attribute(form, "action").unwrap(), &Vec::from_iter(fields))
    }

    /// Sends the form that can `do` this, with these fields in place of those of the same name.
    #[track_caller]
    pub fn submit(&self, what: &str, typed: Fields) -> Page<'a> {
        let mut forms = self.html.split("<form").map(|form| form.split("</form>").next().unwrap());
        let form = forms.find(|form| form.contains(&format!(r#"name="do" value="{what}""#)));
        let form = form.unwrap_or_else(|| panic!("no form {what:?} in:\n{}", self.text()));
        let is_sent = |tag: &&str| {
            !tag.contains("\"checkbox\"") && !tag.contains("\"radio\"") || tag.contains(" checked")
        };
        let inputs = form.split('<').filter(|tag| tag.starts_with("input")).filter(is_sent);
        let inputs = inputs.filter_map(|tag| attribute(tag, "name").zip(attribute(tag, "value")));
        let menus = form.split("<select").skip(1).filter_map(|menu| {
            let options = menu.split("</select>").next()?.split("<option").skip(1);
            let chosen =
                options.clone().find(|o| o.contains(" selected>")).or(options.clone().next());
            attribute(menu, "name").zip(attribute(chosen?, "value"))
        });
        let shown: Vec<_> = inputs.chain(menus).collect();
        let mut fields: Vec<_> = shown.iter().map(|(name, value)| (&**name, &**value)).collect();
        fields.retain(|(name, _)| *name != "do" && typed.iter().all(|(other, _)| other != name));
        fields.extend(typed.iter().copied().chain([("do", what)]));
        self.browser.post(&attribute(form, "action").unwrap(), &fields)
    }
}
