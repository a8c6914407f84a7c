// The certificate library needs this before it loads.
import "reflect-metadata";
import { KeyObject, randomBytes, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import { createSecureContext, type SecureContext } from "node:tls";
import * as x509 from "@peculiar/x509";
import { bareHost } from "./route.js";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY_MS = 86_400_000;
/** A wildcard admits any number of hosts. */
const KEPT_HOSTS = 1000;
const crypto = webcrypto as Crypto;

/** Clients refuse a server's certificate that lasts much over a year. */
function validity(): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(Date.now() - DAY_MS), notAfter: new Date(Date.now() + 365 * DAY_MS) };
}

/** A certificate authority for one run. Its key cannot be exported, and is gone with this process. */
export class Authority {
  readonly #certificate: x509.X509Certificate;
  readonly #keys: CryptoKeyPair;
  readonly #contexts = new Map<string, Promise<SecureContext>>();

  static async create(): Promise<Authority> {
    const keys = await crypto.subtle.generateKey(ALGORITHM, false, ["sign", "verify"]);
    const extensions = [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey, false, crypto),
    ];
    // One run may be inside another, and clients look an issuer up by its name.
    const name = `CN=env-vault proxy ${randomBytes(4).toString("hex")}`;
    const fields = { name, keys, signingAlgorithm: ALGORITHM, extensions, ...validity() };
    return new Authority(await x509.X509CertificateGenerator.createSelfSigned(fields, crypto), keys);
  }

  private constructor(certificate: x509.X509Certificate, keys: CryptoKeyPair) {
    this.#certificate = certificate;
    this.#keys = keys;
  }

  /** Its certificate, for clients to trust. */
  get pem(): string {
    return `${this.#certificate.toString("pem")}\n`;
  }

  /** What a TLS server needs in order to pass for `host`. */
  contextFor(host: string): Promise<SecureContext> {
    if (this.#contexts.size >= KEPT_HOSTS) this.#contexts.clear();
    const context = this.#contexts.get(host) ?? this.issue(host).then((pair) => createSecureContext(pair));
    this.#contexts.set(host, context);
    return context;
  }

  /** A new key and certificate for `host`, in PEM. */
  async issue(host: string): Promise<{ key: string | Buffer; cert: string }> {
    const { publicKey, privateKey } = await crypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
    const value = bareHost(host);
    const extensions = [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: isIP(value) ? "ip" : "dns", value }]),
      await x509.SubjectKeyIdentifierExtension.create(publicKey, false, crypto),
      await x509.AuthorityKeyIdentifierExtension.create(this.#keys.publicKey, false, crypto),
    ];
    const names = { subject: "O=env-vault proxy", issuer: this.#certificate.subject };
    const signing = { publicKey, signingKey: this.#keys.privateKey, signingAlgorithm: ALGORITHM };
    const fields = { ...names, ...signing, extensions, ...validity() };
    const certificate = await x509.X509CertificateGenerator.create(fields, crypto);
    const key = KeyObject.from(privateKey).export({ type: "pkcs8", format: "pem" });
    return { key, cert: certificate.toString("pem") };
  }
}
