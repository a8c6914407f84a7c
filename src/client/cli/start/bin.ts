// The executable. Compiling JavaScript is most of what a command adds to Node's own start, so this loads the bundles
// through a cache of V8's bytecode. The cache holds code only, and everything works without it.
import { closeSync, fstatSync, openSync, readFileSync, rmSync } from "node:fs";
import { Script } from "node:vm";
import { stateFolder } from "../../../system/folders.js";

// This file is built as CommonJS. `createRequire` would load the ES module machinery, which takes milliseconds.
const loadOther = require;
const loaded = new Map<string, { exports: unknown }>();

/** A cache file is the source that it was made from, then the bytecode: V8 itself compares only the source's length. */
function readCache(path: string, source: Buffer): Buffer | undefined {
  const fd = openSync(path, "r");
  try {
    const { uid, mode } = fstatSync(fd);
    // Under sudo, the folder may be the user's, and root must not run what is in it.
    if (process.getuid && (uid !== process.getuid() || mode & 0o077)) return undefined;
    const cache = readFileSync(fd);
    return source.equals(cache.subarray(0, source.length)) ? cache.subarray(source.length) : undefined;
  } finally {
    closeSync(fd);
  }
}

function compile(name: string, filename: string): Script {
  const source = readFileSync(filename);
  const code = `(function (exports, require, module, __filename, __dirname) {${source}\n})`;
  let path: string | undefined;
  try {
    path = `${stateFolder()}/compiled/${name}-${process.version}-${process.arch}`;
    const cachedData = readCache(path, source);
    const script = cachedData && new Script(code, { filename, cachedData });
    if (script?.cachedDataRejected) rmSync(path, { force: true });
    if (script) return script;
  } catch {
    // There is no cache yet.
  }
  const { compileAndKeep } = loadOther("./compile.cjs") as typeof import("./compile.js");
  return compileAndKeep(code, filename, source, path);
}

function load(id: string): unknown {
  if (!id.startsWith("./")) return loadOther(id);
  let module = loaded.get(id);
  if (!module) {
    module = { exports: {} };
    loaded.set(id, module);
    const filename = import.meta.dirname + id.slice(1);
    compile(id.slice(2), filename).runInThisContext()(module.exports, load, module, filename, import.meta.dirname);
  }
  return module.exports;
}

load("./main.cjs");
