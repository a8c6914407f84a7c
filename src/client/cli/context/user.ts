import { VaultError } from "../../../base/errors.js";
import { plainly } from "../../../base/next-step.js";
import { holdsPrivateKey } from "../../../base/private-key.js";
import { MIB } from "../../../base/units.js";
import { commandsOn } from "../../../project/advice.js";
import { shorten } from "../../../system/path-text.js";
import { readUserFile } from "../../../system/user-file.js";
import { readDocument } from "../../../vault/file/load.js";
import { readSetting } from "../../settings/settings.js";
import { askThrough } from "../../unlocking/askpass.js";
import type { PluginPrompt, PromptRequest } from "../../unlocking/credentials.js";
import type { KeySources } from "../../unlocking/key-sources.js";
import { withVariables } from "../../unlocking/key-sources.js";
import { sshKeysFor } from "../../unlocking/own-identities.js";
import { readPassphraseFile } from "../terminal/input.js";
import { notify, warn } from "../terminal/output.js";
import { askHidden, askLine, hasTerminal } from "../terminal/prompts.js";
import type { GlobalOptions } from "./global-options.js";
import { pluginPrompt } from "./plugin-prompt.js";

function readIdentityFile(path: string): Buffer {
  if (holdsPrivateKey(path)) {
    throw new VaultError("INVALID", "--identity takes the path of a file. Put a key's text in ENV_VAULT_IDENTITY.");
  }
  return readUserFile(path, MIB);
}

function defaultIdentity(): string | undefined {
  try {
    return readSetting("identity").value;
  } catch {
    // Broken settings are reported by whatever needs them.
    return undefined;
  }
}

function hasOnlyOtherRecipients(vault: string): boolean {
  try {
    const { slots } = readDocument(vault);
    return slots.some((slot) => slot.type === "age") && sshKeysFor(slots).length === 0;
  } catch {
    // It came from a pipe.
    return false;
  }
}

/** Someone new to a team may never have been meant to know the passphrase. One who has an identity hears why it failed. */
function offerToJoin(vault: string): void {
  if (defaultIdentity() !== undefined || !hasOnlyOtherRecipients(vault)) return;
  notify(`${vault} also opens for its recipients, but you have no default identity.`);
  const add = commandsOn(vault)("recipients add");
  notify(`If you lack the passphrase, run ${plainly("identity new")}, and ask someone who can open it to run ${add}.`);
}

/** The person or script behind a command: the credentials that they gave, and the ways to ask them for more. */
export class User {
  readonly #options: GlobalOptions;
  /** What has been typed in this command, and has opened something. */
  readonly remembered: string[] = [];
  readonly #pluginAnswers = new Map<string, string>();
  #given: KeySources | undefined;

  constructor(options: GlobalOptions) {
    this.#options = options;
  }

  /** Whether the terminal may be used for questions. */
  get interactive(): boolean {
    return this.#options.input && hasTerminal();
  }

  /** Whether there is any way to ask for a passphrase. */
  get canAsk(): boolean {
    return this.interactive || (this.#options.input && Boolean(process.env.ENV_VAULT_ASKPASS));
  }

  /** The passphrase, identity and key file from flags and variables. A file is read once, since it may be a pipe. */
  get given(): KeySources {
    const { passphraseFile, identity, keyFile } = this.#options;
    this.#given ??= withVariables({
      passphrase: passphraseFile === undefined ? undefined : readPassphraseFile(passphraseFile),
      identity: identity === undefined ? undefined : readIdentityFile(identity),
      keyFile,
      warn,
      pluginPrompt: pluginPrompt(),
    });
    return this.#given;
  }

  /** The paths of the files that this user is known to open vaults with. */
  get keyFiles(): string[] {
    const { passphraseFile, identity, keyFile } = this.#options;
    const paths = [passphraseFile, identity, keyFile, process.env.ENV_VAULT_KEY_FILE, defaultIdentity()];
    return paths.flatMap((path) => path || []);
  }

  /** Every way to a key: what was given, then the keychain, the default identity and a prompt. */
  get sources(): KeySources {
    const prompt = ({ vault, kind, path, attempt }: PromptRequest): Promise<string> => {
      if (kind === "passphrase" && attempt === 1) offerToJoin(vault);
      const whose = kind === "identity" ? `${path ?? "your identity"}, to open ${vault}` : vault;
      return this.askSecret(`${attempt > 1 ? "Wrong passphrase. " : ""}Passphrase for ${whose}:`);
    };
    return {
      ...this.given,
      keychain: true,
      defaultIdentity: true,
      remembered: this.remembered,
      prompt: this.canAsk ? prompt : undefined,
      pluginPrompt: this.pluginPrompt,
      pluginAnswers: this.#pluginAnswers,
    };
  }

  /** Shows a plugin's messages, and puts its questions where there is a way to. */
  get pluginPrompt(): PluginPrompt {
    if (this.interactive) return pluginPrompt({ hidden: askHidden, shown: askLine });
    const ask = (question: string): Promise<string> => this.askSecret(question);
    // The usual askpass of macOS hides what is typed only if the question holds "pass".
    return pluginPrompt(
      this.canAsk ? { hidden: (question) => ask(`${question} PIN or passphrase:`), shown: ask } : undefined,
    );
  }

  /** Asks at the terminal, or else through askpass. Check {@link User.canAsk} first. */
  askSecret(question: string): Promise<string> {
    return this.interactive ? askHidden(question) : askThrough(process.env.ENV_VAULT_ASKPASS ?? "", shorten(question));
  }
}
