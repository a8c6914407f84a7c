interface NativePackages {
  "@napi-rs/keyring": typeof import("@napi-rs/keyring");
  "@node-rs/argon2": typeof import("@node-rs/argon2");
  koffi: typeof import("koffi");
}

/** A package with a prebuilt binary, or undefined where it is not installed or has no build for this system. */
export function loadNative<Name extends keyof NativePackages>(name: Name): NativePackages[Name] | undefined {
  try {
    // Importing `node:module` takes milliseconds, which a command that never gets here should not pay.
    return process.getBuiltinModule("node:module").createRequire(import.meta.filename)(name);
  } catch {
    return undefined;
  }
}
