// Pages that update themselves, switches that save at once, and the barcode scanner.
"use strict";

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

function say(words, kind = "error") {
  const box = document.getElementById("messages");
  if (!words) return box.querySelector(`[data-kind=${kind}]`)?.remove();
  const note = Object.assign(document.createElement("p"), { className: "note bad", textContent: words });
  note.dataset.kind = kind;
  box.className = "floating";
  box.replaceChildren(note);
}

// What the server last sent for each part marked data-live. A part is replaced only when that changes.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

function update(page) {
  const focused = document.activeElement;
  for (const part of page.querySelectorAll("[data-live]")) {
    const shown = document.getElementById(part.id);
    if (!shown || sent.get(part.id) === part.innerHTML) continue;
    sent.set(part.id, part.innerHTML);
    const kept = [...shown.querySelectorAll("[data-keep]")];
    shown.style.minHeight = `${shown.offsetHeight}px`; // or the page would scroll while it is empty
    shown.replaceChildren(...part.childNodes);
    for (const old of kept) document.getElementById(old.id)?.replaceWith(old);
    shown.style.minHeight = "";
  }
  if (focused !== document.activeElement) {
    (focused.isConnected ? focused : document.getElementById(focused.id))?.focus({ preventScroll: true });
  }
}

let leaving = false;
let pressed = false; // a finger is down: what is under it must not change before it lifts
addEventListener("pointerdown", () => { pressed = true; });
for (const end of ["pointerup", "pointercancel", "blur", "change"]) addEventListener(end, () => { pressed = false; });

async function fetchPage(version, signal) {
  // Without no-store, the browser's cache would make a click on the same address wait for this answer.
  const answer = await fetch(location.href, { headers: { "X-Live": version }, cache: "no-store", signal });
  if (answer.status >= 500) throw new Error(answer.statusText);
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (let waited = 0; pressed && waited < 10; waited++) await pause(100);
  if (leaving) return "0";
  if (!answer.ok || page.body.dataset.view !== document.body.dataset.view) {
    leaving = true;
    location.reload();
  } else {
    update(page);
  }
  return page.body.dataset.version;
}

async function follow(version) {
  // A browser has six connections to a server, so a hidden tab gives its own back.
  let asking;
  document.addEventListener("visibilitychange", () => asking?.abort());
  for (;;) {
    const [before, began] = [version, Date.now()];
    asking = new AbortController();
    if (version === "0") await pause(2000);
    try {
      if (!document.hidden && !leaving) version = await fetchPage(version, asking.signal);
      say("", "offline");
    } catch (error) {
      if (error.name !== "AbortError" && !leaving) say("The appliance does not answer, so this page may be out of date. Trying again…", "offline");
    }
    await pause(version === before && Date.now() - began < 1000 ? 1000 : 30);
  }
}

// Switches are saved one after another, and any other form waits for them.
let saving = Promise.resolve(true);
let unsaved = 0;

function save(url, name, value) {
  const body = new URLSearchParams(new FormData(document.getElementById("act")));
  if (name) body.set(name, value);
  unsaved++;
  saving = saving.then(async (earlier) => {
    let fault = "";
    try {
      const answer = await fetch(url, { method: "POST", body, headers: { "X-Scripted": "1" } });
      if (answer.status === 401) location.reload();
      if (!answer.ok) fault = (await answer.json()).error;
    } catch {
      fault = "The appliance does not answer, so that was not saved.";
    }
    say(fault);
    if (fault) {
      sent.clear(); // puts the switch back as the server has it
      await fetchPage("0").catch(() => {});
    }
    return --unsaved ? earlier && !fault : !fault;
  });
}

addEventListener("change", ({ target }) => {
  if (target.dataset.post) save(target.dataset.post, target.name, target.type === "checkbox" && !target.checked ? "" : target.value);
});

addEventListener("submit", async (event) => {
  const { target: form, submitter: button } = event;
  if (button?.hasAttribute("data-quick")) {
    event.preventDefault();
    save(button.formAction, button.name, button.value);
  } else if (unsaved) {
    event.preventDefault();
    if (await saving) form.requestSubmit(button);
  } else if (form.method === "post" && !event.defaultPrevented) {
    if (leaving) return event.preventDefault(); // a double click
    leaving = true;
    setTimeout(() => { leaving = false; }, 5000); // a download, or a slow answer, leaves the page in use
  }
});

// Back must show the present state, not the browser's memory of a patient.
addEventListener("pageshow", (event) => { if (event.persisted) location.reload(); });

// A scanner types wherever the focus is. Autofocus would raise a tablet's keyboard over the list.
addEventListener("keydown", (event) => {
  const box = document.querySelector("[data-scanner]");
  const isText = event.key?.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey && !event.altKey;
  if (box && isText && !event.target.matches("input, select, textarea")) {
    box.value = "";
    box.focus();
  }
});

if (document.body.dataset.version) follow(document.body.dataset.version);
