/** What a {@link Prompt} is asked for. */
export interface PromptRequest {
  /** The path of the vault being opened. */
  vault: string;
  /** Whose passphrase: the vault's own, or that of an encrypted identity. */
  kind: "passphrase" | "identity";
  /** The path of the identity, if it is a key that was found in `~/.ssh`. */
  path?: string;
  /** 1 at first. After a wrong answer it is asked again, up to 3. */
  attempt: number;
}

/** Asks the user for a passphrase. The library has no other way to prompt. To cancel, give undefined or throw. */
export type Prompt = (request: PromptRequest) => string | undefined | Promise<string | undefined>;

/** What an age plugin has to say or to ask. */
export interface PluginRequest {
  /** Its program, such as `age-plugin-yubikey`. */
  plugin: string;
  /** A `message` needs no answer, a `secret` is a PIN, and a `public` answer may be shown as it is typed. */
  kind: "message" | "secret" | "public" | "confirm";
  /** Its own words, on one line. */
  text: string;
  /** For `confirm`: its word for yes, and perhaps one for no. Answer with one of them. */
  choices?: string[];
}

/** Relays a plugin's request to the user. Give undefined for no answer. It is not `prompt`, since wrong PINs lock hardware. */
export type PluginPrompt = (request: PluginRequest) => string | undefined | Promise<string | undefined>;

/** Ways to open a vault. Where none is given, `ENV_VAULT_PASSPHRASE` and `ENV_VAULT_IDENTITY` are used. */
export interface Credentials {
  /** The vault's passphrase, or that of an encrypted `identity`. */
  passphrase?: string;
  /** The content of an age identity file or an SSH private key, or just the key (`AGE-SECRET-KEY-1...`). */
  identity?: string | Uint8Array;
  /** The path or the bytes of the key file, for a vault that needs one. By default, `ENV_VAULT_KEY_FILE`. */
  keyFile?: string | Uint8Array;
  /** Asked when nothing else opens the vault. With it, a call that finds the vault locked unlocks it and carries on. */
  prompt?: Prompt;
  /** Gets the messages and PIN requests of an age plugin. */
  pluginPrompt?: PluginPrompt;
}
