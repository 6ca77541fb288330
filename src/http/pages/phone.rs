//! "Set up a phone": asks which phone or app, and gives the values to enter in it.

use askama::Template;

use super::context::{Outcome, PageContext};
use super::rows::Row;
use super::secrets::{self, Purpose, Secrets};
use super::shell::Section;
use super::tree::Choice;
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::records::{Feed, Phonebook, PhonebookFormat};

struct Model {
    name: &'static str,
    title: &'static str,
    /// `None` for an app that signs in over XCAP.
    format: Option<PhonebookFormat>,
    /// Where the values go.
    steps: &'static str,
}

const MODELS: [Model; 9] = [
    Model {
        name: "yealink",
        title: "Yealink",
        format: Some(PhonebookFormat::Yealink),
        steps: "In the phone’s web interface, open Directory › Remote Phone Book, and paste the \
                URL as a Remote URL.",
    },
    Model {
        name: "grandstream",
        title: "Grandstream",
        format: Some(PhonebookFormat::Grandstream),
        steps: "In the phone’s web interface, open the phonebook’s settings, and enable the XML \
                download with this URL’s protocol, HTTP or HTTPS. As the server path, enter the \
                rest of the URL, after the two slashes.",
    },
    Model {
        name: "snom",
        title: "Snom",
        format: Some(PhonebookFormat::Snom),
        steps: "In the phone’s settings, paste the URL as a remote XML directory. That needs \
                firmware 10.1.178.0 or later.",
    },
    Model {
        name: "fanvil",
        title: "Fanvil",
        format: Some(PhonebookFormat::Fanvil),
        steps: "In the phone’s web interface, open Phonebook › Cloud Phonebook, and paste the URL.",
    },
    Model {
        name: "cisco",
        title: "Cisco",
        format: Some(PhonebookFormat::Cisco),
        steps: "Paste the URL as the phone’s XML Directory Service URL, or have it set as the \
                phone’s directory URL.",
    },
    Model {
        name: "microsip",
        title: "MicroSIP",
        format: Some(PhonebookFormat::Microsip),
        steps: "In MicroSIP’s settings, paste the URL as the Directory of users.",
    },
    Model {
        name: "linphone",
        title: "Linphone",
        format: Some(PhonebookFormat::Vcard),
        steps: "In Linphone’s configuration, set contacts-vcard-list in the section [misc] to \
                the URL. Any app that fetches vCards can use it too.",
    },
    Model {
        name: "blink",
        title: "Blink",
        format: None,
        steps: "In the preferences of your account, open the server settings and enable XCAP. Enter \
                the address below as the XCAP root. Blink signs in with its account’s name and password, \
                so those must be the same as here. Its address book then appears under Lists.",
    },
    Model {
        name: "xcap",
        title: "Another softphone",
        format: None,
        steps: "Enter these values, and your password, where the app asks for XCAP or for \
                contact storage.",
    },
];

#[derive(Template)]
#[template(path = "phone.html")]
struct Page<'a> {
    context: &'a PageContext<'a>,
    models: Vec<Row>,
    model: Option<&'static Model>,
    lists: Vec<Choice>,
    secrets: Secrets,
    xcap_root: String,
}

fn model(context: &PageContext<'_>) -> Option<&'static Model> {
    MODELS.iter().find(|model| model.name == context.query("model"))
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let row = |model: &Model| {
        let href = links::with(&context.ui("phone"), "model", model.name);
        let list = context.query("list");
        Row {
            title: model.title.into(),
            href: Some(if list.is_empty() { href } else { links::with(&href, "list", list) }),
            detail: match model.format {
                Some(_) => "Shows your contacts".into(),
                None => "Shows and edits your contacts".into(),
            },
            icon: Some("phone"),
            ..Row::default()
        }
    };
    let model = model(context);
    let has_menu = model.is_some_and(|model| model.format.is_some());
    let body = Page {
        context,
        models: MODELS.iter().map(row).collect(),
        model,
        lists: if has_menu { secrets::choices(context).await? } else { Vec::new() },
        secrets: Secrets::of(context, Purpose::Phonebooks).await?,
        xcap_root: context.request.links().xcap_root(),
    };
    secrets::clear_cookie(context, context.page(Section::Phone, "Set up a phone", &body))
}

pub async fn submit(context: &PageContext<'_>) -> Outcome {
    let format = model(context).and_then(|model| model.format);
    match (context.form.get("do"), format) {
        ("revoke", _) => secrets::revoke(context, &context.action()).await,
        ("add-phonebook", Some(format)) => {
            let source = secrets::chosen(context, "list").await?;
            let feed = Feed::Phonebook(Phonebook { format, source });
            secrets::add(context, feed, &context.action(), "phonebook").await
        }
        _ => Err(Problem::bad_request("choose your phone first").into()),
    }
}
