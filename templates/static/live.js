// Pages that update themselves.
"use strict";

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

// Shows one note of each kind; without words, removes it.
function say(kind, words) {
  const box = document.getElementById("messages");
  box.querySelector(`[data-kind=${kind}]`)?.remove();
  if (!words) return;
  const note = Object.assign(document.createElement("p"), { className: "note bad", textContent: words });
  note.dataset.kind = kind;
  box.className = "floating";
  box.replaceChildren(...box.querySelectorAll("[data-kind]"), note);
}

let leaving = false;
let pressed = false; // a finger is down: what is under it must not change before it lifts
let touchedAt = 0;
addEventListener("pointerdown", () => { pressed = true; });
for (const end of ["pointerup", "pointercancel", "blur", "change"]) addEventListener(end, () => { pressed = false; });
for (const use of ["pointerdown", "keydown", "wheel"]) addEventListener(use, () => { touchedAt = Date.now(); }, { passive: true });

// A tap that was aimed just before an update must not land on another patient's row or another result's button.
const CONTROLS = "main :is(a, button)[id]";
let aimedAt = { until: 0 };

addEventListener("click", (event) => {
  const hit = event.target.closest(CONTROLS);
  if (!hit || !event.detail || Date.now() > aimedAt.until || scrollY !== aimedAt.scrollY) return say("moved");
  const { clientX: x, clientY: y } = event;
  const [meant] = aimedAt.places.find(([, box]) => box.left <= x && x < box.right && box.top <= y && y < box.bottom) || [];
  if (meant && meant !== hit.id) {
    event.preventDefault();
    say("moved", "The page changed just as you tapped, so nothing was done. Look, and tap again.");
  }
}, true);

// What the server last sent for each part marked data-live. A part is replaced only when that changes.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

function swap(shown, part) {
  const kept = [...shown.querySelectorAll("[data-keep]")];
  const fields = [...shown.querySelectorAll("[data-edited]")];
  shown.style.minHeight = `${shown.offsetHeight}px`; // or the page would scroll while it is empty
  shown.replaceChildren(...part.childNodes);
  for (const old of kept) document.getElementById(old.id)?.replaceWith(old);
  for (const old of fields) {
    const field = document.getElementById(old.id);
    if (!field) continue;
    Object.assign(field, old.type === "checkbox" ? { checked: old.checked } : { value: old.value });
    field.dataset.edited = "";
  }
  shown.style.minHeight = "";
}

function update(page) {
  const changed = [...page.querySelectorAll("[data-live]")].filter((part) => sent.get(part.id) !== part.innerHTML);
  if (!changed.length) return;
  const focused = document.activeElement;
  const places = [...document.querySelectorAll(CONTROLS)].map((each) => [each.id, each.getBoundingClientRect()]);
  const arrival = [...page.querySelectorAll("[data-arrival]")].filter(({ id }) => !document.getElementById(id)).pop();
  for (const part of changed) {
    sent.set(part.id, part.innerHTML);
    const shown = document.getElementById(part.id);
    if (shown) swap(shown, part);
  }
  if (focused !== document.activeElement) {
    (focused.isConnected ? focused : document.getElementById(focused.id))?.focus({ preventScroll: true });
  }
  // Whoever looks up from the instrument should see its newest result.
  if (arrival?.getBoundingClientRect().top > innerHeight * 0.7 && Date.now() - touchedAt > 2000) arrival.scrollIntoView();
  if (Date.now() > aimedAt.until) aimedAt = { places, scrollY, until: Date.now() + 700 };
}

function loadAfresh() {
  leaving = true;
  location.replace(location.href.split("#")[0]);
}

async function fetchPage(version, signal) {
  // Without no-store, the browser's cache would make a click on the same address wait for this answer.
  const answer = await fetch(location.href, { headers: { "X-Live": version }, cache: "no-store", signal });
  if (answer.status >= 500) throw new Error(answer.statusText);
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (let waited = 0; pressed && waited < 10; waited++) await pause(100);
  if (leaving) return "0";
  if (answer.ok && page.body.dataset.view === document.body.dataset.view) update(page);
  else loadAfresh();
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
      say("offline");
    } catch (error) {
      if (error.name !== "AbortError" && !leaving) say("offline", "The appliance does not answer, so this page may be out of date. Trying again…");
    }
    await pause(version === before && Date.now() - began < 1000 ? 1000 : 30);
  }
}

async function leaveIfSignedOut() {
  const answer = await fetch(document.body.dataset.signedIn, { headers: { "X-Live": "0" } }).catch(() => null);
  if (answer?.status === 401) loadAfresh();
}

// Back must show the present state, not the browser's memory of a patient.
addEventListener("pageshow", (event) => { if (event.persisted) loadAfresh(); });

if (document.body.dataset.version) follow(document.body.dataset.version);
else if (document.body.dataset.signedIn) setInterval(leaveIfSignedOut, 60_000);
