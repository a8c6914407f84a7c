import { environmentText, tooLargeForLinux, type Writer } from "./writer.js";

/** A file for a unit's `EnvironmentFile=`. Unlike a shell, systemd takes a quote in the middle of a value as text. */
export const systemd: Writer = {
  entry(name, bytes) {
    const value = environmentText(bytes);
    if (typeof value !== "string") return value;
    if (!/^[A-Za-z_]\w*$/.test(name)) return { skip: "systemd ignores a variable of that name" };
    if (/[\p{Noncharacter_Code_Point}\ufeff]/u.test(value))
      return { skip: "its value has a byte-order mark or a Unicode noncharacter, which systemd does not allow" };
    return `${name}=${/^[\w@%+=:,./-]*$/.test(value) ? value : `"${value.replace(/["\\`$]/g, "\\$&")}"`}`;
  },
  caveat: tooLargeForLinux,
};
