// Comforts for pages that work without them: live updates, copy buttons, local times, and
// selecting a range with Shift.

const MARK = { "X-Rosterpub-Page": "1" };
const WAIT_SECONDS = 25;
const PAUSE_MS = 300;
const RETRY_MS = 5000;

const localTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {ParentNode} root */
function localiseTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    time.textContent = localTime.format(new Date(time.dateTime));
  }
}

/** @param {HTMLButtonElement} button */
function offerCopy(button) {
  const field = document.getElementById(button.dataset.copy ?? "");
  const label = button.firstChild;
  if (!(field instanceof HTMLOutputElement) || !label) return;
  button.hidden = false;
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", async () => {
    getSelection()?.selectAllChildren(field);
    try {
      await navigator.clipboard.writeText(field.value);
    } catch {
      // Without HTTPS there is no clipboard object.
      if (!document.execCommand("copy")) return;
    }
    label.textContent = "Copied";
    setTimeout(() => (label.textContent = "Copy"), 2000);
  });
}

/** @param {number} ms */
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @param {string} text */
function announce(text) {
  const message = document.createElement("p");
  message.className = "message warning";
  message.role = "alert";
  message.textContent = text;
  document.querySelector("main")?.prepend(message);
}

/**
 * What tells a link, a checkbox or a button from the others in a live part.
 * @param {Element | null} control
 */
const identity = (control) => control?.getAttribute("href") ?? control?.getAttribute("value");

/** A click with Shift also sets the rows between this one and the last that was clicked. */
function offerRanges() {
  /** @type {HTMLInputElement | undefined} */
  let last;
  document.addEventListener("click", ({ target, shiftKey }) => {
    if (!(target instanceof HTMLInputElement) || !target.closest(".tick")) return;
    const boxes = [...document.querySelectorAll("input")].filter((box) => box.closest(".tick"));
    const ends = [boxes.indexOf(target), last ? boxes.indexOf(last) : -1];
    if (shiftKey && !ends.includes(-1)) {
      const between = boxes.slice(Math.min(...ends), Math.max(...ends) + 1);
      for (const box of between) box.checked = target.checked;
    }
    last = target;
  });
}

/**
 * Replaces the parts of the page that are marked as live. No text field is among them, so
 * nobody's typing is lost, and rows stay ticked.
 * @returns {Promise<boolean>} Whether the page is still there.
 */
async function refresh() {
  const response = await fetch(location.href, { headers: { ...MARK, Accept: "text/html" } });
  if (response.status === 404) {
    announce("This has just been deleted elsewhere. You can undo that under Changes.");
    return false;
  }
  if (!response.ok) throw new Error(`the page answered ${response.status}`);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  localiseTimes(fresh);
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!next || next.innerHTML === part.innerHTML) continue;
    const focused = identity(part.querySelector(":focus"));
    // "All" would now mean other rows than those that were seen, so it must be ticked again.
    const ticked = new Set([...part.querySelectorAll("[name=member]:checked")].map(identity));
    part.replaceChildren(...next.childNodes);
    for (const box of part.querySelectorAll("input")) box.checked = ticked.has(identity(box));
    const controls = [...part.querySelectorAll("a, input, button")];
    const successor = focused && controls.find((control) => identity(control) === focused);
    if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
  }
  return true;
}

/**
 * Waits on the change feed, and refreshes the page whenever that moves on. A hidden tab lets go
 * of its connection, since a browser allows only a few to one host.
 * @param {string} feed
 * @param {string} updated The feed's date when the page was made.
 */
async function follow(feed, updated) {
  let tag = "";
  let waiting = new AbortController();
  document.addEventListener("visibilitychange", () => waiting.abort());
  for (;;) {
    await sleep(PAUSE_MS);
    if (document.hidden) continue;
    waiting = new AbortController();
    try {
      const headers = new Headers({ ...MARK, Accept: "application/atom+xml" });
      if (tag) {
        headers.set("If-None-Match", tag);
        headers.set("Prefer", `wait=${WAIT_SECONDS}`);
      }
      const response = await fetch(feed, { headers, cache: "no-store", signal: waiting.signal });
      if (response.status === 304) continue;
      if ([401, 403, 404].includes(response.status)) return;
      if (!response.ok) throw new Error(`the feed answered ${response.status}`);
      const date = /<updated>([^<]+)</.exec(await response.text())?.[1] ?? "";
      const isCurrent = !tag && Date.parse(date) === Date.parse(updated);
      if (!isCurrent && !(await refresh())) return;
      tag = response.headers.get("ETag") ?? "";
    } catch {
      if (!waiting.signal.aborted) await sleep(RETRY_MS);
    }
  }
}

localiseTimes(document);
for (const button of document.querySelectorAll("button")) offerCopy(button);

offerRanges();

// On a phone, the row of tabs scrolls.
for (const tab of document.querySelectorAll(".tabs [aria-current]")) {
  const left = tab.getBoundingClientRect().left - innerWidth / 3;
  tab.parentElement?.scrollBy({ left });
}

// Neither a reload nor the Back button should repeat what was done, or post a form again.
const address = new URL(location.href);
if (address.searchParams.has("done") || "posted" in document.body.dataset) {
  for (const name of ["done", "undo"]) address.searchParams.delete(name);
  history.replaceState(null, "", address);
}

const { feed, updated } = document.body.dataset;
if (feed && updated && document.querySelector("[data-live]")) follow(feed, updated);
