import { closeSync, fsyncSync, mkdirSync, openSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Script } from "node:vm";

/** Opens a file beside `path`. Our state folder is not made for this, so a server that only reads is not written to. */
function openTemporary(path: string): { fd: number; temporary: string } | undefined {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    if (process.getuid && statSync(dirname(dirname(path))).uid !== process.getuid()) return undefined;
    if (!statSync(dirname(path), { throwIfNoEntry: false })) mkdirSync(dirname(path), { mode: 0o700 });
    return { fd: openSync(temporary, "wx", 0o600), temporary };
  } catch {
    return undefined;
  }
}

/** Compiles a bundle, and where it can, keeps `source` and the bytecode at `path` for the next run. */
export function compileAndKeep(code: string, filename: string, source: Buffer, path: string | undefined): Script {
  const file = path === undefined ? undefined : openTemporary(path);
  if (!file || path === undefined) return new Script(code, { filename });
  // Left to itself V8 compiles a function when it is first called, and the cache would hold almost nothing.
  const { setFlagsFromString } = process.getBuiltinModule("node:v8");
  setFlagsFromString("--no-lazy");
  const script = new Script(code, { filename });
  setFlagsFromString("--lazy");
  try {
    writeFileSync(file.fd, Buffer.concat([source, script.createCachedData()]));
    fsyncSync(file.fd);
    renameSync(file.temporary, path);
  } catch {
    rmSync(file.temporary, { force: true });
  } finally {
    closeSync(file.fd);
  }
  return script;
}
