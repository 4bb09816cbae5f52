"use strict";
// The server works out the whole page. This sends what has changed, and keeps the user's place.
const form = document.forms[0];
const [bar, words] = document.getElementById("status").children;
const CHANGED = "Something has changed. Press Enter to bring the results up to date.";
const byId = (id) => document.getElementById(id);
const main = () => form.querySelector("main");
let queue = Promise.resolve();
let waiting = 0;
let timesBehind = 0;
let isShowing = false;

function say(text) {
  words.textContent = text;
  bar.hidden = !waiting;
  form.ariaBusy = waiting > 0;
}

// One piece of work at a time, with its progress and its error in the bar.
function work(label, task) {
  waiting += 1;
  say(`${label}…`);
  queue = queue.then(async () => {
    const start = Date.now();
    const timer = setInterval(() => say(`${label}… ${Math.round((Date.now() - start) / 1000)} s`), 1000);
    let trouble = "";
    try {
      await task();
    } catch (error) {
      trouble = error instanceof TypeError ? "The program has stopped. Start it again." : error.message;
    }
    clearInterval(timer);
    waiting -= 1;
    say(trouble || (form.classList.contains("stale") ? CHANGED : ""));
  });
}

// Null if another tab has changed the job, which this one then shows.
async function fetched(address, options) {
  const response = await fetch(address, options);
  if (response.status === 409) return send("update").then(() => null);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

// A button that is replaced while it is held down would lose its click.
let released = Promise.resolve();
addEventListener("pointerdown", () => {
  released = new Promise((resolve) => {
    addEventListener("pointerup", () => setTimeout(resolve), { once: true });
    setTimeout(resolve, 1000);
  });
});

const entries = () => [...form.querySelectorAll("select, textarea, input:not([type=file])")];
const isTick = (entry) => entry.type === "checkbox";
const textOf = (entry) => (isTick(entry) ? (entry.checked ? "yes" : "") : entry.value);

function asServed(entry) {
  if (isTick(entry)) return entry.defaultChecked ? "yes" : "";
  return entry.options ? entry.querySelector("[selected]").value : entry.defaultValue;
}

function put(texts) {
  for (const [id, text] of texts) {
    const entry = byId(id);
    if (entry) entry[isTick(entry) ? "checked" : "value"] = text;
  }
}

// Only these are sent, so that no tab undoes what another has typed.
const changes = () =>
  entries().filter((entry) => textOf(entry) !== asServed(entry)).map((entry) => [entry.id, textOf(entry)]);

// What is typed and not yet sent outlives a reload.
function keepDraft() {
  const draft = changes();
  sessionStorage.setItem(form.getAttribute("action"), JSON.stringify(draft));
  form.classList.toggle("stale", draft.length > 0 && Boolean(form.querySelector(".outcome")));
}

const verdicts = () => new Map([...form.querySelectorAll(".verdict")].map((one) => [one.id, one]));

async function send(action, { role, files = [], shows } = {}) {
  const body = new FormData();
  for (const [id, text] of changes()) body.append(id, text);
  for (const file of files) body.append(role, file);
  body.append("action", action);
  body.append("seen", main().dataset.revision);
  const sent = new Map(entries().map((entry) => [entry, textOf(entry)]));
  const response = await fetched(form.getAttribute("action"), { method: "POST", body });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  await released;
  const before = verdicts();
  const hadTrouble = new Set([...form.querySelectorAll(".refused, .offer")].map((one) => one.closest("li")?.id));
  show(page.querySelector("main"), entries().filter((entry) => textOf(entry) !== sent.get(entry)));
  if (main().hasAttribute("data-was-behind")) timesBehind += 1;
  const trouble = [...form.querySelectorAll("li:is(.refused, :has(.offer))")].find((one) => !hadTrouble.has(one.id));
  const ready = [...verdicts().values()].find((one) => !before.has(one.id));
  if (shows) (byId(shows) || form.querySelector("[aria-invalid], .error"))?.scrollIntoView({ block: "center" });
  else if (files.length || action === "example") (trouble || ready)?.scrollIntoView({ block: "center" });
}

function show(fresh, typedSince) {
  const opened = [...form.querySelectorAll("details[open]")].filter((one) => !one.matches(".group") || one.dataset.byUser);
  const pictures = new Map([...form.querySelectorAll(".card img")].map((one) => [one.getAttribute("src"), one]));
  const focused = document.activeElement;
  const step = focused.closest("section[id]")?.id;
  // Taking a field away counts as leaving it, which must not send it again.
  isShowing = true;
  main().replaceWith(fresh);
  isShowing = false;
  for (const one of form.querySelectorAll(".card img")) one.replaceWith(pictures.get(one.getAttribute("src")) || one);
  put(typedSince.map((old) => [old.id, textOf(old)]));
  for (const old of opened) if (byId(old.id)) Object.assign(byId(old.id), { open: true }).dataset.byUser = "yes";
  keepDraft();
  (byId(focused.id) || byId(step)?.querySelector("input, button"))?.focus({ preventScroll: true });
  if (focused.selectionStart != null) byId(focused.id)?.setSelectionRange(focused.selectionStart, focused.selectionEnd);
}

function update() {
  work("Updating", async () => changes().length && send("update"));
}

function upload(role, list) {
  const files = [...list];
  if (files.reduce((sum, file) => sum + file.size, 0) > form.dataset.room) say(form.dataset.tooLarge);
  else work("Reading", () => send("update", { role, files }));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { id, value, dataset } = event.submitter;
  if (id === "update") update();
  else work(dataset.busy || "Updating", () => send(value, dataset));
});

form.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.options && update());

form.addEventListener("input", ({ target }) => {
  if (target.type === "file") return;
  keepDraft();
  if (!waiting) say(form.classList.contains("stale") ? CHANGED : "");
});

// A column's picks wait for each other. Any other field is sent once it is left.
form.addEventListener("change", ({ target }) => {
  if (target.type === "file") upload(target.name, target.files);
  else if (!isShowing && !target.name.startsWith("pick-")) update();
});

form.addEventListener("click", (event) => {
  const { target } = event;
  // The second click of two would meet whichever button has moved under the pointer.
  if (event.detail > 1 && target.closest("button, a")) return event.preventDefault();
  if (target.matches("summary")) target.parentNode.dataset.byUser = "yes";
  const link = target.closest("a");
  if (!link) return;
  event.preventDefault();
  if (link.download) download(link);
  else reveal(byId(link.getAttribute("href").slice(1)));
});

function reveal(element) {
  for (let one = element; one; one = one.parentElement) if (one.matches("details")) one.open = true;
  element?.scrollIntoView({ block: "center" });
  element?.focus({ preventScroll: true });
}

// A download is of the job as this tab shows it, or there is none.
function download({ id, download: name }) {
  const seenBehind = timesBehind;
  work(`Writing ${name}`, async () => {
    if (changes().length) await send("update");
    if (!byId(id)) throw new Error(`${name} cannot be made until the marked fields are put right.`);
    const response = timesBehind === seenBehind && (await fetched(byId(id).href));
    if (!response) throw new Error("Nothing was written, as another tab has changed the job. Check it, and download again.");
    const address = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href: address, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  });
}

// A device's rows and plots are made when its line is opened.
form.addEventListener("toggle", ({ target }) => {
  if (!target.open || !target.dataset.fold) return;
  work("Drawing", async () => {
    const response = target.isConnected && (await fetched(target.dataset.fold));
    if (response) target.querySelector(".fold").innerHTML = await response.text();
  });
}, true);

// A file that misses its place must not replace the page.
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const zone = event.target.closest(".drop") || event.target.closest("section[id]")?.querySelector(".drop");
    zone?.classList.toggle("over", kind === "dragover");
    if (kind === "drop") upload(zone?.querySelector("input").name || "any", event.dataTransfer.files);
  });
}

put(JSON.parse(sessionStorage.getItem(form.getAttribute("action")) || "[]"));
if (changes().length) update();
