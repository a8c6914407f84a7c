// The hosts that a secret may be sent to: `api.example.com`, `*.example.com`, either with a port.
import { VaultError } from "../../base/errors.js";
import { MAX_HOSTS } from "../limits.js";

const HTTPS_PORT = 443;
const ADDRESS = /^(\*\.)?(\[[0-9a-f:.]+\]|[^\s/\\:@?#%*[\]]+)(?::(\d{1,5}))?$/i;
const HOST_NAME = /^(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}$/;

/** Where a connection goes. `host` is spelled as a URL has it: in lower case, in ASCII, and IPv6 in brackets. */
export interface Address {
  host: string;
  port: number;
}

function parsePattern(text: string, defaultPort: number): (Address & { isWildcard: boolean }) | undefined {
  const [, star, name, digits] = ADDRESS.exec(text) ?? [];
  if (name === undefined || !URL.canParse(`https://${name}`)) return undefined;
  const host = new URL(`https://${name}`).hostname.replace(/\.$/, "");
  const port = digits === undefined ? defaultPort : Number(digits);
  const isValid = (host.startsWith("[") || HOST_NAME.test(host)) && host.length <= 253 && port > 0 && port <= 65_535;
  return isValid ? { host, port, isWildcard: star !== undefined } : undefined;
}

/** `host` or `host:port`. Undefined if it is neither. */
export function parseAddress(text: string, defaultPort = HTTPS_PORT): Address | undefined {
  const parsed = parsePattern(text, defaultPort);
  return parsed && !parsed.isWildcard ? { host: parsed.host, port: parsed.port } : undefined;
}

/** The text that {@link parseAddress} reads. */
export function spellAddress({ host, port }: Address): string {
  return port === HTTPS_PORT ? host : `${host}:${port}`;
}

/** Checks a list of hosts, and gives it as it is stored. An error does not quote an item, which may be a value. */
export function normalHosts(hosts: readonly string[]): string[] {
  if (hosts.length > MAX_HOSTS)
    throw new VaultError("INVALID", `That is ${hosts.length} hosts. The limit is ${MAX_HOSTS}.`);
  const spelled = hosts.map((text, at) => {
    const which = hosts.length === 1 ? "The host" : `Host number ${at + 1}`;
    const pattern = parsePattern(text, HTTPS_PORT);
    if (!pattern) {
      const forms = "api.example.com, *.example.com or example.com:8443, with no https:// and no path";
      throw new VaultError("INVALID", `${which} is not valid. Write it as ${forms}.`);
    }
    if (pattern.isWildcard && !/\.[a-z][^.]*$/.test(pattern.host))
      throw new VaultError("INVALID", `${which} is too wide. After *. comes a domain, as in *.example.com.`);
    return (pattern.isWildcard ? "*." : "") + spellAddress(pattern);
  });
  return [...new Set(spelled)].sort();
}

/** The items of a list that somebody typed. */
export function splitHosts(text: string): string[] {
  return text.split(/[,\s]+/).filter(Boolean);
}

/** Whether stored `hosts` admit `address`. A wildcard stands for one label or more, and no port for 443. */
export function admits(hosts: readonly string[], address: Address): boolean {
  const spelled = spellAddress(address);
  return hosts.some((pattern) => (pattern.startsWith("*.") ? spelled.endsWith(pattern.slice(1)) : spelled === pattern));
}
