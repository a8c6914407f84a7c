import { MAX_VARIABLE } from "../../../system/environment.js";
import { environmentText, type Writer } from "./writer.js";

/** Assignments to `$env:` for Windows PowerShell 5.1 and PowerShell 7. */
export function powershell(): Writer {
  const written = new Map<string, string>();
  return {
    entry(name, bytes) {
      const value = environmentText(bytes);
      if (typeof value !== "string") return value;
      if (name.includes("/")) return { skip: 'PowerShell reads "/" in a name as part of a path' };
      if (value === "") return { skip: "its value is empty, which removes the variable before PowerShell 7.5" };
      if ((written.get(name.toUpperCase()) ?? value) !== value) {
        return { skip: "on Windows it would replace a name that differs only in case" };
      }
      written.set(name.toUpperCase(), value);
      return `${/^\w+$/.test(name) ? `$env:${name}` : `\${env:${name}}`} = ${quote(value)}`;
    },
    caveat(name, bytes) {
      const { length } = bytes.toString();
      const fits = name.length + 2 + length <= MAX_VARIABLE.win32;
      return fits ? undefined : `is too large for a variable on Windows (${length} characters)`;
    },
  };
}

/**
 * One line of ASCII. PowerShell takes curly quotes for quotes, and may decode our output in a legacy code page, where
 * the bytes of any other character can become one.
 */
function quote(value: string): string {
  if (/^[ -~]*$/.test(value)) return `'${value.replaceAll("'", "''")}'`;
  const escaped = value
    .replace(/[`"$]/g, "`$&")
    .replaceAll("\n", "`n")
    .replace(/[^ -~]/g, (unit) => `$([char]0x${unit.charCodeAt(0).toString(16)})`);
  return `"${escaped}"`;
}
