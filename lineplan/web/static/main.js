// Turns what the user does into actions for the server, and keeps asking it for news.

import { send, start } from "./exchange.js";
import { edited, stepped } from "./fields.js";
import { keep } from "./kept.js";

const isOff = (element) => element?.getAttribute("aria-disabled") === "true";

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-action]");
  if (button && !isOff(button)) send({ name: button.dataset.action, target: button.dataset.target ?? "" });
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (!form.dataset.action || isOff(event.submitter)) return;
  const values = Object.fromEntries(new FormData(form));
  for (const input of form.querySelectorAll("input")) if (input.validity.badInput) values[input.name] = "?";
  send({ name: form.dataset.action, values });
});

document.addEventListener("input", ({ target }) => {
  if (target.dataset.keep) keep(target);
  else if (target.dataset.field) send(edited(target));
  else if (target.dataset.action) {
    const values = target.checked ? { on: "yes" } : {};
    send({ name: target.dataset.action, target: target.dataset.target ?? "", values });
  }
});

document.addEventListener("keydown", (event) => {
  const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
  if (direction && event.target.dataset.step) {
    event.preventDefault();
    send(stepped(event.target, direction * (event.shiftKey ? 10 : 1)));
  }
});

start();
