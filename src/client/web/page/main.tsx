import { render } from "preact";
import { App, Ended } from "./app.js";
import { enter } from "./server.js";

const root = document.getElementById("app") as HTMLElement;

async function start(): Promise<void> {
  // Storage that the browser has been told to block throws, and then no credential can be kept.
  const admitted = await enter().catch(() => false);
  render(null, root);
  render(admitted ? <App /> : <Ended why="unadmitted" />, root);
}

// A new address differs from the last only in its fragment, so pasting it into this tab loads nothing.
addEventListener("hashchange", start);
// A file that is dropped where nothing takes it must not be opened in place of the page.
for (const type of ["dragover", "drop"] as const)
  addEventListener(type, (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());

void start();
