import { accessSync, constants, statSync } from "node:fs";
import { cannot } from "../../base/errors.js";
import { shellWord } from "../../system/path-text.js";
import { isTracked } from "../git/status.js";
import { type Finding, ok, problem, skipped, warning } from "./check.js";

/** A file's permissions as `chmod` takes them. */
export function octal(mode: number): string {
  return (mode & 0o777).toString(8).padStart(4, "0");
}

/** Whether `path` is the user's alone. `ifReadable` is how bad it is when others can only read it. */
export function privacyOf(path: string, ifReadable = warning): Finding {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return skipped(`${path} does not exist yet.`);
  if (process.platform === "win32") return skipped(`${path} has the access rights of the folder that it is in.`);
  const [uid, mode] = [process.getuid?.(), stats.mode & 0o777];
  const wanted = stats.isDirectory() ? 0o700 : 0o600;
  const chmod = `Run: chmod ${wanted.toString(8)} ${shellWord(path)}`;
  const fact = `${path} has mode ${octal(mode)}`;
  if (stats.uid !== uid) {
    const judge = stats.uid === 0 && !stats.isDirectory() ? warning : problem;
    return judge(
      `${path} belongs to another user.`,
      `If it should be yours, run: sudo chown ${uid} ${shellWord(path)}`,
    );
  }
  if (mode & 0o002) return problem(`${fact}, so any user can change it.`, chmod);
  if (mode & 0o077) return ifReadable(`${fact}, so it is open to other users.`, chmod);
  if (stats.isDirectory() && mode !== wanted) return problem(`${fact}, so you cannot use it.`, chmod);
  return ok(`${fact}.`);
}

/** Like {@link privacyOf}, for a vault. Git keeps no such mode, so each pull would undo a `chmod`. */
export function vaultPrivacy(path: string): Finding {
  return privacyOf(path, (fact, fix) =>
    isTracked(path) ? ok(`${path} has the mode that git gave it. Its values are encrypted.`) : warning(fact, fix),
  );
}

/** Like {@link privacyOf}, for one of our folders, which we also have to write to. */
export function folderFinding(path: string): Finding {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats && !stats.isDirectory()) return problem(`${path} is not a folder.`, "Move it out of the way.");
    const finding = privacyOf(path);
    if (stats && finding.status !== "problem") accessSync(path, constants.W_OK);
    return finding;
  } catch (error) {
    throw cannot(`use ${path}`, error);
  }
}
