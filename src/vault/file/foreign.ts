const SIGNS: [RegExp, string][] = [
  [/^DOTENV_VAULT(_\w+)?=/m, "it seems to belong to dotenv-vault. Decrypt it with that tool, then import the result"],
  [/^DOTENV_PUBLIC_KEY\w*=/m, "it seems to belong to dotenvx. Run `dotenvx decrypt`, then import the result"],
  [/ENC\[AES256_GCM,/, "it seems to belong to sops. Run `sops decrypt`, then import the result"],
  [/^\$ANSIBLE_VAULT;/, "it seems to belong to Ansible Vault"],
  [/^(age-encryption\.org\/|-----BEGIN AGE ENCRYPTED)/, "it seems to be an age file. Try `env-vault decrypt`"],
  [/^-----BEGIN PGP MESSAGE/, "it seems to be a PGP message"],
  [/^\0GITCRYPT/, "it seems to be encrypted by git-crypt"],
  [/^version https:\/\/git-lfs/, "it is a Git LFS pointer. Run `git lfs pull`"],
  [
    /^(?=[\w=]*[-_])[\w-]{60,}=*\s*$/,
    "it seems to be an envenc vault. Use `env-vault import --format envenc` to bring it into a new vault",
  ],
  [
    /^[A-Za-z0-9+/]{60,}=*\s*$/,
    "it seems to be a TokenRing vault. Use `env-vault import --format tokenring` to bring it into a new vault",
  ],
  [
    /^\s*(export\s+)?[\w.-]+\s*=/m,
    "it seems to be a plain dotenv file. Use `env-vault import` to bring it into a vault",
  ],
];

const OTHER_JSON = "it is some other JSON. Use `env-vault import` to bring it into a vault";

/** The start, an entry and the end of a vault: damage seldom takes all three. */
const OUR_MARKS =
  /"format"\s*:\s*"env-vault"|"formerKeys"|"versions":\[\{"version":\d+,"updated"|"mac": "[0-9a-f]{64}"/;

/** Whether `text` is, or once was, one of our vaults. */
export function hasOurMarks(text: string): boolean {
  return OUR_MARKS.test(text);
}

/** The value of `text`, or undefined. The parser's own message would quote the file, which may be plaintext. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Says what a file that is not one of our vaults seems to be, as the end of a sentence. */
export function guessForeign(text: string): string | undefined {
  const start = text.slice(0, 4096);
  return SIGNS.find(([sign]) => sign.test(start))?.[1] ?? (parseJson(text) === undefined ? undefined : OTHER_JSON);
}
