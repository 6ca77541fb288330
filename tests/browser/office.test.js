// An office keeps one directory for everybody's phone.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import axe from "axe-core";

import { ALICE, Site, follow, launch, leave, mishaps, openTab, press, upload } from "./harness.js";

const ADMIN = "root@example.com";
const COLLEAGUE = "bob@example.com";

const browser = await launch();
after(() => browser.close());

const person = (n) => `Person ${n},p${n}@example.com,+1 202 555 ${String(100 + n).padStart(4, "0")},Sales`;
const PEOPLE = [
  "Name,SIP address,Phone,List",
  "Jörg Müller,jm@example.com,+44 20 7946 0000,Support",
  ...Array.from({ length: 299 }, (_, n) => person(n + 1)),
].join("\n");

async function wholeJob(t, javaScriptEnabled) {
  const site = await Site.start();
  t.after(() => site.stop());
  const seen = [];
  const signedIn = async (name, role) => {
    site.addUser(name, role);
    const context = await browser.newContext({ javaScriptEnabled });
    t.after(() => context.close());
    const page = await context.newPage();
    seen.push(mishaps(page));
    await site.signIn(page, name);
    return page;
  };
  const admin = await signedIn(ADMIN, "admin");
  const editor = await signedIn(ALICE);
  const colleague = await signedIn(COLLEAGUE);
  const text = (page) => page.getByRole("main").innerText();
  const checkAccessibility = async (page) => {
    if (!javaScriptEnabled) return;
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
    assert.deepEqual(violations.map(({ id, nodes }) => `${id} at ${nodes[0].html}`), []);
  };
  const inDirectory = (page, name) =>
    leave(page, () => page.getByLabel("Directory", { exact: true }).getByRole("link", { name }).click());

  await openTab(admin, "Directories");
  await admin.getByLabel("Name", { exact: true }).fill("Staff");
  await press(admin, "Add directory");
  await admin.getByLabel("User name").fill("alice");
  await press(admin, "Add editor");
  await checkAccessibility(admin);

  await openTab(editor, "Directories");
  await follow(editor, "Staff");
  await follow(editor, "Import");
  await upload(editor, "people.csv", PEOPLE);
  await press(editor, "Preview");
  await press(editor, "Import");
  assert.match(await text(editor), /Imported\.\s+Undo[^]*299 contacts/);
  await follow(editor, "Sales");

  // Six clicks: two rows, one box, two for the menu, and the button.
  await editor.getByLabel("Select Person 11", { exact: true }).click();
  await editor.getByLabel("Select Person 30", { exact: true }).click();
  await editor.getByLabel("Also all between").click();
  await editor.getByLabel("To the list").selectOption({ label: "Staff › Support" });
  await checkAccessibility(editor);
  await press(editor, "Move");
  assert.match(await text(editor), /Moved\.[^]*279 contacts/);

  await colleague.getByRole("searchbox", { name: "Search everything" }).fill("muller jorg");
  await leave(colleague, () => colleague.keyboard.press("Enter"));
  await follow(colleague, "Jörg Müller");
  assert.match(await text(colleague), /\+44 20 7946 0000/);
  assert.equal(await colleague.getByRole("main").getByRole("button").count(), 0);
  await checkAccessibility(colleague);
  await follow(colleague, "Support");
  await follow(colleague, "Put this list on a phone");
  await follow(colleague, "Yealink");
  await press(colleague, "Make a phonebook URL");
  const phonebook = await colleague.locator("#secret").textContent();
  const onPhone = async () => (await (await fetch(phonebook)).text()).match(/<DirectoryEntry>/g).length;
  assert.equal(await onPhone(), 21);
  await checkAccessibility(colleague);

  await openTab(colleague, "Directories");
  await follow(colleague, "Staff");
  await inDirectory(colleague, "Changes");
  await follow(colleague, "Follow in a feed reader");
  await press(colleague, "Make a secret URL");
  const feed = await colleague.locator("#secret").textContent();
  assert.match(await (await fetch(feed)).text(), /Person 30 moved from Sales to Support, by alice@example.com/);

  await editor.getByLabel("Name", { exact: true }).fill("Added later");
  await editor.getByLabel("Address or number").fill("later@example.com");
  await press(editor, "Add contact");
  await inDirectory(editor, "Changes");
  await checkAccessibility(editor);
  const move = editor.locator(".timeline > li", { hasText: "Person 30 moved" });
  await leave(editor, () => move.getByRole("button", { name: "Undo" }).click());
  assert.equal(await onPhone(), 1);
  await inDirectory(editor, "Lists");
  assert.match(await text(editor), /Sales\s+300 contacts/);
  assert.deepEqual(seen.flat(), []);
}

test("an office makes a directory, fills it, puts it on a phone and undoes a mistake", (t) => wholeJob(t, true));

test("an office does the same without JavaScript", (t) => wholeJob(t, false));
