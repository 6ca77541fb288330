//! Phonebooks, at their secret URLs. Snom's phones fetch theirs by POST, which is answered as GET.

use super::Answer;
use super::conditional::Representation;
use super::problem::Problem;
use super::request::Request;
use crate::formats::phonebook::{self, Paging};
use crate::phonebooks::OpenPhonebook;

pub async fn get(request: &Request<'_>, secret: &str) -> Answer {
    let open = OpenPhonebook::open(request.gateway, secret).await?;
    let (maker, format) = (open.maker.owner(), open.format);
    request.count_for(maker)?;
    let page = request.query_number("page")?.unwrap_or(1);
    let render = async || {
        let base = &request.links().base;
        let book = open.book(base, &request.turn).await?;
        let paging = Paging { url: format!("{base}/phonebooks/{secret}/phonebook.xml"), page };
        let bytes = book.bytes;
        let write = move || book.write(format, &paging);
        let body = request.gateway.workers.run(maker, bytes, write).await?;
        Ok((open.tag, body.map_err(Problem::internal)?))
    };
    let state = Representation::new(phonebook::media_type(format), open.tag);
    request.serve_cached_sized(maker, state, open.bytes(), render).await
}
