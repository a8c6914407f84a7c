/** What a {@link Prompt} is asked for. */
export interface PromptRequest {
  /** The path of the vault being opened. */
  vault: string;
  /** Whose passphrase: the vault's own, or that of an encrypted identity. */
  kind: "passphrase" | "identity";
  /** 1 at first. After a wrong answer it is asked again, up to 3. */
  attempt: number;
}

/** Asks the user for a passphrase. The library has no other way to prompt. To cancel, give undefined or throw. */
export type Prompt = (request: PromptRequest) => string | undefined | Promise<string | undefined>;

/** Ways to open a vault. Where none is given, `ENV_VAULT_PASSPHRASE` and `ENV_VAULT_IDENTITY` are used. */
export interface Credentials {
  /** The vault's passphrase, or that of an encrypted `identity`. */
  passphrase?: string;
  /** The content of an age identity file, or just the key (`AGE-SECRET-KEY-1...`). */
  identity?: string | Uint8Array;
  /** The path or the bytes of the key file, for a vault that needs one. By default, `ENV_VAULT_KEY_FILE`. */
  keyFile?: string | Uint8Array;
  /** Asked when nothing else opens the vault. With it, a call that finds the vault locked unlocks it and carries on. */
  prompt?: Prompt;
}
