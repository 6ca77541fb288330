// Fills a site with lists, and walks through every page in every state that looks different.

import { ALICE, follow, leave, openTab, press, upload } from "./harness.js";

const RL = "urn:ietf:params:xml:ns:resource-lists";
const escape = (text) => text.replace(/[&<"]/g, (c) => `&#${c.charCodeAt(0)};`);
const named = (name) => `<display-name>${escape(name)}</display-name>`;
const entry = (name, uri) => `\n    <entry uri="${escape(uri)}">${named(name)}</entry>`;
const list = (name, inside) => `\n  <list name="${escape(name)}">${inside.join("")}\n  </list>`;

/** `tail` ends every name, and `extra` is one more contact's address. */
export async function tour(site, page, look, { tail = "", extra = "tel:+15550163" } = {}) {
  const friend = (name, uri) => entry(name + tail, uri);
  const tab = async (name) => {
    await openTab(page, name);
    await look(name.split(" ")[0].toLowerCase());
  };
  site.addUser(ALICE);
  site.addUser("root@example.com", "admin");

  await page.goto(`${site.url}/introspection`);
  await look("sign-in");
  await site.signIn(page);
  await look("overview-empty");
  for (const name of ["Lists", "Services", "Changes"]) {
    await openTab(page, name);
    await look(`${name.toLowerCase()}-empty`);
  }

  const customers = Array.from({ length: 230 }, (_, n) => entry(`Customer ${n}`, `sip:c${n}@example.net`));
  const gone = `${site.url}/xcap-root/resource-lists/users/sip:${ALICE}/index/~~/resource-lists/list%5B9%5D`;
  const lists = [
    list(`Friends${tail}`, [
      friend("Ada Quill", "sip:ada@example.com"),
      friend("Zoë Lefèvre", "sip:zoe@example.net"),
      friend("Grandpa Otis", extra),
      friend("Noor Haddad", "sip:noor@example.org"),
    ]),
    list(`Team${tail}`, [
      friend("Mateo Brandt", "sip:mateo@example.org"),
      friend("Priya Nair", "sip:priya@example.org"),
      list("On call", [friend("Night desk", "sip:desk@example.com")]),
      `<external anchor="${gone}">${named(`Contractors${tail}`)}</external>`,
      friend("Accounts payable", "mailto:bills@example.org"),
    ]),
    list("Customers", customers),
  ];
  await site.xcap("PUT", "resource-lists", `<resource-lists xmlns="${RL}">${lists.join("")}\n</resource-lists>`);
  await tab("Overview");
  await tab("Lists");
  await follow(page, `Friends${tail}`);
  const friends = new URL(page.url()).pathname;
  const note = `<summary>${escape(`Met at the choir.${tail}`)}</summary>`;
  const draft = `<entry xmlns="http://www.w3.org/2005/Atom"><title>Sam Okafor</title>${note}</entry>`;
  await site.api("POST", friends, draft, "application/atom+xml");
  await page.reload();
  await look("list");
  await follow(page, "For integrators");
  await look("xml");
  await page.goto(site.url + friends);
  await follow(page, "Sam Okafor");
  await look("draft");
  await page.goto(site.url + friends);
  await follow(page, `Grandpa Otis${tail}`);
  await page.getByLabel("Address or number 2").fill("+44 20 7946 0102");
  await page.getByLabel("Label 2").fill(`home${tail}`);
  await press(page, "Save");
  await follow(page, `Grandpa Otis${tail}`);
  await look("contact");
  await page.getByLabel("Name", { exact: true }).fill(`Otis Quill${tail}`);
  await press(page, "Save");
  await page.getByLabel("Address or number").fill(`not an address${tail}`);
  await press(page, "Add contact");
  await page.getByText("Add a list", { exact: true }).click();
  await look("list-refused");
  await follow(page, `Noor Haddad${tail}`);
  await press(page, "Delete contact");
  await look("list-deleted");
  await openTab(page, "Lists");
  await follow(page, "Customers");
  await follow(page, "Page 3");
  await page.getByLabel("Select Customer 201").check();
  await look("list-long");
  await press(page, "Move");
  await look("selection");
  await tab("Contacts");
  await page.goto(`${site.url}/ui/users/${ALICE}/search?q=${encodeURIComponent(tail || "quill")}`);
  await look("search");

  await openTab(page, "Lists");
  await follow(page, `Team${tail}`);
  await follow(page, `Contractors${tail}`);
  await look("reference");
  await follow(page, `Team${tail}`);
  await follow(page, "Make a service");
  await page.getByLabel("Address", { exact: true }).fill("root");
  await press(page, "Make service");
  await page.getByLabel("Address", { exact: true }).focus();
  await leave(page, () => page.keyboard.press("Enter"));
  await look("service-clash");
  await press(page, await page.locator("[name=suggestion]").first().textContent());
  await look("service");
  await follow(page, "Open its list");
  await follow(page, "Edit");
  await look("list-edit");
  await tab("Services");

  await openTab(page, "Watches");
  await page.getByLabel("List", { exact: true }).selectOption({ index: 2 });
  await press(page, "Make watch");
  await site.xcap("PUT", "resource-lists", entry(`Ines Duarte${tail}`, "sip:ines@example.org").trim(),
    'resource-lists/list[2]/entry[@uri="sip:ines@example.org"]');
  await page.getByText("Ines Duarte").first().waitFor();
  await page.getByText("edit the filters as XML").click();
  await look("watch");
  await openTab(page, "Watches");
  await press(page, "Make a secret URL");
  await look("watches");
  await tab("Changes");
  await page.goto(`${site.url}/users/${ALICE}/history/resource-lists/index/1`);
  await look("version");

  await tab("Import & export");
  const rows = [`Lena Voss${tail},lena@example.com`, "Kofi Mensah,+1 (555) 010-0100", `Nobody,none${tail}`];
  const cells = rows.map((row) => row.split(",").map((cell) => `"${cell.replaceAll('"', '""')}"`));
  await upload(page, `contacts${tail}.csv`, ["Name,SIP address", ...cells].join("\n"));
  await press(page, "Preview");
  await look("preview");
  await page.goto(`${site.url}/ui/users/${ALICE}/account`);
  await look("account");
  await page.goto(`${site.url}/users/${ALICE}/lists/none`);
  await look("not-found");

  await press(page, "Sign out");
  await site.signIn(page, "root@example.com");
  await tab("Accounts");
  await follow(page, ALICE);
  await look("account-of-another");
  await openTab(page, "Accounts");
  await upload(page, "accounts.csv", "user,role,Room\nbob,,1\ncarol,admin,2\nalice,,3\n");
  await press(page, "Add accounts");
  await look("accounts-added");

  await tourDirectories(site, page, look, tail);
  await tourBlink(site, page, look, tail);
}

/** Starts as an admin, and ends as Alice, who only reads the directory. */
async function tourDirectories(site, page, look, tail) {
  await openTab(page, "Directories");
  await page.getByLabel("Name", { exact: true }).fill("Staff");
  await press(page, "Add directory");
  await page.getByLabel("User name").fill("bob");
  await press(page, "Add editor");
  await look("directory-settings");
  await follow(page, "Open the directory");
  await follow(page, "Import");
  const people = ["Greta Berg,greta@example.com,+44 20 7946 0000", "Jörg Müller,jm@example.com,2001"];
  const sales = `"Sales${tail.replaceAll('"', '""').replaceAll("/", "")}"`;
  await upload(page, "staff.csv", ["Name,SIP address,Phone,List", ...people.map((p) => `${p},${sales}`)].join("\n"));
  await press(page, "Preview");
  await press(page, "Import");
  await look("directory");
  await openTab(page, "Directories");
  await look("directories");

  await press(page, "Sign out");
  await site.signIn(page);
  await follow(page, "Staff");
  await leave(page, () => page.getByRole("main").getByRole("link", { name: "Sales" }).click());
  await look("directory-list");
  await page.getByLabel("Select Greta Berg").check();
  await page.getByLabel("To the list").selectOption({ label: "Your own lists › (a new list)" });
  await look("directory-selection");
  await follow(page, "Greta Berg");
  await look("directory-contact");
  await page.goBack();
  await press(page, "Include this list");
  await look("list-including");
  await openTab(page, "Set up a phone");
  await look("phone");
  await follow(page, "Yealink");
  await look("phone-yealink");
  await press(page, "Make a phonebook URL");
  await look("phone-url");
  await follow(page, "Set up a phone");
  await follow(page, "Blink");
  await look("phone-blink");
}

async function tourBlink(site, page, look, tail) {
  const choice = "<policy>allow</policy><subscribe>true</subscribe>";
  const ns = 'xmlns="urn:ag-projects:xml:ns:addressbook"';
  const book = `<list name="sipsimple_addressbook"><contact ${ns} id="c"><name>Bob</name>
    <uris><uri id="u" uri="bob%40example.com" type="SIP"/></uris><dialog>${choice}</dialog><presence>${choice}</presence>
    </contact><group ${ns} id="g"><name>${escape(`Choir${tail}`)}</name><contacts><contact_id>c</contact_id></contacts></group></list>`;
  await site.xcap("PUT", "resource-lists", `<resource-lists xmlns="${RL}"><list name="oma_buddylist"/>${book}</resource-lists>`);
  await openTab(page, "Lists");
  await look("lists-blink");
  await follow(page, "Blink address book");
  await look("address-book");
  await follow(page, "Bob");
  await look("address-book-contact");
}
