import { quoteForShell, whyNoAssignment } from "../../../system/shell-words.js";
import { tooLargeForLinux, type Writer } from "./writer.js";

/** Assignments that bash, dash and zsh read alike, each after `prefix`. */
export function sh(prefix: string): Writer {
  return {
    encoding: "latin1",
    caveat: tooLargeForLinux,
    entry(name, bytes) {
      const skip = whyNoAssignment(name, bytes);
      return skip ? { skip } : `${prefix}${name}=${Buffer.concat(quoteForShell(bytes)).toString("latin1")}`;
    },
  };
}
