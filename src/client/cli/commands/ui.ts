import { InvalidArgumentError } from "commander";
import { formatDuration, parseDuration } from "../../../base/duration.js";
import { VaultError } from "../../../base/errors.js";
import { isTerminal } from "../../../system/streams.js";
import { openBrowser } from "../../loopback/browser.js";
import type { ServedPage } from "../../web/main.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { onEnter } from "../terminal/enter-key.js";
import { notify, print } from "../terminal/output.js";

interface UiFlags {
  port?: number;
  open: boolean;
  linger: string;
}

const LINGER_CHECK_MS = 500;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Prints an address, and opens it if asked to. */
async function invite(page: ServedPage, open: boolean): Promise<void> {
  const address = page.invite();
  print(`${address}\n`);
  if (open && !(await openBrowser(address))) notify("No browser could be started. Open the address above yourself.");
}

/** Hands out addresses until a signal comes, or no tab has been open for `lingerMs`. */
async function attend(page: ServedPage, open: boolean, lingerMs: number | null, interactive: boolean): Promise<void> {
  let stop = (): void => {};
  const stopped = new Promise<void>((resolve) => {
    stop = resolve;
  });
  let lastSeen = Date.now();
  const timer = setInterval(() => {
    if (page.hasTabs()) lastSeen = Date.now();
    if (lingerMs === null || Date.now() - lastSeen <= lingerMs) return;
    notify(`Stopped, after ${formatDuration(lingerMs)} with no tab open.`);
    stop();
  }, LINGER_CHECK_MS);
  for (const signal of SIGNALS) process.on(signal, stop);

  const hasKeys = interactive && isTerminal(0);
  const again = (): void => {
    lastSeen = Date.now();
    void invite(page, false);
  };
  const stopKeys = hasKeys ? onEnter(again) : undefined;
  notify(`Serving ${page.vault}. This address admits one tab. ${hasKeys ? "Enter prints another; " : ""}Ctrl-C stops.`);
  try {
    await invite(page, open);
    await stopped;
  } finally {
    clearInterval(timer);
    stopKeys?.();
    for (const signal of SIGNALS) process.off(signal, stop);
  }
}

function portNumber(value: string): number {
  if (!/^\d{1,5}$/.test(value) || Number(value) > 65_535) throw new InvalidArgumentError("Give a port up to 65535.");
  return Number(value);
}

async function ui(context: Context, { port, open, linger }: UiFlags): Promise<void> {
  if (!context.options.daemon) throw new VaultError("INVALID", "The page needs the daemon. Leave out --no-daemon.");
  const lingerMs = parseDuration(linger, "--linger");
  const { servePage } = await import("../../web/main.js");
  const admitted = (): void => notify("A tab has used the address.");
  await servePage({ choice: context.chosen.one, given: context.user.given, port, admitted }, (page) =>
    // Not `user.interactive`: a background job cannot ask now, but takes Enter once it is brought back.
    attend(page, open, lingerMs, context.options.input),
  );
}

export const registerUi: Register = (program) => {
  program
    .command("ui")
    .summary("open the vault in a local web page")
    .description(
      "Serve a page for the vault on 127.0.0.1, print its address and open the browser. The address admits one tab; Enter prints another.",
    )
    .option("--port <number>", "listen on this port, rather than any free one", portNumber)
    .option("--no-open", "just print the address")
    .option("--linger <duration>", "stop after this long with no tab open", "5m")
    .action(action(ui));
};
