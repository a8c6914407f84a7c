import { whyNoFishVariable } from "../../../system/shell-words.js";
import { HAS_NUL, tooLargeForLinux, type Writer } from "./writer.js";

/** `set -gx` commands for fish. */
export const fish: Writer = {
  encoding: "latin1",
  caveat: tooLargeForLinux,
  entry(name, bytes) {
    const value = bytes.toString("latin1");
    const skip = whyNoFishVariable(name);
    if (skip) return { skip };
    if (bytes.includes(0)) return HAS_NUL;
    if ((name === "PATH" || name === "CDPATH") && value.split(":").includes("")) {
      return { skip: 'fish would turn an empty part of its value into "."' };
    }
    // One line and a semicolon each, because `eval (...)` joins lines with spaces.
    return `set -gx ${name} '${value.replace(/['\\]/g, "\\$&").replaceAll("\n", "'\\n'")}';`;
  },
};
