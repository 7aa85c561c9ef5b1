// The conversation with the server: one request at a time, so that answers come in the order of the actions.

import { show, shownVersions } from "./regions.js";

const BUSY_MS = 400, IDLE_MS = 1000, HIDDEN_MS = 5000;
const address = new URL("exchange", import.meta.url);
const client = Math.random().toString(36).slice(2);
const waiting = [];
let asking = false, timer, lost = false;

const route = () => location.hash.slice(1) || "solve";

export function start() {
  addEventListener("hashchange", () => {
    tell([]);
    send(null);
  });
  document.addEventListener("visibilitychange", () => document.hidden || send(null));
  document.getElementById("refusal").addEventListener("click", () => tell([]));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && tell([]));
  send(null);
}

// An action of null only asks for news. Typing that has not been sent yet is sent as one action.
export function send(action) {
  const last = waiting.at(-1);
  if (action?.name === "enter" && last?.action?.name === "enter" && last.route === route()) {
    Object.assign(last.action.values, action.values);
  } else if (action || !last || last.route !== route()) {
    waiting.push({ action, route: route() });
  }
  if (!asking) askAll();
}

async function askAll() {
  asking = true;
  clearTimeout(timer);
  let busy = false;
  while (waiting.length) {
    const call = waiting.shift();
    try {
      busy = await ask(call);
    } catch (error) {
      lost = true;
      waiting.length = 0;
      tell([`The page has lost lineplan (${error.message}). Run "lineplan open" again, and use the address that it prints.`]);
    }
  }
  asking = false;
  timer = setTimeout(() => send(null), document.hidden || lost ? HIDDEN_MS : busy ? BUSY_MS : IDLE_MS);
}

async function ask(call) {
  // What was done while the server was out of reach is not in its figures, so draw everything afresh.
  const body = JSON.stringify({ ...call, client, shown: lost ? {} : shownVersions() });
  const response = await fetch(address, { method: "POST", body });
  if (!response.ok) throw new Error(`status ${response.status}`);
  const answer = await response.json();
  if (call.action || lost) tell(answer.refusal);
  lost = false;
  if (call.route === route()) show(answer, call.route);
  if (answer.route) location.hash = answer.route;
  return answer.busy;
}

function tell(problems) {
  const lines = problems.map((text) => Object.assign(document.createElement("p"), { textContent: text }));
  document.getElementById("refusal").replaceChildren(...lines);
}
