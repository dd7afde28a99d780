// Switches that save at once, double clicks, and the barcode scanner. Uses live.js.
"use strict";

// What a person set that the appliance does not have. Finish stops once for it.
const failed = new Map(); // why, by the switch's address
const edited = new Set(); // forms that were changed and not sent
let saving = Promise.resolve(); // switches are saved one after another, and any other form waits for them
let queued = 0;

async function post(url, body) {
  try {
    const answer = await fetch(url, { method: "POST", body, headers: { "X-Scripted": "1" } });
    if (answer.status === 401) loadAfresh();
    return answer.ok ? "" : (await answer.json()).error;
  } catch {
    return "The appliance did not answer.";
  }
}

function save(url, name, value) {
  const body = new URLSearchParams(new FormData(document.getElementById("act")));
  if (name) body.set(name, value);
  queued++;
  saving = saving.then(async () => {
    const fault = await post(url, body);
    if (fault) failed.set(url, `A change was not saved. ${fault}`);
    else failed.delete(url);
    say("unsaved", [...new Set(failed.values())].join(" "));
    if (fault) {
      sent.clear(); // puts the switch back as the server has it
      await fetchPage("0").catch(() => {});
    }
    queued--;
  });
}

addEventListener("change", ({ target }) => {
  if (target.dataset.post) {
    save(target.dataset.post, target.name, target.type === "checkbox" && !target.checked ? "" : target.value);
  } else if (target.form?.dataset.unsaved) {
    target.dataset.edited = "";
    edited.add(target.form);
  }
});

// The second half of a double click on Reject would fall on Undo.
let lastPress = {};
addEventListener("click", (event) => {
  const button = event.target.closest("[data-quick]");
  if (!button || !event.detail) return;
  if (button.id === lastPress.id && Date.now() - lastPress.at < 700) event.preventDefault();
  else lastPress = { id: button.id, at: Date.now() };
});

addEventListener("submit", async (event) => {
  const { target: form, submitter: button } = event;
  if (button?.hasAttribute("data-quick")) {
    event.preventDefault();
    save(button.formAction, button.name, button.value);
  } else if (queued) {
    event.preventDefault();
    if (form.dataset.waiting) return; // a double click
    form.dataset.waiting = "yes";
    while (queued) await saving;
    delete form.dataset.waiting;
    form.requestSubmit(button);
  } else if (form.id === "finish" && failed.size + edited.size) {
    event.preventDefault();
    const reasons = new Set([...failed.values(), ...[...edited].map((each) => each.dataset.unsaved)]);
    say("unsaved", `${[...reasons].join(" ")} Check the page, then press Finish again.`);
    setTimeout(() => [failed, edited].forEach((each) => each.clear()), 700); // not within a double click
  } else if (form.method === "post") {
    if (leaving) return event.preventDefault(); // a double click
    leaving = true;
    setTimeout(() => { leaving = false; }, 5000); // a download, or a slow answer, leaves the page in use
  }
});

// A scanner types wherever the focus is, and then presses Enter. Its text goes to the search box, which has no
// autofocus since that would raise a tablet's keyboard. On a page without one, it must not press a button.
let typedAt = 0;
addEventListener("keydown", (event) => {
  if (event.target.matches("textarea, input:not([type=checkbox], [type=radio])")) return;
  const box = document.querySelector("[data-scanner]");
  if (/^\S$/.test(event.key) && !event.ctrlKey && !event.metaKey && !event.altKey) {
    typedAt = Date.now();
    if (box && !event.target.matches("select")) {
      box.value = "";
      box.focus();
    }
  } else if (["Enter", " "].includes(event.key) && Date.now() - typedAt < 300) {
    typedAt = Date.now();
    event.preventDefault();
  }
});
