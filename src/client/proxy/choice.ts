// Which secrets a command under the proxy gets.
import type { Selected } from "../../project/layers.js";
import { withDrawnNames } from "../../project/references.js";
import type { SecretInfo } from "../../vault/info.js";

/** Whether each secret may turn out to be fit to pass on. Those that cannot are never read. */
export function mayPass(infos: readonly SecretInfo[]): (info: SecretInfo) => boolean {
  const byName = new Map(infos.map((info) => [info.name, info]));
  return ({ name, secret }) =>
    secret === false ||
    [...withDrawnNames([name], (each) => byName.get(each)?.reference)].some((each) => byName.get(each)?.hosts);
}

/** Takes out of `selected` each value that gives a secret away, but for those that were `asked` for. */
export function dropSecrets({ values, settings, proxied }: Selected, asked: readonly string[]): void {
  for (const name of values.keys())
    if (!settings.has(name) && !proxied.has(name) && !asked.includes(name)) values.delete(name);
}
