// Which authorities the command trusts, and which the proxy does.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type ConnectionOptions, createSecureContext, rootCertificates } from "node:tls";

const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];
/** Each names a file that replaces its program's usual authorities. Without one, the next in its row counts. */
const REPLACING = [
  ["SSL_CERT_FILE"],
  ["CURL_CA_BUNDLE", "SSL_CERT_FILE"],
  ["GIT_SSL_CAINFO", "SSL_CERT_FILE"],
  ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"],
] as const;
/** Each names a file that adds to them. */
const ADDING = ["NODE_EXTRA_CA_CERTS", "DENO_CERT"];

function firstReadable(paths: readonly (string | undefined)[]): string | undefined {
  for (const path of paths) {
    try {
      if (path) return readFileSync(path, "latin1");
    } catch {
      // Most systems have one of the bundles, and lack the rest.
    }
  }
  return undefined;
}

/** Writes bundles to `folder` that hold `authority` and what `env` trusts already. Gives the variables for them. */
export function writeBundles(folder: string, authority: string, env: NodeJS.ProcessEnv): Map<string, string> {
  const files = new Map<string, string>();
  const fileWith = (others: string): string => {
    const path = files.get(others) ?? join(folder, `authorities-${files.size + 1}.pem`);
    if (!files.has(others)) writeFileSync(path, authority + others, "latin1");
    files.set(others, path);
    return path;
  };
  const system = firstReadable(SYSTEM_BUNDLES) ?? `${rootCertificates.join("\n")}\n`;
  return new Map([
    ...REPLACING.map((row) => [row[0], fileWith(firstReadable(row.map((name) => env[name])) ?? system)] as const),
    ...ADDING.map((name) => [name, fileWith(firstReadable([env[name]]) ?? "")] as const),
  ]);
}

/**
 * How real servers are verified: by Node's authorities, the system's, and those that our own environment names. Values
 * from the vault have no say, and no variable turns it off. It is made on first use, as reading them all takes a while.
 */
export function serverTrust(): () => ConnectionOptions {
  let options: ConnectionOptions | undefined;
  return () => {
    if (options) return options;
    const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
    const added = [firstReadable([SSL_CERT_FILE, ...SYSTEM_BUNDLES]), firstReadable([NODE_EXTRA_CA_CERTS])];
    const ca = [rootCertificates.join("\n"), ...added.filter((text) => text !== undefined)];
    options = { secureContext: createSecureContext({ ca }), rejectUnauthorized: true };
    return options;
  };
}
