import type { Duration } from "../../base/duration.js";
import type { VaultChoice } from "../../project/locate.js";
import type { VaultEvent, VaultStatus } from "../../protocol/events.js";
import type { ImportReport, SecretInfo, VersionInfo } from "../../vault/info.js";
import type { Terms } from "../settings/terms.js";
import type { Credentials } from "../unlocking/credentials.js";

/** Text, which is stored as UTF-8, or bytes. At most 1 MiB. */
export type Value = string | Uint8Array;

/** Values by name. */
export type Values = Readonly<Record<string, Value>> | ReadonlyMap<string, Value>;

/** Options of {@link Vault.unlock}. */
export interface UnlockOptions extends Credentials, Terms {}

/** How to reach the daemon. */
export interface DaemonOptions {
  /** The daemon's or a grant's address. By default, `ENV_VAULT_SOCK` or the user's own daemon. */
  socket?: string;
  /** Give up on a daemon that stays silent for this long. By default 10 s, and 60 s for writes and bulk reads. */
  requestTimeout?: Duration;
}

/** Options of `connect`. */
export interface ConnectOptions
  extends VaultChoice,
    DaemonOptions,
    Pick<Credentials, "prompt" | "pluginPrompt" | "keyFile"> {}

/** Options of `openVault`. */
export interface OpenOptions extends VaultChoice, Credentials, Terms {
  /** A vault file's content, in place of a path, such as one embedded in a bundle. It is read-only. */
  content?: string | Uint8Array;
}

/** Options of `createVault`. It needs a passphrase, recipients or both. */
export interface CreateOptions extends Omit<VaultChoice, "local">, Pick<Credentials, "pluginPrompt"> {
  /** The vault below this one: an environment's name, `default`, or a path. */
  extends?: string;
  /** The new vault's passphrase. It is never taken from the environment. */
  passphrase?: string;
  /** The path or the bytes of an existing file, which the vault will need besides the passphrase. */
  keyFile?: string | Uint8Array;
  /** Age recipients (`age1...`) or SSH public keys that can open the vault. An SSH key's comment is its default name. */
  recipients?: readonly (string | { recipient: string; name?: string })[];
}

/** What can be said of a secret besides its value. */
export interface Annotations {
  /** Stop serving it after this long. A new value without one does not expire. */
  ttl?: Duration;
  /** Readable without the key. It stays across new values; empty text removes it. */
  note?: string;
  /** False marks a setting, such as a port, which is not masked. True takes that back. It stays across new values. */
  secret?: boolean;
  /** False keeps it out of `loadEnv`, `run`, `export` and the shell unless it is named. It stays across new values. */
  env?: boolean;
  /**
   * Where `run --proxy` may send it, such as `api.example.com`, `*.example.com` or `example.com:8443`. They stay across
   * new values; an empty list removes them.
   */
  hosts?: readonly string[];
}

/** Options of a write to one secret. */
export interface SetOptions extends Annotations {
  /** The value is a reference, such as `https://${HOST}/v1`, which is resolved whenever it is read. */
  expand?: boolean;
  /** Fail, with reason `changed`, unless the secret is still at this revision. With null, fail if the name is taken. */
  ifRevision?: string | null;
}

/** Options of a read of one secret. */
export interface GetOptions {
  /** A past version, of the vault's own entry. */
  version?: number;
  /** Give a reference's template in place of its value. */
  unresolved?: boolean;
}

/** Options of {@link Vault.generate}. */
export interface GenerateOptions extends Annotations {
  /** Characters; 32 by default. */
  length?: number;
  /** `alnum` (the default), `alpha`, `hex`, `digits`, `base64url`, `symbols`, or `chars:` and the characters. */
  charset?: string;
  /** Replace a secret of that name. Without it, that is an error. */
  overwrite?: boolean;
}

/**
 * One vault, whether the daemon or this process holds its key. Reads and listings see its layers too, and writes go to
 * the vault itself. Every failure is a `VaultError`.
 */
export interface Vault {
  /** The real path of its file, or a description where there is none. */
  readonly file: string;

  /** Whether `name` is there and has not expired. Works while locked. */
  has(name: string): Promise<boolean>;
  /** The value as text; undefined if it is missing or has expired. A value that is not UTF-8 is an error. */
  get(name: string, options?: GetOptions): Promise<string | undefined>;
  /** The exact bytes; undefined if the secret is missing or has expired. */
  getBytes(name: string, options?: GetOptions): Promise<Uint8Array | undefined>;
  /** The values of some names and globs, or of all, from one state of the vault. Missing and expired ones are left out. */
  getMany(names?: string | readonly string[]): Promise<Record<string, string>>;
  /** Names, dates and notes, sorted by name, expired secrets included. Takes names and globs. Works while locked. */
  list(pattern?: string | readonly string[]): Promise<SecretInfo[]>;
  /** The versions that are kept, newest first. Works while locked. */
  history(name: string): Promise<VersionInfo[]>;

  /** Stores a value. Resolves once it is on disk. */
  set(name: string, value: Value, options?: SetOptions): Promise<void>;
  /** Stores all of the values in one write, or none. */
  setMany(values: Values, options?: Annotations): Promise<void>;
  /** Changes the expiry, the note or the marks of a secret, and keeps its value. */
  annotate(name: string, options: SetOptions): Promise<void>;
  /** Stores a random value without returning it. */
  generate(name: string, options?: GenerateOptions): Promise<void>;
  /** Like `setMany`, but reports by name, and writes nothing if a name holds another value, unless `overwrite`. */
  import(values: Values, options?: { overwrite?: boolean; dryRun?: boolean }): Promise<ImportReport>;
  /** Removes secrets with their history. If one is missing, none is removed. */
  delete(names: string | readonly string[]): Promise<void>;
  /** Moves a secret with its history. Fails if the new name is taken, unless `overwrite`. */
  rename(from: string, to: string, options?: { overwrite?: boolean }): Promise<void>;
  /** Stores a past value, by default the previous one, as a new version. */
  rollback(name: string, options?: { to?: number }): Promise<{ version: number; restored: number }>;

  /** Unlocks, starting the daemon if need be. With no credentials it tries the keychain and your own identities. */
  unlock(options?: UnlockOptions): Promise<void>;
  /** Wipes the key. Through the daemon, this locks the vault for every client. */
  lock(): Promise<void>;
  /** Whether it is locked, and the time left. Does not postpone the relock. */
  status(): Promise<VaultStatus>;
  /** Listens for `unlock`, `lock` or `change`. Gives a function that stops. It does not keep the process alive. */
  on<E extends VaultEvent["event"]>(event: E, listener: (event: Extract<VaultEvent, { event: E }>) => void): () => void;
  /** Ends this handle once its calls have finished. In-process, that wipes the key; the daemon's session goes on. */
  close(): Promise<void>;
}

/** Options of `loadEnv`. */
export interface LoadEnvOptions extends Omit<VaultChoice, "env" | "file">, Credentials, DaemonOptions {
  /** An environment's name, or layers of them, of which the later wins. By default, `ENV_VAULT_ENV`. */
  env?: string | readonly string[];
  /** A vault's path, or layers of them. */
  file?: string | readonly string[];
  /** A vault file's content, or layers of them, such as a vault embedded in the application's bundle. */
  content?: string | Uint8Array | readonly (string | Uint8Array)[];
  /** Load just these names and globs. A plain name that is missing is an error. */
  only?: readonly string[];
  /** Fail, naming them all, unless each of these is set already or comes from the vault, even past `only`. */
  required?: readonly string[];
  /** Replace variables that are set already. Off by default. */
  override?: boolean;
}

/** What `loadEnv` did, by name. */
export interface LoadEnvResult {
  /** Set from the vault. */
  loaded: string[];
  /** Set already, and left alone. */
  kept: string[];
  /** Expired, or a value that an environment cannot carry. */
  skipped: { name: string; reason: string }[];
}
