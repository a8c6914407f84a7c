import type { VaultChoice } from "../../project/locate.js";
import type { KeySources } from "../unlocking/key-sources.js";

/** What the person chose when they set the server up. Nothing that an agent sends can change it. */
export interface Settings {
  choice: VaultChoice;
  /** The passphrase, identity and key file from flags and variables. */
  given: KeySources;
  /** Whether the server may put a dialog or a page before the person. */
  canAsk: boolean;
  /** The names and globs that the tools can see. Undefined is all. */
  only?: string[];
  /** True for any program. */
  allowRun?: true | string[];
  allowRead?: boolean;
  allowWrite?: boolean;
  /** Writes to stderr, which clients keep as the server's log. */
  warn(message: string): void;
}
