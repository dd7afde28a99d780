// Turning a result's pages, and looking at one closely.
"use strict";

function turn(viewer, by) {
  const pages = Number(viewer.dataset.pages);
  const page = (Number(viewer.dataset.at || 0) + by + pages) % pages;
  viewer.dataset.at = page;
  viewer.querySelector("img").src = `${viewer.dataset.url}?page=${page}`;
  viewer.querySelector("a").href = `${viewer.dataset.url}?page=${page}&size=large`;
  viewer.querySelector("[data-page]").textContent = page + 1;
}

function zoom(viewer) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const dialog = make("dialog", { className: "zoom", onclose: () => dialog.remove() });
  const picture = make("img", { src: viewer.querySelector("a").href, alt: "The result, enlarged" });
  const sheet = make("div", { className: "sheet", tabIndex: 0 });
  const bar = make("div", { className: "bar" });
  const patient = [...document.querySelectorAll("#patient h1, #patient .facts")].map((part) => part.textContent);
  const button = (words, onclick) => bar.appendChild(make("button", { textContent: words, onclick }));
  let percent = 100;
  const scale = (by) => {
    percent = Math.min(600, Math.max(25, percent * by));
    picture.style.width = `${percent}%`;
  };
  const page = (by) => {
    turn(viewer, by);
    picture.src = viewer.querySelector("a").href;
  };
  bar.append(make("b", { textContent: patient.join(" · ") }));
  if (viewer.dataset.pages > 1) {
    button("Previous page", () => page(-1));
    button("Next page", () => page(1));
  }
  button("Smaller", () => scale(1 / 1.5));
  button("Larger", () => scale(1.5));
  Object.assign(button("Close", () => dialog.close()), { className: "primary", autofocus: true });
  scale(1);
  dialog.setAttribute("aria-label", "The result, enlarged");
  sheet.append(picture);
  dialog.append(bar, sheet);
  document.body.appendChild(dialog).showModal();
}

addEventListener("click", (event) => {
  const control = event.target.closest("[data-turn], [data-zoom]");
  if (control?.dataset.turn) {
    turn(control.closest(".viewer"), Number(control.dataset.turn));
  } else if (control && window.HTMLDialogElement) { // an older browser just opens the picture
    event.preventDefault();
    zoom(control.closest(".viewer"));
  }
});
