import { VaultError } from "../../base/errors.js";
import { isName } from "../../vault/secrets/names.js";
import { docker } from "./export/docker.js";
import { dotenv } from "./export/dotenv.js";
import { fish } from "./export/fish.js";
import { github } from "./export/github.js";
import { json } from "./export/json.js";
import { k8s } from "./export/k8s.js";
import { powershell } from "./export/powershell.js";
import { sh } from "./export/sh.js";
import type { Writer } from "./export/writer.js";

/** The formats that `export` writes, besides its default. */
export const EXPORT_FORMATS = ["sh", "fish", "powershell", "dotenv", "json", "docker", "github", "k8s"] as const;

/** One of {@link EXPORT_FORMATS}. */
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

/** The text of an export, and what it lacks. */
export interface Exported {
  output: Buffer;
  /** Each reason completes "Skipped NAME: " and shows no value. */
  skipped: { name: string; reason: string }[];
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
  for (const [name, value] of secrets) {
    // Writers put names into code unquoted, so this does not rest on the caller's word.
    const entry = isName(name) ? writer.entry(name, Buffer.from(value)) : { skip: "it is not a valid name" };
    if (typeof entry === "string") entries.push(entry);
    else skipped.push({ name, reason: entry.skip });
  }
  const text = writer.document?.(entries) ?? entries.map((entry) => `${entry}\n`).join("");
  return { output: Buffer.from(text, writer.encoding), skipped };
}
