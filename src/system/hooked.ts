// What the shell hook has put in our environment. It is the vault of some folder, as it was at some prompt, so it must
// not pass for the user's own choice, nor show through where a command is given other values.

/** Holds `NAME=TAG:` for each variable that the hook set. */
const NAMES = "__env_vault_names";

/** Tells a value from one that the user has set since. It is only ever in an environment that has the value. */
export function tagOf(value: Uint8Array | string): string {
  return process.getBuiltinModule("node:crypto").createHash("sha256").update(value).digest("hex").slice(0, 8);
}

function listed(): string[][] {
  return (process.env[NAMES] ?? "").split(":").flatMap((item) => (item ? [item.split("=")] : []));
}

/** The variables that still have the hook's value. */
export function hookedNames(): Set<string> {
  return new Set(listed().flatMap(([name = "", tag]) => (tagOf(process.env[name] ?? "") === tag ? name : [])));
}

/** Puts back what the hook replaced, and turns it off in any shell that is started from here. */
export function undoHook(): void {
  if (!process.env[NAMES]) return;
  const hooked = hookedNames();
  for (const [name = ""] of listed()) {
    const old = process.env[`__env_vault_old_${name}`];
    delete process.env[`__env_vault_old_${name}`];
    if (!hooked.has(name)) continue;
    if (old === undefined) delete process.env[name];
    else process.env[name] = old;
  }
  delete process.env[NAMES];
  process.env.__env_vault_off = "1";
}
