import { join } from "node:path";
import { onTestFinished } from "vitest";

export const MACOS_PRELOAD = join(import.meta.dirname, "as-macos.cjs");

/** The variables with which a sandbox's commands take the branches for macOS, and keep their folders where they are. */
export function asMacos(box, ...nodeOptions) {
  return {
    NODE_OPTIONS: [`--require "${MACOS_PRELOAD}"`, ...nodeOptions].join(" "),
    XDG_CONFIG_HOME: join(box.home, ".config"),
    XDG_DATA_HOME: join(box.home, ".local/share"),
    XDG_STATE_HOME: join(box.home, ".local/state"),
  };
}

/** Has this process name another platform until the test ends. */
export function pretendPlatform(value) {
  const real = Object.getOwnPropertyDescriptor(process, "platform");
  Object.defineProperty(process, "platform", { value });
  onTestFinished(() => void Object.defineProperty(process, "platform", real));
}
