//! An HTTP server on loopback that records what it gets, and answers as a test says.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::harness::eventually;

#[derive(Clone, Debug)]
pub struct Received {
    pub method: String,
    /// The path and the query.
    pub target: String,
    headers: Vec<(String, String)>,
    pub body: String,
    pub when: Instant,
    /// The status that it got, or 0 while it has had no answer.
    pub status: u16,
}

pub enum Reply {
    With(u16, String),
    Redirect(String),
    /// Gives this status after three seconds.
    Late(u16),
    /// Leaves the connection open until the client closes it.
    Never,
}

type Behaviour = Box<dyn Fn(&Received) -> Reply + Send>;

pub struct Listener {
    /// `http://127.0.0.1:PORT`.
    pub url: String,
    state: Arc<Mutex<(Behaviour, Vec<Received>)>>,
}

impl Listener {
    pub fn start(behaviour: impl Fn(&Received) -> Reply + Send + 'static) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", socket.local_addr().unwrap());
        let state = Arc::new(Mutex::new((Box::new(behaviour) as Behaviour, Vec::new())));
        let shared = state.clone();
        thread::spawn(move || {
            for stream in socket.incoming().flatten() {
                let state = shared.clone();
                thread::spawn(move || serve(&stream, &state));
            }
        });
        Self { url, state }
    }

    pub fn behave(&self, behaviour: impl Fn(&Received) -> Reply + Send + 'static) {
        self.state.lock().0 = Box::new(behaviour);
    }

    /// The requests with this method so far, oldest first.
    pub fn received(&self, method: &str) -> Vec<Received> {
        self.state.lock().1.iter().filter(|got| got.method == method).cloned().collect()
    }

    /// The same, once there are at least so many.
    #[track_caller]
    pub fn await_requests(&self, method: &str, count: usize) -> Vec<Received> {
        let what = format!("{count} {method} requests");
        eventually(&what, || Some(self.received(method)).filter(|all| all.len() >= count))
    }

    /// The bodies of the POSTs that were answered with 200.
    pub fn accepted(&self) -> Vec<String> {
        let posts = self.received("POST").into_iter();
        posts.filter(|post| post.status == 200).map(|post| post.body).collect()
    }
}

fn serve(mut stream: &TcpStream, state: &Mutex<(Behaviour, Vec<Received>)>) -> Option<()> {
    let mut received = Received::read(stream)?;
    let mut state = state.lock();
    let reply = state.0(&received);
    let pause = Duration::from_secs(if matches!(reply, Reply::Late(_)) { 3 } else { 0 });
    let (status, header, body) = match reply {
        Reply::Late(status) => (status, String::new(), String::new()),
        Reply::With(status, body) => (status, String::new(), body),
        Reply::Redirect(url) => (307, format!("Location: {url}\r\n"), String::new()),
        Reply::Never => Default::default(),
    };
    received.status = status;
    state.1.push(received);
    drop(state);
    thread::sleep(pause);
    if status == 0 {
        return stream.read_to_end(&mut Vec::new()).ok().map(drop);
    }
    let length = body.len();
    let answer = format!("HTTP/1.1 {status} \r\n{header}Content-Length: {length}\r\n\r\n{body}");
    stream.write_all(answer.as_bytes()).ok()
}

impl Received {
    fn read(stream: &TcpStream) -> Option<Self> {
        let mut reader = BufReader::new(stream);
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let mut words = head.first()?.split(' ').map(str::to_owned);
        let fields = head[1..].iter().filter_map(|line| line.split_once(": "));
        let mut this = Self {
            method: words.next()?,
            target: words.next()?,
            headers: fields.map(|(name, value)| (name.to_lowercase(), value.into())).collect(),
            body: String::new(),
            when: Instant::now(),
            status: 0,
        };
        let mut body = vec![0; this.header("content-length").map_or(0, |n| n.parse().unwrap())];
        reader.read_exact(&mut body).ok()?;
        this.body = String::from_utf8(body).unwrap();
        Some(this)
    }

    /// `name` is in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(other, _)| other == name).map(|(_, value)| &**value)
    }
}
