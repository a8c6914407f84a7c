import { VaultError } from "../../base/errors.js";
import { type Selected, toMask } from "../../project/layers.js";
import { isName } from "../../vault/secrets/names.js";
import { docker } from "./export/docker.js";
import { dotenv } from "./export/dotenv.js";
import { fish } from "./export/fish.js";
import { github, maskCommands } from "./export/github.js";
import { json } from "./export/json.js";
import { k8s } from "./export/k8s.js";
import { powershell } from "./export/powershell.js";
import { sh } from "./export/sh.js";
import { systemd } from "./export/systemd.js";
import type { Writer } from "./export/writer.js";

/** The formats that `export` writes, besides its default. */
export const EXPORT_FORMATS = [
  "sh",
  "fish",
  "powershell",
  "dotenv",
  "json",
  "docker",
  "github",
  "k8s",
  "systemd",
] as const;

/** One of {@link EXPORT_FORMATS}. */
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

/** The text of an export, and what it lacks. */
export interface Exported {
  output: Buffer;
  /** Each reason completes "Skipped NAME: " and shows no value. */
  skipped: { name: string; reason: string }[];
  /** What its reader may stumble over, in sentences that show no value. */
  warnings: string[];
}

const WRITERS: Record<ExportFormat, (name: string | undefined) => Writer> = {
  sh: () => sh("export "),
  fish: () => fish,
  powershell,
  dotenv: () => dotenv,
  json: () => json,
  docker: () => docker,
  github: () => github,
  k8s,
  systemd: () => systemd,
};

/**
 * Writes secrets in the map's order. With no format, as `KEY=VALUE` lines for a shell's `eval`. What the format cannot
 * hold is skipped, never altered. `options.name` names the Kubernetes Secret.
 */
export function formatSecrets(
  secrets: ReadonlyMap<string, Uint8Array>,
  format: ExportFormat | undefined,
  options: { name?: string } = {},
): Exported {
  if (options.name !== undefined && format !== "k8s") {
    throw new VaultError("INVALID", "--name applies only to --format k8s.");
  }
  const writer = format === undefined ? sh("") : WRITERS[format](options.name);
  const entries: string[] = [];
  const skipped: Exported["skipped"] = [];
  const warnings: string[] = [];
  for (const [name, bytes] of secrets) {
    const value = Buffer.from(bytes);
    // Writers put names into code unquoted, so this does not rest on the caller's word.
    const entry = isName(name) ? writer.entry(name, value) : { skip: "it is not a valid name" };
    if (typeof entry === "string") entries.push(entry);
    else skipped.push({ name, reason: entry.skip });
    const caveat = typeof entry === "string" && writer.caveat?.(name, value);
    if (caveat) warnings.push(`${name} ${caveat}.`);
  }
  const text = writer.document?.(entries) ?? entries.map((entry) => `${entry}\n`).join("");
  const warning = writer.warning?.();
  return { output: Buffer.from(text, writer.encoding), skipped, warnings: warning ? [...warnings, warning] : warnings };
}

/** What `export` takes besides the choice of secrets. */
export interface ExportOptions {
  format?: ExportFormat;
  name?: string;
  prefix?: string;
  /** For `github`. The selection has to have the parts of its references. */
  mask?: boolean;
}

const UNMASKED =
  "GitHub Actions prints these values in the log of every later step. Use `export --format github --mask`, with no `>>`.";

/** All that `export` has to write and say. `skipped` has the names without the prefix. `masks` is for the runner. */
export function exportSelected(
  selected: Pick<Selected, "values" | "settings" | "parts">,
  { format, name, prefix = "", mask }: ExportOptions,
): Exported & { masks: string } {
  const named = new Map([...selected.values].map(([key, value]) => [prefix + key, value]));
  const { output, warnings, ...rest } = formatSecrets(named, format, { name });
  const skipped = rest.skipped.map(({ name, reason }) => ({ name: name.slice(prefix.length), reason }));
  if (!mask) return { output, skipped, warnings: format === "github" ? [...warnings, UNMASKED] : warnings, masks: "" };
  const values = new Map(selected.values);
  for (const { name } of skipped) values.delete(name);
  return { output, skipped, warnings, masks: maskCommands(toMask({ ...selected, values }).values()) };
}
