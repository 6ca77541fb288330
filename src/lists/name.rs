//! What a document is called.

use std::fmt;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{LISTS_NAMESPACE, Owner, SERVICES_NAMESPACE, uri};
use crate::xml::text::is_char;

/// An XCAP application usage.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Usage {
    ResourceLists,
    RlsServices,
    /// Kept as well-formed XML, without members.
    Other(CompactString),
}

impl Usage {
    pub const PRESENCE_RULES: &str = "pres-rules";
    pub const OMA_RULES: &str = "org.openmobilealliance.pres-rules";
    pub const DIALOG_RULES: &str = "org.openxcap.dialog-rules";
    pub const STATUS_ICON: &str = "org.openmobilealliance.pres-content";

    pub fn of(auid: &str) -> Self {
        match auid {
            "resource-lists" => Self::ResourceLists,
            "rls-services" => Self::RlsServices,
            other => Self::Other(other.into()),
        }
    }

    pub fn auid(&self) -> &str {
        match self {
            Self::ResourceLists => "resource-lists",
            Self::RlsServices => "rls-services",
            Self::Other(auid) => auid,
        }
    }

    /// The namespace of the root element, whose name is the AUID. Only list usages have one.
    pub fn namespace(&self) -> Option<&'static str> {
        match self {
            Self::ResourceLists => Some(LISTS_NAMESPACE),
            Self::RlsServices => Some(SERVICES_NAMESPACE),
            Self::Other(_) => None,
        }
    }

    pub fn is_presence_rules(&self) -> bool {
        matches!(self.auid(), Self::PRESENCE_RULES | Self::OMA_RULES)
    }

    pub fn has_members(&self) -> bool {
        self.namespace().is_some()
    }
}

/// The one directory that a document may be in, in the usage [`Usage::STATUS_ICON`].
const ICON_DIRECTORY: &str = "oma_status-icon/";

/// One of an owner's documents.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DocumentName {
    pub usage: Usage,
    name: CompactString,
}

/// A fixed-size stand-in for a [`DocumentName`], for keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DocumentId(pub Uuid);

impl DocumentName {
    pub fn new(usage: Usage, name: &str) -> Option<Self> {
        let fits = |c: char| is_char(c) && !c.is_control() && c != '/';
        let in_directory = name.strip_prefix(ICON_DIRECTORY);
        let file = in_directory.filter(|_| usage.auid() == Usage::STATUS_ICON).unwrap_or(name);
        let is_sound = (1..=255).contains(&file.len()) && file.chars().all(fits);
        (is_sound && !matches!(file, "." | ".." | "~~")).then(|| Self { usage, name: name.into() })
    }

    /// The other name of the same document. OpenXCAP keeps presence rules as `index.xml`, and its
    /// clients ask for `index`.
    pub fn alias(&self) -> Option<Self> {
        let name = match self.name.as_str() {
            _ if !self.usage.is_presence_rules() => return None,
            "index" => "index.xml",
            "index.xml" => "index",
            _ => return None,
        };
        Some(Self { usage: self.usage.clone(), name: name.into() })
    }

    pub fn index(usage: Usage) -> Self {
        Self { usage, name: "index".into() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_index(&self) -> bool {
        self.name == "index"
    }

    pub fn id(&self) -> DocumentId {
        DocumentId(Uuid::new_v5(&Uuid::NAMESPACE_URL, self.to_string().as_bytes()))
    }

    /// The document selector (RFC 4825 §6.2), percent-encoded.
    pub fn selector(&self, owner: &Owner) -> String {
        let auid = uri::encode_segment(self.usage.auid());
        let name = self.name.split('/').map(uri::encode_segment).collect::<Vec<_>>().join("/");
        match owner.user() {
            None => format!("{auid}/global/{name}"),
            Some(user) => format!("{auid}/users/sip:{}/{name}", uri::encode_segment(user.as_str())),
        }
    }
}

impl fmt::Display for DocumentName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.usage.auid(), self.name)
    }
}
