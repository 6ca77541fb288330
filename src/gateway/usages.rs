//! The XCAP application usages whose documents we keep.

use std::borrow::Cow;
use std::str::FromStr;

use super::Settings;
use crate::formats::presence::{check_pidf, check_rules};
use crate::lists::{Document, LISTS_NAMESPACE, SERVICES_NAMESPACE, Usage, Violation, uri};
use crate::xml::{self, Bounds};

/// The usages whose documents the server makes up.
const COMPUTED: [&str; 2] = ["xcap-caps", "org.openmobilealliance.xcap-directory"];

const POLICY: &str = "application/auth-policy+xml";

/// To add a usage, add a line. The editor itself validates the two list usages, one member at a
/// time. Any other usage may name a [`Validator`].
static BUILT_IN: &[UsageSpec] = &[
    usage("resource-lists", "application/resource-lists+xml", LISTS_NAMESPACE, None),
    usage("rls-services", "application/rls-services+xml", SERVICES_NAMESPACE, None),
    usage(Usage::PRESENCE_RULES, POLICY, "urn:ietf:params:xml:ns:pres-rules", Some(check_rules)),
    usage(Usage::OMA_RULES, POLICY, "urn:ietf:params:xml:ns:common-policy", Some(check_rules)),
    usage(
        "pidf-manipulation",
        "application/pidf+xml",
        "urn:ietf:params:xml:ns:pidf",
        Some(check_pidf),
    ),
    usage(Usage::DIALOG_RULES, POLICY, "http://openxcap.org/ns/dialog-rules", None),
    usage(
        Usage::STATUS_ICON,
        "application/vnd.oma.pres-content+xml",
        "urn:oma:xml:prs:pres-content",
        None,
    ),
];

/// The built-in usages that `--usage` may define in its own way.
const REPLACEABLE: [&str; 2] = [Usage::DIALOG_RULES, Usage::STATUS_ICON];

/// Checks the root element of a document, as a write would leave it.
pub type Validator = fn(&xml::Element) -> Result<(), Violation>;

#[derive(Clone, Debug)]
pub struct UsageSpec {
    pub auid: Cow<'static, str>,
    pub media_type: Cow<'static, str>,
    /// What a name without a prefix means in a node selector.
    pub namespace: Option<Cow<'static, str>>,
    validator: Option<Validator>,
}

const fn usage(
    auid: &'static str,
    media_type: &'static str,
    namespace: &'static str,
    validator: Option<Validator>,
) -> UsageSpec {
    UsageSpec {
        auid: Cow::Borrowed(auid),
        media_type: Cow::Borrowed(media_type),
        namespace: Some(Cow::Borrowed(namespace)),
        validator,
    }
}

impl UsageSpec {
    /// Every write calls this, whether it puts the whole document or one node.
    pub(super) fn validate(&self, document: &Document, bounds: Bounds) -> Result<(), Violation> {
        let Some(validator) = self.validator else { return Ok(()) };
        let Some(text) = document.render() else { return Ok(()) };
        validator(&xml::parse_document(&text, bounds)?.root)
    }
}

/// Says why a document breaks the schema of its usage, if it does. Such a document was imported,
/// or stored before its usage was validated.
pub fn schema_fault(document: &Document) -> Option<Violation> {
    let usage = BUILT_IN.iter().find(|usage| usage.auid == document.name().usage.auid())?;
    usage.validate(document, Bounds::STORED).err()
}

impl Settings {
    pub fn all_usages(&self) -> impl Iterator<Item = &UsageSpec> {
        let is_replaced = |usage: &&UsageSpec| self.usages.iter().any(|own| own.auid == usage.auid);
        BUILT_IN.iter().filter(move |usage| !is_replaced(usage)).chain(&self.usages)
    }

    pub fn usage(&self, auid: &str) -> Option<&UsageSpec> {
        self.all_usages().find(|usage| usage.auid == auid)
    }
}

// usage = AUID "=" media-type [ "," namespace ]
impl FromStr for UsageSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (auid, rest) = text.split_once('=').ok_or("expected AUID=MEDIA_TYPE[,NAMESPACE]")?;
        let (media_type, namespace) =
            rest.split_once(',').map_or((rest, None), |(a, b)| (a, Some(b)));
        let fits = |c: char| c.is_ascii_alphanumeric() || "-._~".contains(c);
        if !auid.starts_with(|c: char| c.is_ascii_alphanumeric()) || !auid.chars().all(fits) {
            return Err(format!("{auid:?} is not an AUID such as com.example.notes"));
        }
        let is_built_in = COMPUTED.contains(&auid) || BUILT_IN.iter().any(|u| u.auid == auid);
        if is_built_in && !REPLACEABLE.contains(&auid) {
            return Err(format!("the usage {auid} is built in"));
        }
        let media_type = mime::Mime::from_str(media_type)
            .map_err(|_| format!("{media_type:?} is not a media type"))?;
        if let Some(bad) = namespace.filter(|n| uri::scheme(n).is_none() || !uri::is_any_uri(n)) {
            return Err(format!("the namespace {bad:?} is not an absolute URI"));
        }
        Ok(Self {
            auid: auid.to_owned().into(),
            media_type: media_type.essence_str().to_owned().into(),
            namespace: namespace.map(|namespace| namespace.to_owned().into()),
            validator: None,
        })
    }
}
