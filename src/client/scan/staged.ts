import { basename, join, relative } from "node:path";
import { VaultError } from "../../base/errors.js";
import { fields, git, startGit, workTree } from "../git/process.js";
import { isEnvFile } from "../migrate/files.js";
import type { Scannable } from "./files.js";

const SUBMODULE = "160000";

function stagedBlobs(paths: readonly string[]): { blob: string; path: string }[] {
  const cwd = process.cwd();
  const top = workTree(cwd);
  const flags = ["--cached", "--raw", "-z", "--no-abbrev", "--no-renames", "--no-relative", "--diff-filter=AMT"];
  const listing = fields(git(cwd, ["--literal-pathspecs", "diff", ...flags, "--", ...paths])).map(String);
  return listing.flatMap((change, index) => {
    const [, mode, , blob] = change.split(" ");
    if (index % 2 === 1 || mode === SUBMODULE || blob === undefined) return [];
    return { blob, path: relative(cwd, join(top, listing[index + 1] ?? "")) };
  });
}

/** A line that gives a name a value, other than one that dotenvx or sops has encrypted. */
const ASSIGNMENT =
  /^[ \t]*(?:export )?(?!DOTENV_PUBLIC_KEY|sops_)[\w.-]+[ \t]*=[ \t]*(?!["']?(?:encrypted:|ENC\[)|""|'')[^\s#]/m;

function isPublic(path: string): boolean {
  return String(fields(git(process.cwd(), ["check-attr", "-z", "env-vault", "--", path]))[2]) === "public";
}

/** The staged `.env` files that hold values, less those that git's attributes call public. It needs no key. */
export function stagedPlaintext(paths: readonly string[]): string[] {
  // Without NULs and a byte order mark, ASCII in UTF-16 reads like any other.
  const text = (blob: string): string =>
    git(process.cwd(), ["cat-file", "blob", blob])
      .toString("latin1")
      .replace(/^[\x80-\xff]+|\0/g, "");
  return stagedBlobs(paths).flatMap(({ blob, path }) =>
    isEnvFile(basename(path)) && ASSIGNMENT.test(text(blob)) && !isPublic(path) ? path : [],
  );
}

/** The files that the next commit adds or changes, as git's index has them. */
export async function* stagedFiles(paths: readonly string[]): AsyncGenerator<Scannable> {
  const blobs = stagedBlobs(paths);
  const child = startGit(process.cwd(), ["cat-file", "--batch"]);
  child.stdin.on("error", () => {}).end(blobs.map(({ blob }) => `${blob}\n`).join(""));
  child.stderr.resume();
  const output: AsyncIterator<Buffer> = child.stdout[Symbol.asyncIterator]();
  const broken = (): VaultError => new VaultError("FAILED", "Git could not read a staged file. Run `git fsck`.");
  let held: Buffer = Buffer.alloc(0);

  async function readMore(): Promise<void> {
    const { done, value } = await output.next();
    if (done) throw broken();
    held = Buffer.concat([held, value]);
  }
  async function readLine(): Promise<string> {
    while (!held.includes("\n")) await readMore();
    const line = held.subarray(0, held.indexOf("\n"));
    held = held.subarray(line.length + 1);
    return line.toString();
  }
  async function* readBytes(size: number): AsyncGenerator<Uint8Array> {
    for (let left = size; left > 0; ) {
      if (held.length === 0) await readMore();
      const piece = held.subarray(0, left);
      held = held.subarray(piece.length);
      left -= piece.length;
      yield piece;
    }
  }

  try {
    for (const { path } of blobs) {
      const size = / blob (\d+)$/.exec(await readLine())?.[1];
      if (size === undefined) throw broken();
      yield { path, content: readBytes(Number(size)) };
      await readLine();
    }
  } finally {
    child.kill();
  }
}
