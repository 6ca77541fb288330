//! The Undo button, on the Changes page and in the message after an edit.

use super::context::{Outcome, PageContext};
use crate::history::undo::undo;
use crate::http::problem::Problem;
use crate::lists::Revision;

pub async fn submit(context: &PageContext<'_>) -> Outcome {
    let revision = context.form.get("revision").parse().map(Revision);
    let revision = revision.map_err(|_| Problem::bad_request("the form names no change"))?;
    let writer = context.writer()?;
    // The change may be large even if the present lists are not.
    context.request.wait_for_large_turn(writer.owner()).await;
    let undone = undo(&writer, revision).await?;
    let page = context.back().unwrap_or_else(|| context.changes(None));
    context.done_undoable(&page, "undone", Some(undone))
}
