//! A file into a document, as one write.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Format, Report};
use crate::documents::dialect::{self, Dialect};
use crate::documents::working_set::WorkingSet;
use crate::formats::contacts::csv::{Column, ColumnChoice};
use crate::formats::contacts::{self, Contents, Reading, Remark, Syntax};
use crate::formats::dialect::is_dialect;
use crate::formats::merge::{self, Plan};
use crate::formats::phone_number::{Country, Locale};
use crate::forms::references::Pointers;
use crate::forms::referrers::edit_and_mend;
use crate::gateway::{Error, Header, Load, Reader, Result, Transaction, Writer};
use crate::lists::{
    Clock, Document, DocumentName, Editor, Limits, Revision, Rule, Strictness, Violation,
    address_book,
};
use crate::xml::{self, text::excerpt};

/// A byte of telephone numbers takes about as long to read as this many bytes of XML.
const READING_COST: usize = 32;

#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[group(id = "how")]
pub struct Import {
    /// Remove what the file does not have: from the document or, with --list, from that list
    #[arg(long)]
    pub replace: bool,

    /// Mend an invalid native document, and list what was changed
    #[arg(long)]
    pub repair: bool,

    /// List what would change, and change nothing
    #[arg(long)]
    pub dry_run: bool,

    /// Put everything into this list, such as "Friends" or "Work / Sales"
    #[arg(long, value_name = "NAME")]
    pub list: Option<String>,

    /// The code page of a file that is not Unicode, such as windows-1250
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,

    /// Say what a column of a CSV file holds, as in "Kollega=name" or "#2=phone" (repeatable).
    /// MEANING is name, first-name, last-name, sip, phone, extension, email, list or ignore
    #[arg(long = "column", value_name = "HEADER=MEANING", value_delimiter = '\n')]
    pub columns: Vec<ColumnChoice>,

    /// The document to import into, if not `index`.
    #[arg(skip)]
    pub document: Option<String>,

    /// The country of national numbers, if not the gateway's.
    #[arg(skip)]
    pub country: Option<Country>,

    /// How many members the report lists. It counts them all.
    #[arg(skip)]
    pub max_listed: usize,

    /// The revision that a preview was made at. If the owner has a later one, nothing is imported.
    #[arg(skip)]
    pub previewed: Option<Revision>,
}

/// A file that has been read and, as far as that can be told from it alone, found valid.
struct Job {
    how: Import,
    format: Format,
    name: DocumentName,
    list: Vec<String>,
    file: Contents,
    repairs: Vec<Remark>,
    pointers: Pointers,
}

impl Import {
    fn reading<'a>(
        &'a self,
        list: &'a [String],
        header: &'a Header,
        limits: Limits,
    ) -> Reading<'a> {
        let locale = Locale { domain: header.domain(), country: self.country };
        Reading { encoding: self.encoding.as_deref(), list, locale, columns: &self.columns, limits }
    }
}

/// The columns of a CSV file that [`import`] has refused, so that a person can name them.
pub async fn columns(writer: &Writer, bytes: Bytes, how: Import) -> Result<Option<Vec<Column>>> {
    let gateway = writer.gateway();
    let header = writer.reader().await?.header().clone();
    let limits = gateway.settings.limits();
    let size = bytes.len();
    let read = move || contacts::columns(&bytes, how.reading(&[], &header, limits));
    match size <= limits.document_bytes {
        true => gateway.workers.run(writer.owner(), READING_COST * size, read).await,
        false => Ok(None),
    }
}

/// Imports a file of any format.
pub async fn import(
    writer: &Writer,
    bytes: Bytes,
    mut how: Import,
    pointers: Pointers,
) -> Result<Report> {
    let gateway = writer.gateway();
    let reader = writer.reader().await?;
    let header = reader.header().clone();
    let limits = gateway.settings.limits();
    how.country = how.country.or(gateway.settings.country);
    if bytes.len() > limits.document_bytes {
        let max = limits.document_bytes;
        let cause = format!("the file has over {max} bytes (the limit max-document-bytes)");
        return Err(Violation::new(Rule::Limit, cause).into());
    }
    // A merge holds the tree of the document as well as that of the file.
    let size =
        bytes.len() + header.existing_summaries().map(|s| s.length).max().unwrap_or_default();
    let _permit = gateway.workers.tree_permit(writer.owner(), size).await;
    let read = move || Job::read(&bytes, how, &header, limits, pointers);
    let job = gateway.workers.run(writer.owner(), READING_COST * size, read).await??;
    let WorkingSet { load, left_out, .. } = job.documents(&reader).await?;
    let size = size.max(reader.size_of(&load));
    let is_dry_run = job.how.dry_run;
    let run = move |transaction: &mut Transaction<'_>| job.run(transaction, &left_out);
    match is_dry_run {
        true => writer.dry_run(load, size, &Default::default(), run).await,
        false => writer.write_sized(load, size, run).await,
    }
}

impl Job {
    fn read(
        bytes: &[u8],
        how: Import,
        header: &Header,
        limits: Limits,
        pointers: Pointers,
    ) -> Result<Self> {
        let list = how.list.as_deref().map(contacts::list_names).unwrap_or_default();
        if list.len() > limits.xml.depth {
            return Err(Error::BadRequest(
                "the list is nested too deep (the limit max-depth)".into(),
            ));
        }
        let mut file = contacts::read(bytes, how.reading(&list, header, limits))?;
        let format = format_of(&file)?;
        let name = format.document(how.document.as_deref())?;
        if format == Format::Services && !list.is_empty() {
            return Err(Error::BadRequest("services cannot be imported into a list".into()));
        }
        if file.is_empty_table() && how.replace {
            let cause =
                "the file has no contacts, so it is not taken to replace the ones there are";
            return Err(Error::BadRequest(cause.into()));
        }
        let mut repairs = Vec::new();
        if matches!(format, Format::Xml | Format::Services) {
            let check = |tree: &xml::Document, strictness| {
                let absent = Document::absent(name.clone());
                Editor::new(&absent, &header.owner, None, limits, Clock::default())
                    .put_document(tree, strictness)
            };
            if let Err(mut fault) = check(&file.tree, Strictness::Strict) {
                repairs = contacts::repair(&mut file.tree.root);
                let mended = check(&file.tree, Strictness::AllowDrafts);
                if !how.repair {
                    fault.cause += if mended.is_ok() { "; --repair can mend this" } else { "" };
                    return Err(fault.into());
                }
                mended?;
            }
        }
        Ok(Self { how, format, name, list, file, repairs, pointers })
    }

    /// A row or a card may give a contact another main address, and the references to it follow.
    /// The references in an XML file are stored as it has them.
    fn mends_references(&self) -> bool {
        self.file.syntax != Syntax::Xml
    }

    async fn documents(&self, reader: &Reader) -> Result<WorkingSet> {
        let load = match self.format {
            Format::Draft => Load::with_services_index(&self.name),
            _ => Load::one(&self.name),
        };
        // An import into one directory changes no other.
        match self.mends_references() && reader.owner().user().is_some() {
            true => WorkingSet::around(reader, load, &[]).await,
            false => Ok(WorkingSet::only(load)),
        }
    }

    /// `unloaded` are the documents that did not fit in memory beside the others.
    fn run(&self, transaction: &mut Transaction<'_>, unloaded: &[DocumentName]) -> Result<Report> {
        let before = transaction.snapshot().clone();
        let revision = before.log.revision;
        if self.how.previewed.is_some_and(|previewed| previewed != revision) {
            return Err(Error::PreconditionFailed("the lists have changed since the preview"));
        }
        let limits = transaction.settings.limits();
        let plan = Plan { replace: self.how.replace, list: &self.list, limits };
        let merge = |editor: &mut Editor<'_>| Ok(merge::apply(editor, &self.file, plan)?);
        let left_out = match self.format {
            Format::Draft => self.run_dialect(transaction, plan)?,
            _ if self.mends_references() => {
                edit_and_mend(transaction, &self.name, &self.pointers, merge)?
            }
            _ => transaction.edit(&self.name, merge)?,
        };
        let report = Report {
            format: self.format,
            document: self.name.clone(),
            revision,
            made: transaction.first_change(),
            counts: Default::default(),
            differences: Vec::new(),
            removed: Vec::new(),
            skipped: [&self.file.skipped[..], &left_out].concat(),
            repairs: self.repairs.clone(),
            notes: self
                .file
                .notes
                .iter()
                .cloned()
                .chain(self.blink_note(&before.document_or_absent(&self.name)))
                .collect(),
            columns: self.file.columns.clone(),
        };
        let mut report = report.comparing(&before, transaction.snapshot(), self.how.max_listed);
        if report.counts.changed > 0 && !unloaded.is_empty() {
            let names = Vec::from_iter(unloaded.iter().map(ToString::to_string)).join(", ");
            report.notes.push(Remark::general(format!(
                "any references in {names} stay as they are, because those documents do not fit in \
                 memory beside this one (the limit cache-bytes)"
            )));
        }
        Ok(report)
    }

    /// Blink shows no list but its address book, which is easy to overlook.
    fn blink_note(&self, document: &Document) -> Option<Remark> {
        let name = address_book::LIST_NAME;
        let mut lists = self.file.tree.root.elements().filter_map(|list| list.attribute("name"));
        let is_elsewhere = self.file.syntax != Syntax::Xml && lists.all(|list| list != name);
        let text =
            format!("Blink shows only its own address book; --list {name} imports into that");
        (is_elsewhere && document.address_book().is_some()).then(|| Remark::general(text))
    }

    /// The dialect is only ever put whole, so the file is merged into the dialect's view.
    fn run_dialect(
        &self,
        transaction: &mut Transaction<'_>,
        plan: Plan<'_>,
    ) -> Result<Vec<Remark>> {
        let stored = Dialect::of(transaction.snapshot(), &self.name);
        let current = stored.tag.map(|_| stored.tree(&self.pointers.root)).transpose()?;
        let (tree, left_out) = merge::combine(current, &self.file, plan)?;
        dialect::put_tree(transaction, &self.name, tree.into_owned(), &self.pointers.root)?;
        Ok(left_out)
    }
}

fn format_of(file: &Contents) -> Result<Format> {
    let root = &file.tree.root;
    match (file.syntax, root.name.local()) {
        (Syntax::Csv, _) => Ok(Format::Csv),
        (Syntax::Vcard, _) => Ok(Format::Vcard),
        (Syntax::Xml, _) if is_dialect(root) => Ok(Format::Draft),
        (Syntax::Xml, "resource-lists") => Ok(Format::Xml),
        (Syntax::Xml, "rls-services") => Ok(Format::Services),
        (Syntax::Xml, other) => {
            let cause =
                format!("the root is <{}>, not <resource-lists> or <rls-services>", excerpt(other));
            Err(Violation::at(root, Rule::Schema, cause).into())
        }
    }
}
