import { existsSync } from "node:fs";
import { loadNative } from "./native.js";

type CFunction = (...args: unknown[]) => number;
type Koffi = Pick<typeof import("koffi"), "load" | "errno">;

const LIBRARY: Partial<Record<NodeJS.Platform, string>> = {
  darwin: "/usr/lib/libSystem.B.dylib",
  win32: "kernel32.dll",
};

/** Koffi's own loader takes twice as long as its binary, and `run` pays for it each time. So the usual places come first. */
function loadBinary(): Koffi | undefined {
  const binary = `@koromix/koffi-linux-${process.arch}/linux_${process.arch}/koffi.node`;
  const places = ["../node_modules", "../.."].map((folder) => `${import.meta.dirname}/${folder}/${binary}`);
  // Above a checkout lies some folder of the user's, or a shared one such as /tmp.
  const installed = import.meta.dirname.endsWith("/node_modules/env-vault/dist");
  const path = process.platform === "linux" ? places.slice(0, installed ? 2 : 1).find(existsSync) : undefined;
  const module: { exports: Partial<Koffi> } = { exports: {} };
  try {
    if (path) process.dlopen(module, path);
  } catch {
    // It is built for glibc, and this system has musl.
  }
  const { load, errno } = module.exports;
  return load && errno && { load, errno };
}

let loaded: { koffi: Koffi | undefined } | undefined;

function koffi(): Koffi | undefined {
  loaded ??= { koffi: loadBinary() ?? loadNative("koffi") };
  return loaded.koffi;
}

/** A function of the system's C library, or undefined without the optional koffi package or on a system that lacks it. */
export function systemFunction(prototype: string, library = LIBRARY[process.platform]): CFunction | undefined {
  try {
    // Null is the process itself, which finds glibc and musl alike.
    return koffi()
      ?.load(library ?? null)
      .func(prototype);
  } catch {
    return undefined;
  }
}

/** The `errno` that the last system function left. */
export function lastErrno(): number | undefined {
  return koffi()?.errno();
}
