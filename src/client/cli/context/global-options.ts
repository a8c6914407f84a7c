import { Option } from "commander";
import { splitEnvironments } from "../../../project/locate.js";

/** The flags that every command takes. */
export interface GlobalOptions {
  file: string[];
  env: string[];
  global: boolean;
  passphraseFile?: string;
  identity?: string;
  keyFile?: string;
  input: boolean;
  daemon: boolean;
  /** True for `--local`, and false for `--no-local`. */
  local?: boolean;
}

function append(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** The flags that every command takes, before or after its name. */
export function globalOptions(): Option[] {
  return [
    new Option("-f, --file <path>", "use this vault file").argParser(append),
    new Option("-e, --env <name>", "use the nearest .env.NAME.vault, or default; a,b are layers").argParser(
      (names, earlier: string[] = []) => [...earlier, ...splitEnvironments(names)],
    ),
    new Option("-g, --global", "use the personal vault"),
    new Option("--no-local", "leave out your local layers"),
    new Option("--passphrase-file <path>", "read the passphrase from a file"),
    new Option("--identity <path>", "open the vault with an age identity file or SSH key"),
    new Option("--key-file <path>", "the vault's key file, if it needs one"),
    new Option("--no-input", "never prompt; exit 3 if the vault is locked"),
    new Option("--no-daemon", "open the vault in this process only"),
  ];
}

/** For the commands that can work on the vault's local layer. */
export function localOption(description = "in your local layer, which git ignores"): Option {
  return new Option("--local", description);
}
