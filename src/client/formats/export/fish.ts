import { HAS_NUL, tooLargeForLinux, type Writer } from "./writer.js";

const RESERVED =
  /^(?:_|_*fish_\w*|FISH_VERSION|PWD|SHLVL|argv|history|hostname|pipestatus|status|status_generation|umask|version)$/;

/** `set -gx` commands for fish. */
export const fish: Writer = {
  encoding: "latin1",
  caveat: tooLargeForLinux,
  entry(name, bytes) {
    const value = bytes.toString("latin1");
    if (!/^\w+$/.test(name)) return { skip: "a fish variable cannot have that name" };
    if (RESERVED.test(name)) return { skip: "fish gives that name a meaning of its own" };
    if (bytes.includes(0)) return HAS_NUL;
    if ((name === "PATH" || name === "CDPATH") && value.split(":").includes("")) {
      return { skip: 'fish would turn an empty part of its value into "."' };
    }
    // One line and a semicolon each, because `eval (...)` joins lines with spaces.
    return `set -gx ${name} '${value.replace(/['\\]/g, "\\$&").replaceAll("\n", "'\\n'")}';`;
  },
};
