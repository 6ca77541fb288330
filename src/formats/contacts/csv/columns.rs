//! What each column means, from the names that people, Google and Outlook give them.

use crate::formats::contacts::address::{Address, Channel};
use crate::formats::contacts::book::{Person, list_of_label};
use crate::formats::contacts::normalize;
use crate::formats::contacts::rows::RowKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Name,
    Given,
    Middle,
    Family,
    Nickname,
    Company,
    /// Among columns of one channel, the lower number is preferred.
    Address(Channel, u8),
    List,
    /// Several lists in one cell.
    Labels,
    Kind,
}

/// Bounds the work for each row, which is linear in the number of columns.
const MAX_COLUMNS: usize = 1024;

/// Column names, folded, with nothing but their letters.
const NAMES: &[(Role, &str)] = &[
    (Role::Name, "name displayname fullname contactname contact fn anzeigename nom nombre"),
    (Role::Given, "firstname givenname first forename vorname prénom"),
    (Role::Middle, "middlename additionalname"),
    (Role::Family, "lastname familyname last surname nachname nomdefamille apellidos"),
    (Role::Nickname, "nickname fileas"),
    (Role::Company, "company organization organisation organizationname firma"),
    (Role::Address(Channel::Sip, 0), "uri sip sipuri sipurl sipaddress sipadresse contacturi aor"),
    (Role::Address(Channel::Sip, 1), "imaddress impp"),
    (Role::Address(Channel::Phone, 0), "primaryphone phone phonenumber phonevalue number tel"),
    (Role::Address(Channel::Phone, 0), "telephone telephonenumber telefon téléphone teléfono"),
    (Role::Address(Channel::Phone, 1), "mobile mobilephone mobilenumber cell cellphone"),
    (Role::Address(Channel::Phone, 1), "mobiltelefon"),
    (Role::Address(Channel::Phone, 2), "businessphone workphone officephone telefongeschäftlich"),
    (Role::Address(Channel::Phone, 3), "homephone telefonprivat"),
    (Role::Address(Channel::Phone, 4), "otherphone carphone companymainphone extension"),
    (Role::Address(Channel::Other, 0), "email emailaddress emailvalue emailadresse mail"),
    (Role::Address(Channel::Other, 0), "primaryemail"),
    (Role::Address(Channel::Other, 1), "secondaryemail im imvalue address"),
    (Role::List, "list listname group groupname liste gruppe"),
    (Role::Labels, "labels groupmembership categories category groups lists kategorien"),
    (Role::Kind, "kind"),
];

fn role_of(header: &str) -> Option<Role> {
    let name: String = normalize::fold(header).chars().filter(|c| c.is_alphabetic()).collect();
    let known = NAMES.iter().find(|(_, names)| names.split(' ').any(|known| known == name));
    known.map(|(role, _)| *role).filter(|_| header.matches(char::is_numeric).count() <= 2)
}

/// An address that cannot be anything else, such as a date or a count.
fn is_address(cell: &str) -> bool {
    Address::read(
        cell,
        Channel::Other,
        crate::formats::phone_number::Locale { domain: "", country: None },
    )
    .is_ok()
}

pub struct Columns {
    /// The columns that are used, each with its index.
    roles: Vec<(usize, Role)>,
    count: usize,
}

impl Columns {
    pub fn from_header(cells: &[String]) -> Option<Self> {
        let roles = cells.iter().enumerate().filter_map(|(at, cell)| Some((at, role_of(cell)?)));
        let mut roles: Vec<_> = roles.collect();
        let order =
            |role| if let Role::Address(channel, n) = role { Some((channel, n)) } else { None };
        roles.sort_by_key(|(_, role)| order(*role));
        // "Address" may be postal, unless no other column holds addresses.
        let mut addresses = roles.iter_mut().filter(|(_, role)| order(*role).is_some());
        if let ((_, only), None) = (addresses.next()?, addresses.next())
            && *only == Role::Address(Channel::Other, 1)
        {
            *only = Role::Address(Channel::Sip, 0);
        }
        let is_header = cells.len() <= MAX_COLUMNS && !cells.iter().any(|cell| is_address(cell));
        is_header.then_some(Self { roles, count: cells.len() })
    }

    /// Guesses the columns of a file without a header. Only two layouts are unambiguous: an address
    /// alone, or a name and an address.
    pub fn from_data(cells: &[String]) -> Option<Self> {
        let address = Role::Address(Channel::Sip, 0);
        // A SIP URI may hold the separators, so a cut in the wrong place can look right.
        let is_name = |cell: &str| !is_address(cell) && !cell.contains('=');
        let is_whole = |cell: &str| {
            let is_uncut =
                cell.contains([',', '|']) || cell.split(';').skip(1).any(|p| !p.contains('='));
            is_address(cell) && !is_uncut
        };
        let roles = match cells {
            [only] if is_whole(only) => vec![(0, address)],
            [a, b] if is_whole(a) && is_name(b) => vec![(0, address), (1, Role::Name)],
            [a, b] if is_whole(b) && is_name(a) => vec![(0, Role::Name), (1, address)],
            _ => return None,
        };
        Some(Self { count: roles.len(), roles })
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn known(&self) -> usize {
        self.roles.len()
    }

    /// Whether the names may be in a column that is not known.
    pub fn misses_names(&self) -> bool {
        let is_name = |role| matches!(role, Role::Name | Role::Given | Role::Family);
        self.known() < self.count && !self.roles.iter().any(|(_, role)| is_name(*role))
    }

    fn first<'a>(&self, role: Role, cells: &'a [String]) -> &'a str {
        self.filled(cells).find(|(found, _)| *found == role).map_or("", |(_, cell)| cell)
    }

    fn filled<'a>(&self, cells: &'a [String]) -> impl Iterator<Item = (Role, &'a str)> {
        let filled = self.roles.iter().filter_map(|(at, role)| Some((*role, cells.get(*at)?)));
        filled.filter(|(_, cell)| !cell.is_empty()).map(|(role, cell)| (role, cell.as_str()))
    }

    pub fn kind(&self, cells: &[String]) -> Option<RowKind> {
        RowKind::named(self.first(Role::Kind, cells))
    }

    pub fn key<'a>(&self, cells: &'a [String]) -> &'a str {
        self.first(Role::Address(Channel::Sip, 0), cells)
    }

    pub fn person(&self, cells: &[String]) -> Person {
        let mut person = Person { name: self.name(cells), ..Person::default() };
        for (role, cell) in self.filled(cells) {
            // Google puts ":::" between the values of one cell, and Outlook ";" between categories.
            let values = cell.split(" ::: ");
            match role {
                Role::Address(channel, _) => {
                    person.addresses.extend(values.map(|value| (channel, value.to_owned())));
                }
                Role::List => person.lists.push(cell.into()),
                Role::Labels => {
                    let labels = cell.split(if cell.contains(" ::: ") { " ::: " } else { ";" });
                    person.lists.extend(labels.filter_map(list_of_label));
                }
                _ => {}
            }
        }
        person
    }

    fn name(&self, cells: &[String]) -> String {
        let cell = |role| self.first(role, cells);
        let has_family = self.roles.iter().any(|(_, role)| *role == Role::Family);
        let name = cell(Role::Name);
        let given = cell(Role::Given);
        // Beside "First name" alone, "Name" is often the family name.
        if !name.is_empty() && (has_family || name.contains(given)) {
            return name.into();
        }
        let parts =
            normalize::tidy(&[given, cell(Role::Middle), cell(Role::Family), name].join(" "));
        let choices = [&parts, cell(Role::Nickname), cell(Role::Company)];
        choices.into_iter().find(|name| !name.is_empty()).unwrap_or_default().into()
    }
}
