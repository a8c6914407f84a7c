import { randomUUID } from "node:crypto";
import { utf8 } from "../../../base/utf8.js";
import { environmentText, tooLargeForLinux, type Writer } from "./writer.js";

/** Lines to append to `$GITHUB_ENV` in GitHub Actions. */
export const github: Writer = {
  entry(name, bytes) {
    const value = environmentText(bytes);
    if (typeof value !== "string") return value;
    if (name.toUpperCase() === "NODE_OPTIONS") return { skip: "GitHub Actions refuses that name in GITHUB_ENV" };
    if (value.endsWith("\r")) return { skip: "its value ends in a carriage return, which a Windows runner drops" };
    if (!/[\r\n]/.test(value)) return `${name}=${value}`;
    // Unguessable, so that no value can close its own block and set other variables.
    const delimiter = `EOF_${randomUUID()}`;
    return `${name}<<${delimiter}\n${value}\n${delimiter}`;
  },
  caveat: tooLargeForLinux,
};

/** Commands that have a runner mask `values` in its log, which it does line by line. It refuses a blank mask. */
export function maskCommands(values: Iterable<Uint8Array>): string {
  const lines = new Set([...values].flatMap((value) => utf8(value)?.split(/[\r\n]/) ?? []));
  // The runner decodes %25, %0D and %0A.
  return [...lines].map((line) => (line.trim() ? `::add-mask::${line.replaceAll("%", "%25")}\n` : "")).join("");
}
