import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { finished } from "node:stream/promises";
import { cannot, causeOf, errnoOf, VaultError } from "../../base/errors.js";
import { utf8 } from "../../base/utf8.js";
import { type Clearing, planClearing } from "./clearing.js";
import { type ClipboardTool, clipboardTools, lingering, writeClipboard } from "./tools.js";

async function copyWithAny(text: string): Promise<ClipboardTool> {
  const tools = clipboardTools();
  let failure: unknown;
  for (const tool of tools) {
    try {
      await writeClipboard(tool, text);
      return tool;
    } catch (error) {
      if (errnoOf(error) !== "ENOENT") failure ??= error;
    }
  }
  const programs = tools.map((tool) => tool.copy[0]).join(" or ");
  const trouble = failure
    ? `${causeOf(failure)}. Check that it can reach your desktop`
    : programs
      ? `no program for it was found. Install ${programs}`
      : "neither DISPLAY nor WAYLAND_DISPLAY is set. Run this in a desktop session";
  throw new VaultError("FAILED", `Cannot use the clipboard: ${trouble}.`);
}

async function startClearer(order: Clearing): Promise<void> {
  const clearer = spawn(process.execPath, [join(import.meta.dirname, "clipboard.cjs")], {
    ...lingering(),
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  await once(clearer, "spawn");
  await finished(clearer.stdin.end(JSON.stringify(order)), { readable: false });
  clearer.unref();
}

/** Copies `value`, and has the clipboard cleared after `clearAfterMs` unless it has changed. */
export async function copyToClipboard(value: Uint8Array, clearAfterMs: number | null): Promise<void> {
  const text = value.includes(0) ? undefined : utf8(value);
  if (text === undefined)
    throw new VaultError("INVALID", "The clipboard takes text, and this value is binary. Redirect `get` to a file.");
  const tool = await copyWithAny(text);
  if (clearAfterMs === null || text === "") return;
  await startClearer(planClearing(tool, text, clearAfterMs)).catch(async (error: unknown) => {
    await writeClipboard(tool, "");
    throw cannot("arrange for the clipboard to be cleared, so it was cleared at once", error);
  });
}
