import type { Site } from "../../loopback/server.js";

const HTML = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>env-vault</title>
<link rel="stylesheet" href="/page.css">
<script type="module" src="/page.js"></script>
<main>
  <p class="brand">env-vault</p>
  <h1 id="heading"></h1>
  <noscript>This page needs JavaScript.</noscript>
  <form hidden>
    <dl>
      <dt class="value">Name</dt><dd class="value" id="name"></dd>
      <dt>Vault</dt><dd id="vault"></dd>
    </dl>
    <figure class="value">
      <figcaption>The agent's reason, in its own words, which nobody has checked</figcaption>
      <blockquote id="reason"></blockquote>
    </figure>
    <div class="row">
      <label id="label" for="field"></label>
      <label class="quiet"><input type="checkbox" id="show"> Show</label>
    </div>
    <textarea class="value field masked" rows="3" autocomplete="off" autocapitalize="off" spellcheck="false"></textarea>
    <input class="passphrase field" type="password" autocomplete="off" spellcheck="false">
    <p id="error" role="alert"></p>
    <p id="hint" class="quiet"></p>
    <div class="row buttons"><button type="button" id="decline">Decline</button><button id="send"></button></div>
  </form>
  <p id="ending" role="status"></p>
</main>
`;

const CSS = `:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif;
  --page: #f3f4f6; --card: #fff; --text: #1b1f27; --quiet: #596170; --line: #cfd4dc; --accent: #2457d6; --bad: #b3261e; }
@media (prefers-color-scheme: dark) { :root {
  --page: #111318; --card: #1b1e26; --text: #e7e9ee; --quiet: #a0a8b7; --line: #3b4150; --accent: #8fb0ff; --bad: #ff9d94; } }
* { box-sizing: border-box; }
body { margin: 0; padding: 8vh 1rem 1rem; background: var(--page); color: var(--text); }
main { max-width: 34rem; margin: auto; padding: 1.75rem; background: var(--card); border: 1px solid var(--line);
  border-radius: 12px; overflow-wrap: anywhere; }
h1 { margin: .25rem 0 1rem; font-size: 1.3rem; line-height: 1.3; }
p { margin: .5rem 0; }
p:empty { margin: 0; }
.brand { margin: 0; color: var(--accent); font-weight: 600; }
.quiet, dt, figcaption { color: var(--quiet); font-size: .875rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1rem; align-items: baseline; margin: 0 0 1rem; }
dd { margin: 0; }
dd, .field { font: .95rem/1.5 ui-monospace, monospace; }
#name, #label { font-weight: 600; }
figure { margin: 0 0 1rem; padding: .6rem .9rem; background: var(--page); border-left: 3px solid var(--quiet); }
blockquote { margin: .2rem 0 0; font-style: italic; overflow: hidden; }
.row { display: flex; justify-content: space-between; align-items: baseline; gap: .75rem; }
.field { display: block; width: 100%; margin-top: .3rem; padding: .55rem .7rem; background: none; color: inherit;
  border: 1px solid var(--quiet); border-radius: 8px; }
textarea { resize: vertical; }
.masked { -webkit-text-security: disc; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
#error { color: var(--bad); }
.buttons { justify-content: end; margin-top: 1.25rem; }
button { padding: .5rem 1.2rem; font: inherit; background: none; color: inherit; border: 1px solid var(--line);
  border-radius: 8px; cursor: pointer; }
button:disabled { opacity: .6; cursor: wait; }
#send { background: var(--accent); border-color: var(--accent); color: var(--card); font-weight: 600; }
`;

const SCRIPT = String.raw`const $ = (id) => document.getElementById(id);
const form = document.querySelector("form");
const ENDED = "This request has ended";

async function post(path, body = {}) {
  const headers = { "Content-Type": "application/json", Authorization: "Bearer " + sessionStorage.credential };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body) });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error.message);
  return reply;
}

function prepare({ kind, texts }) {
  for (const [id, text] of Object.entries(texts)) $(id).textContent = text;
  for (const other of form.querySelectorAll(kind === "value" ? ".passphrase" : ".value")) other.remove();
  const field = Object.assign(form.querySelector(".field"), { id: "field", required: true });
  const send = async (path, body) => {
    $("error").textContent = "";
    $("send").disabled = true;
    await post(path, body).catch((error) => {
      if (!form.isConnected) return;
      $("error").textContent = error.message;
      $("send").disabled = false;
      field.select();
    });
  };
  // One pasted line loses its line end, as it does in a terminal. Several are kept exactly.
  form.onsubmit = (event) => {
    event.preventDefault();
    if (!$("send").disabled) send("/api/answer", { answer: field.value.replace(/^([^\n]*)\n$/, "$1") });
  };
  field.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  };
  $("decline").onclick = () => send("/api/decline");
  $("show").onchange = ({ target: { checked } }) => {
    if (kind === "value") field.classList.toggle("masked", !checked);
    else field.type = checked ? "text" : "password";
  };
  form.hidden = false;
  field.focus();
}

async function ask() {
  const token = location.hash.slice(1) || new URLSearchParams(location.search).get("request");
  history.replaceState(null, "", "/");
  if (token) sessionStorage.credential = (await post("/enter", { token })).credential;
  const question = await post("/api/question");
  prepare(question);
  const { verdict, failure } = await post("/api/verdict");
  const done = question.kind === "value" ? "Stored " + question.texts.name : "Unlocked";
  return [{ answered: done, declined: "Declined" }[verdict] ?? ENDED, failure];
}

const [heading, why] = await ask().catch((error) => [ENDED, error.name === "Error" ? error.message : undefined]);
form.reset();
form.remove();
$("heading").textContent = heading;
$("ending").textContent = (why ? why + " " : "") + "You can close this tab and go back to the agent.";
`;

/** The entry page. It is the same for every question, and gets its texts only once it has been let in. */
export const PAGE_FILES: Site["files"] = {
  "/": { type: "text/html", body: HTML },
  "/page.css": { type: "text/css", body: CSS },
  "/page.js": { type: "text/javascript", body: SCRIPT },
};
