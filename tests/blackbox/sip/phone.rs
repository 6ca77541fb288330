//! As much of a SIP phone as it takes to subscribe to an event, or to a list (RFC 4662).

use std::net::UdpSocket;
use std::time::Duration;

use uuid::Uuid;

use super::servers::Kamailio;
use crate::harness::Element;

const RLMI: &str = "urn:ietf:params:xml:ns:rlmi";

pub struct Subscription {
    socket: UdpSocket,
    /// The `CSeq` of the last NOTIFY, to tell a repeat from news.
    last: String,
}

impl Subscription {
    /// Sends the user's SUBSCRIBE for a service.
    pub fn new(server: &Kamailio, user: &str, service: &str) -> Self {
        Self::to_event(server, user, service, "presence")
    }

    pub fn to_event(server: &Kamailio, user: &str, service: &str, event: &str) -> Self {
        let media_type = match event {
            "presence" => "application/pidf+xml",
            "dialog" => "application/dialog-info+xml",
            _ => "application/xcap-diff+xml",
        };
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(server.address()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let (here, id) = (socket.local_addr().unwrap(), Uuid::new_v4().simple());
        let request = format!(
            "SUBSCRIBE {service} SIP/2.0\r\n\
             Via: SIP/2.0/UDP {here};branch=z9hG4bK{id}\r\n\
             Max-Forwards: 70\r\n\
             From: <sip:{user}>;tag={id}\r\n\
             To: <{service}>\r\n\
             Call-ID: {id}\r\n\
             CSeq: 1 SUBSCRIBE\r\n\
             Contact: <sip:phone@{here}>\r\n\
             Event: {event}\r\n\
             Expires: 600\r\n\
             Supported: eventlist\r\n\
             Accept: {media_type}, application/rlmi+xml, multipart/related\r\n\
             Content-Length: 0\r\n\r\n"
        );
        socket.send(request.as_bytes()).unwrap();
        Self { socket, last: String::new() }
    }

    /// Waits for the next NOTIFY, and returns the URIs that it names.
    #[track_caller]
    pub fn next_notify(&mut self) -> Vec<String> {
        resources(&self.next_body()).iter().map(|resource| resource.attribute("uri")).collect()
    }

    /// The same, but only the URIs whose state it has. The list server has subscribed to those.
    #[track_caller]
    pub fn next_states(&mut self) -> Vec<String> {
        let mut known = resources(&self.next_body());
        known.retain(|resource| !resource.all(RLMI, "instance").is_empty());
        known.iter().map(|resource| resource.attribute("uri")).collect()
    }

    #[track_caller]
    pub fn next_body(&mut self) -> String {
        self.next_message().1
    }

    /// Waits for the next NOTIFY, and returns its head and its body.
    #[track_caller]
    pub fn next_message(&mut self) -> (String, String) {
        loop {
            let mut datagram = [0; 65_535];
            let length = self.socket.recv(&mut datagram).expect("a NOTIFY");
            let message = str::from_utf8(&datagram[..length]).unwrap();
            if !message.starts_with("NOTIFY ") {
                assert!(message.starts_with("SIP/2.0 20"), "the server refused:\n{message}");
                continue;
            }
            let (head, body) = message.split_once("\r\n\r\n").unwrap();
            let [via, from, to, call, sequence] = ["Via:", "From:", "To:", "Call-ID:", "CSeq:"]
                .map(|name| head.lines().find(|line| line.starts_with(name)).unwrap());
            let answer = ["SIP/2.0 200 OK", via, from, to, call, sequence, "Content-Length: 0"];
            self.socket.send((answer.join("\r\n") + "\r\n\r\n").as_bytes()).unwrap();
            if std::mem::replace(&mut self.last, sequence.to_owned()) != sequence {
                return (head.into(), body.into());
            }
        }
    }
}

/// The first part of the multipart body is the list's own.
fn resources(body: &str) -> Vec<Element> {
    let (_, part) = body.split_once("\r\n\r\n").unwrap();
    let (list, _) = part.split_once("\r\n--").unwrap();
    let list = Element::parse(list.trim());
    list.all(RLMI, "resource").into_iter().cloned().collect()
}
