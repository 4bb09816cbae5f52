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

// Do one piece of work at a time, with its progress and its error in the bar.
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
      trouble = error.message;
    }
    clearInterval(timer);
    waiting -= 1;
    say(trouble || (form.classList.contains("stale") ? CHANGED : ""));
  });
}

// Return the server's response, or null if another tab has changed the job, which is then shown.
async function fetched(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("The program has stopped. Start it again.");
  });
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

// Send the changed fields, with any files or pasted text, and show the page that comes back.
async function send(action, { role, files = [], pasted = [], shows, near = document.activeElement } = {}) {
  const body = new FormData();
  for (const [id, text] of [...changes(), ...pasted]) body.append(id, text);
  for (const { path, contents, modified } of files) {
    body.append(role, contents, path);
    body.append("modified", modified);
  }
  const step = near.closest("section[id^=step]")?.id;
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
  // Notices go at the head of the step that caused them, where they are seen and cover nothing.
  const notices = byId("notices");
  if (notices) byId(step)?.querySelector("h2")?.after(notices);
  if (shows) (byId(shows) || form.querySelector("[aria-invalid], .error"))?.scrollIntoView({ block: "center" });
  else if (notices?.querySelector(files.length ? "p" : "p[data-id]")) notices.scrollIntoView({ block: "nearest" });
  else if (files.length || action === "example") (trouble || ready)?.scrollIntoView({ block: "center" });
  else if (action.startsWith("type:")) byId(step)?.querySelector(".grid tr + tr input")?.focus();
}

function unfold(element) {
  for (let one = element; one; one = one.parentElement) if (one.matches("details")) one.open = true;
}

// Replace the page, and keep what was typed meanwhile, the open folds and the place of the focus.
function show(fresh, typedSince) {
  const opened = [...form.querySelectorAll("details[open]")].filter((one) => !one.matches(".group") || one.dataset.byUser);
  const pictures = new Map([...form.querySelectorAll(".card img")].map((one) => [one.getAttribute("src"), one]));
  const focused = document.activeElement;
  const step = focused.closest("section[id]")?.id;
  const top = focused.getBoundingClientRect().top;
  // Taking a field away counts as leaving it, which must not send it again.
  isShowing = true;
  main().replaceWith(fresh);
  isShowing = false;
  for (const one of form.querySelectorAll(".card img")) one.replaceWith(pictures.get(one.getAttribute("src")) || one);
  put(typedSince.map((old) => [old.id, textOf(old)]));
  for (const old of opened) if (byId(old.id)) Object.assign(byId(old.id), { open: true }).dataset.byUser = "yes";
  keepDraft();
  // A card may have moved to another group, which must not take it out of sight.
  unfold(byId(focused.id)?.closest(".card"));
  if (byId(focused.id) && top > 0 && top < innerHeight) scrollBy(0, byId(focused.id).getBoundingClientRect().top - top);
  (byId(focused.id) || byId(step)?.querySelector("input, button"))?.focus({ preventScroll: true });
  if (focused.selectionStart != null) byId(focused.id)?.setSelectionRange(focused.selectionStart, focused.selectionEnd);
}

function update() {
  work("Updating", async () => changes().length && send("update"));
}

// Return the files in a dropped file or folder, each with its path. Hidden ones are passed over.
async function filesIn(entry) {
  const result = (call) => new Promise((resolve, reject) => call(resolve, reject));
  if (entry.isFile) return [[entry.fullPath.slice(1), await result(entry.file.bind(entry))]];
  const reader = entry.createReader();
  const found = [];
  for (let some; (some = await result(reader.readEntries.bind(reader))).length; ) found.push(...some);
  const shown = found.filter(({ name }) => !/^(\.|~\$|(Thumbs\.db|desktop\.ini|__MACOSX)$)/i.test(name));
  shown.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  return (await Promise.all(shown.map(filesIn))).flat();
}

// `listed` gives, or promises, a list of paths with their files.
function upload(role, listed, near) {
  work("Reading", async () => {
    const list = await listed;
    if (!list.length) throw new Error("There is no file in what was dropped.");
    if (list.reduce((sum, [, file]) => sum + file.size, 0) > form.dataset.room) throw new Error(form.dataset.tooLarge);
    const files = [];
    // They are read first, so that a file which cannot be read is not taken for a stopped program.
    for (const [path, file] of list) {
      const bytes = await file.arrayBuffer().catch(() => {
        throw new Error(`${path} cannot be read. Close it in any other program, and drop it again.`);
      });
      // Swedish dates are written as ISO 8601 has them, and so they sort.
      files.push({ path, contents: new Blob([bytes]), modified: new Date(file.lastModified).toLocaleString("sv") });
    }
    await send("update", { role, files, near });
  });
}

// Several cells from a spreadsheet are spread over the grid by the server.
form.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (!event.target.closest(".grid") || !/\t|\n./.test(text)) return;
  event.preventDefault();
  const pasted = [[event.target.id.replace("-cell-", "-paste-"), text]];
  work("Reading", () => send("update", { pasted }));
});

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
  if (target.type === "file") upload(target.name, [...target.files].map((file) => [file.name, file]), target);
  else if (!isShowing && !target.name.startsWith("pick-")) update();
});

form.addEventListener("click", (event) => {
  const { target } = event;
  // The second click of two would meet whichever button has moved under the pointer.
  if (event.detail > 1 && target.closest("button, a")) return event.preventDefault();
  if (target.matches("summary")) target.parentNode.dataset.byUser = "yes";
  if (target.matches(".close")) target.parentNode.remove();
  if (target.dataset.page) fillFold(target.closest("[data-fold]"), target.dataset.page);
  const link = target.closest("a");
  if (!link) return;
  event.preventDefault();
  if (link.download) download(link);
  else reveal(byId(link.getAttribute("href").slice(1)));
});

// Bring a link's target into view, and put the cursor in its first field.
function reveal(element) {
  unfold(element);
  element.scrollIntoView({ block: element.matches("section") ? "start" : "center" });
  const field = element.querySelector("[aria-invalid]") || element.querySelector("input");
  (field || form.querySelector(`[aria-describedby="${CSS.escape(element.id)}"]`) || element).focus({ preventScroll: true });
}

byId("status").addEventListener("click", () => waiting || say(""));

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
function fillFold(line, page) {
  work("Drawing", async () => {
    const response = line.isConnected && (await fetched(`${line.dataset.fold}&page=${page}`));
    if (response) line.querySelector(".fold").innerHTML = await response.text();
  });
}

form.addEventListener("toggle", ({ target }) => target.open && target.dataset.fold && fillFold(target, 0), true);

// A file that misses its place must not replace the page.
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const zone =
      event.target.closest(".drop") ||
      event.target.closest(".certificate")?.querySelector(".drop") ||
      event.target.closest("section[id^=step]")?.querySelector(".drop:not(.small)");
    zone?.classList.toggle("over", kind === "dragover");
    if (kind !== "drop") return;
    // The items can be read only during the event. Only a file from a disk has an entry.
    const each = [...event.dataTransfer.items].filter((item) => item.kind === "file").map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? filesIn(entry) : [[file.name, file]];
    });
    upload(zone?.querySelector("input").name || "any", Promise.all(each).then((lists) => lists.flat()), event.target);
  });
}

put(JSON.parse(sessionStorage.getItem(form.getAttribute("action")) || "[]"));
if (changes().length) update();
