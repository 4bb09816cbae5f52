"use strict";
// The server works out the whole page. This sends the form, and keeps the user's place in it.
const form = document.forms[0];
const [bar, words] = document.getElementById("status").children;
const CHANGED = "Something has changed. Press Enter, or a button, to bring the results up to date.";
let queue = Promise.resolve();

function say(text, busy = false) {
  words.textContent = text;
  bar.hidden = !busy;
  form.ariaBusy = busy;
}

// One piece of work at a time, with its progress and its error in the bar.
function work(label, task) {
  queue = queue.then(async () => {
    const start = Date.now();
    const tick = () => say(`${label}… ${Math.round((Date.now() - start) / 1000)} s`, true);
    const timer = setInterval(tick, 1000);
    say(`${label}…`, true);
    try {
      await task();
      say(form.classList.contains("stale") ? CHANGED : "");
    } catch (error) {
      say(error instanceof TypeError ? "The program has stopped. Start it again." : error.message);
    } finally {
      clearInterval(timer);
    }
  });
}

async function fetched(address, options) {
  const response = await fetch(address, options);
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

const entries = () => [...form.querySelectorAll("select, input:not([type=file], [type=hidden])")];
const held = (entry) => (entry.type === "checkbox" ? "checked" : "value");

async function send(action, role, files = []) {
  const body = new FormData(form);
  for (const input of form.querySelectorAll("[type=file]")) body.delete(input.name);
  for (const file of files) body.append(role, file);
  body.set("action", action);
  const sent = new Map(entries().map((entry) => [entry, entry[held(entry)]]));
  const response = await fetched(form.getAttribute("action"), { method: "POST", body });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  await released;
  const typedSince = entries().filter((entry) => entry[held(entry)] !== sent.get(entry));
  const opened = [...form.querySelectorAll("details[open]")];
  const focused = document.activeElement;
  const step = focused.closest("section[id]");
  form.querySelector("main").replaceWith(page.querySelector("main"));
  const anew = (element) => element && document.getElementById(element.id);
  for (const old of typedSince) if (anew(old)) anew(old)[held(old)] = old[held(old)];
  for (const old of opened) if (anew(old)) anew(old).open = true;
  form.classList.toggle("stale", typedSince.length > 0);
  (anew(focused) || anew(step)?.querySelector("input, button"))?.focus({ preventScroll: true });
  if (focused.selectionStart) anew(focused)?.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  if (action === "calibrate" || action === "correct") {
    form.querySelector("[aria-invalid], .error")?.scrollIntoView({ block: "nearest" });
  }
}

function upload(role, list) {
  const files = [...list];
  if (files.reduce((sum, file) => sum + file.size, 0) > form.dataset.room) say(form.dataset.tooLarge);
  else work("Reading", () => send("read", role, files));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { value, dataset } = event.submitter;
  if (!dataset.confirm || confirm(dataset.confirm)) work(dataset.busy || "Updating", () => send(value));
});

form.addEventListener("input", ({ target }) => {
  if (target.type === "file") return;
  if (target.name.startsWith("pair-")) return work("Updating", () => send("update"));
  if (!form.querySelector(".outcome > *")) return;
  form.classList.add("stale");
  if (bar.hidden) say(CHANGED);
});

form.addEventListener("change", ({ target }) => {
  if (target.type === "file") upload(target.name, target.files);
  // A new name gets its own row among the certificates.
  else if (target.name.startsWith("name-")) work("Updating", () => send("update"));
});

// A download is of the job as it now stands, and may take a while to make.
form.addEventListener("click", (event) => {
  const link = event.target.closest("a[download]");
  if (!link) return;
  event.preventDefault();
  work(`Writing ${link.download}`, async () => {
    if (form.classList.contains("stale")) await send("update");
    const address = URL.createObjectURL(await (await fetched(link.href)).blob());
    Object.assign(document.createElement("a"), { href: address, download: link.download }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  });
});

// A file that misses its place must not replace the page.
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const zone = event.target.closest(".drop") || event.target.closest("section[id]")?.querySelector(".drop");
    zone?.classList.toggle("over", kind === "dragover");
    if (zone && kind === "drop") upload(zone.querySelector("input").name, event.dataTransfer.files);
  });
}
