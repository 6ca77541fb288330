//! What no request can bring about on purpose.

use clap::Parser;

use super::*;
use crate::lists::{DocumentName, Usage};
use crate::records::Format1;
use crate::store::Location;

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    store: Location,
    #[command(flatten)]
    settings: Settings,
}

#[tokio::test(flavor = "multi_thread")]
async fn an_edit_that_panics_fails_alone_and_leaves_no_trace() {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::parse_from(["rosterpub", "--data", folder.path().to_str().unwrap()]);
    let store = options.store.open(&mut Format1::new(|_, _| {})).await.unwrap();
    let access = Gateway::new(store, options.settings).as_server(&Owner::parse("ada@h").unwrap());
    let writer = access.writer().unwrap();
    let name = |auid| DocumentName::index(Usage::of(auid));
    let put = |auid: &'static str| {
        writer.write(Load::one(&name(auid)), move |transaction| {
            transaction.edit(&name(auid), |editor| Ok(editor.put_source("<note/>")?))?;
            assert_ne!(auid, "faulty", "this edit panics on purpose");
            Ok(())
        })
    };

    let outcomes = tokio::join!(put("earlier"), put("faulty"), put("later"));
    assert!(matches!(outcomes, (Ok(()), Err(Error::Internal(_)), Ok(()))), "{outcomes:?}");
    let reader = access.reader().await.unwrap();
    let stored = reader.header().summaries().iter().map(|summary| summary.name.usage.auid());
    assert_eq!(stored.collect::<Vec<_>>(), ["earlier", "later"]);
}
