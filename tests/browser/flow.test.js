// A person's whole way through the pages, with the native documents checked at each step.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { ALICE, PASSWORD, Site, follow, launch, leave, listen, mishaps, openTab, press, upload } from "./harness.js";

const CSV = `Name;SIP address;List
Ada Quill;ada@example.com;Friends
Otis;+1 (555) 010-0100;Friends
Mateo Brandt;sip:mateo@example.org;Work
Nobody;not an address;Work
`;

const browser = await launch();
after(() => browser.close());

async function begin(t, { prefix, ...options } = {}) {
  const [site, context] = await Promise.all([Site.start({ prefix }), browser.newContext(options)]);
  t.after(() => Promise.all([context.close(), site.stop()]));
  site.addUser(ALICE);
  return [site, await context.newPage()];
}

/** Each entry of the native document as `list: name <uri>`, read by Chromium's XML parser. */
async function contacts(site) {
  const reader = await browser.newPage();
  const found = await reader.evaluate((xml) => {
    const entries = new DOMParser().parseFromString(xml, "application/xml").querySelectorAll("entry");
    const list = (entry) => entry.parentNode.getAttribute("name");
    return [...entries].map((e) => `${list(e)}: ${e.textContent.trim()} <${e.getAttribute("uri")}>`);
  }, await site.xcap("GET", "resource-lists"));
  await reader.close();
  return found;
}

async function importContacts(site, page) {
  await follow(page, "Import contacts");
  await upload(page, "contacts.csv", CSV);
  await press(page, "Preview");
  assert.match(await page.getByRole("main").innerText(), /Line 5: .*not an address/);
  await assert.rejects(site.xcap("GET", "resource-lists"), /404/);
  await press(page, "Import");
}

async function wholeWay(t, options) {
  const [site, page] = await begin(t, options);
  const seen = mishaps(page);
  await site.signIn(page);
  assert.equal(await page.locator("#xcap-root").textContent(), `${site.url}/xcap-root`);
  assert.equal(await page.getByRole("main").evaluate((main) => getComputedStyle(main).maxWidth), "1120px");

  await importContacts(site, page);
  assert.deepEqual(await contacts(site), [
    "Friends: Ada Quill <sip:ada@example.com>",
    "Friends: Otis <tel:+15550100100>",
    "Work: Mateo Brandt <sip:mateo@example.org>",
  ]);

  await follow(page, "Friends");
  await follow(page, "Ada Quill");
  await page.getByLabel("Name", { exact: true }).fill("Ada Lark");
  await leave(page, () => page.keyboard.press("Enter"));
  await follow(page, "Ada Lark");
  await page.getByLabel("To the list").selectOption({ label: "Work" });
  await press(page, "Move");
  assert.deepEqual(await contacts(site), [
    "Friends: Otis <tel:+15550100100>",
    "Work: Mateo Brandt <sip:mateo@example.org>",
    "Work: Ada Lark <sip:ada@example.com>",
  ]);
  const work = page.url();

  await follow(page, "Make a service");
  await page.getByLabel("Address", { exact: true }).fill("work");
  await page.getByLabel("Who is on a call").check();
  await press(page, "Make service");
  assert.match(await page.locator("#flat").innerText(), /Mateo Brandt[^]*Ada Lark/);
  assert.match(
    await site.xcap("GET", "rls-services"),
    /uri="sip:work@example.com">[^]*Work[^]*<package>presence<\/package><package>dialog</,
  );

  await openTab(page, "Watches");
  await page.getByLabel("List", { exact: true }).selectOption({ label: "Work" });
  await press(page, "Make watch");
  const secret = await page.getByLabel("New secret URL", { exact: true }).textContent();

  await page.goto(work);
  await page.getByLabel("Name", { exact: true }).fill("half a na");
  const priya = '<entry uri="sip:priya@example.org"><display-name>Priya Nair</display-name></entry>';
  await site.xcap("PUT", "resource-lists", priya, 'resource-lists/list[@name="Work"]/entry[3]');
  if (options.javaScriptEnabled) {
    await page.getByRole("link", { name: "Priya Nair" }).waitFor();
    // The first change may have come before the script's first look. This one must wake it.
    await site.xcap("PUT", "resource-lists", priya.replace("Nair", "Rao"), 'resource-lists/list[@name="Work"]/entry[3]');
    await page.getByRole("link", { name: "Priya Rao" }).waitFor({ timeout: 15000 });
    assert.equal(await page.getByLabel("Name", { exact: true }).inputValue(), "half a na");
  }
  assert.match(await (await fetch(secret)).text(), /Priya Nair added to Work/);

  const whole = await site.xcap("GET", "resource-lists");
  await follow(page, "Edit");
  await press(page, "Delete list anyway");
  assert.deepEqual(await contacts(site), ["Friends: Otis <tel:+15550100100>"]);
  await openTab(page, "Changes");
  await leave(page, () => page.getByRole("link", { name: "Restore" }).first().click());
  await press(page, "Restore this version");
  assert.equal(await site.xcap("GET", "resource-lists"), whole);

  await press(page, "Sign out");
  await page.goto(work);
  assert.equal(await page.getByRole("heading").innerText(), "Sign in");
  assert.deepEqual(seen, []);
}

test("a person goes the whole way", (t) => wholeWay(t, { javaScriptEnabled: true }));

test("a person goes the whole way without JavaScript", (t) => wholeWay(t, { javaScriptEnabled: false }));

test("a person goes the whole way on a phone, under a path prefix", (t) =>
  wholeWay(t, { javaScriptEnabled: true, prefix: "/apps/lists", viewport: { width: 375, height: 700 } }));

test("the keyboard alone signs in and starts a list", async (t) => {
  const [site, page] = await begin(t);
  await page.goto(`${site.url}/users/${ALICE}/resource-lists/index`);
  await page.locator("input:focus").waitFor();
  await page.keyboard.type("alice");
  await page.keyboard.press("Tab");
  await page.keyboard.type(PASSWORD);
  await leave(page, () => page.keyboard.press("Enter"));
  for (const key of ["Tab", "Enter", "Tab", "Tab"]) await page.keyboard.press(key);
  await page.keyboard.type("Choir");
  await leave(page, () => page.keyboard.press("Enter"));
  assert.match(await site.xcap("GET", "resource-lists"), /<list name="Choir">/);
});

test("the copy button copies", async (t) => {
  const [site, page] = await begin(t, { permissions: ["clipboard-read", "clipboard-write"] });
  await site.signIn(page);
  await follow(page, "Set up a phone");
  await follow(page, "Blink");
  await page.getByRole("button", { name: "Copy Server address" }).click();
  await page.getByRole("button", { name: "Copied" }).waitFor();
  assert.equal(await page.evaluate(() => navigator.clipboard.readText()), `${site.url}/xcap-root`);
});

test("a form on another origin is refused, even with the right token", async (t) => {
  const [site, page] = await begin(t);
  await site.signIn(page);
  const token = await page.locator("[name=token]").first().inputValue();
  const fields = Object.entries({ token, do: "add-list", "list-name": "Planted" });
  const inputs = fields.map(([name, value]) => `<input name="${name}" value="${value}">`).join("");
  const form = `<form method="post" action="${site.url}/ui/users/${ALICE}/resource-lists/index">${inputs}<button>Send</button></form>`;
  const other = await listen((_, answer) => answer.setHeader("Content-Type", "text/html").end(form));
  t.after(other.stop);
  await page.goto(other.url);
  await press(page, "Send");
  assert.match(await page.getByRole("alert").innerText(), /another site/);
  await assert.rejects(site.xcap("GET", "resource-lists"), /404/);
});

for (const javaScriptEnabled of [true, false]) {
  test(`Back after an import shows a page of ours ${javaScriptEnabled ? "with" : "without"} JavaScript`, async (t) => {
    const [site, page] = await begin(t, { javaScriptEnabled });
    await site.signIn(page);
    await importContacts(site, page);
    await page.goBack();
    assert.match(await page.getByRole("heading", { level: 1 }).innerText(), /Import|Preview/);
  });
}

test("the focus stays in the form, and a form outlives its session", async (t) => {
  const [site, page] = await begin(t);
  await site.signIn(page);
  await importContacts(site, page);
  await follow(page, "Work");
  await page.getByLabel("Name", { exact: true }).focus();
  const type = async (...texts) => {
    await page.locator("input:focus").waitFor();
    for (const [index, text] of texts.entries()) {
      if (index > 0) await page.keyboard.press("Tab");
      await page.keyboard.type(text);
    }
    await leave(page, () => page.keyboard.press("Enter"));
  };
  await type("Bo", "bo@example.com");
  await type("Cy", "");
  await type("Di", "di");
  await page.locator("[name=address][aria-invalid]:focus").fill("di@example.com");
  await page.context().clearCookies();
  await type();
  await type("alice", PASSWORD);
  await press(page, "Add contact");
  assert.deepEqual((await contacts(site)).slice(-2), ["Work: Bo <sip:bo@example.com>", "Work: Di <sip:di@example.com>"]);
});

test("on a phone the first contact is in the upper part of the screen", async (t) => {
  const [site, page] = await begin(t, { viewport: { width: 375, height: 667 } });
  await site.signIn(page);
  await importContacts(site, page);
  await follow(page, "Friends");
  const { y } = await page.getByRole("link", { name: "Ada Quill" }).boundingBox();
  assert(y < 400, `it is ${y} pixels down`);
});

test("Shift selects a range, and rows stay ticked when the page updates", async (t) => {
  const [site, page] = await begin(t);
  await site.signIn(page);
  await importContacts(site, page);
  await openTab(page, "Contacts");
  await page.getByLabel("Select Ada Quill").click();
  await page.getByLabel("Select Otis").click({ modifiers: ["Shift"] });
  await site.xcap("PUT", "resource-lists", '<entry uri="sip:new@h"/>', 'resource-lists/list[2]/entry[2]');
  await page.getByLabel("Select sip:new@h").waitFor();
  await press(page, "Delete");
  assert.deepEqual(await contacts(site), ["Work:  <sip:new@h>"]);
});
