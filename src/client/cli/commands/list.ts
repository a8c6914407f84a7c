import { EXIT_CODES } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { layerName } from "../../../project/layer-name.js";
import { listLayers } from "../../../project/layers.js";
import { isTerminal } from "../../../system/streams.js";
import type { SecretInfo } from "../../../vault/info.js";
import { checkName, isGlob, matchesGlob } from "../../../vault/secrets/names.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { notify, printJson, printLines, printTable } from "../terminal/output.js";
import { describeExpiry, relativeTime } from "../terminal/time.js";

/** A glob has to match the whole text, and anything else only a part. Case is ignored. */
function matches(pattern: string, text: string): boolean {
  return isGlob(pattern)
    ? matchesGlob(pattern.toLowerCase(), text.toLowerCase())
    : text.toLowerCase().includes(pattern.toLowerCase());
}

function kindOf({ reference, secret, env, hosts }: SecretInfo): string {
  return [
    reference && "reference",
    secret === false && "setting",
    env === false && "no-env",
    hosts && `for ${hosts.join(" ")}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function layerOf({ layer = "", hides }: SecretInfo): string {
  return hides ? `${layerName(layer)} (hides ${hides.map(layerName).join(", ")})` : layerName(layer);
}

async function list(
  context: Context,
  pattern: string | undefined,
  { json, long }: { json?: boolean; long?: boolean },
): Promise<void> {
  const layers = await context.layers();
  const file = layers.at(-1)?.file;
  const wanted = ({ name, note }: SecretInfo): boolean =>
    pattern === undefined || matches(pattern, name) || (long === true && note !== undefined && matches(pattern, note));
  const secrets = (await listLayers(layers)).filter(wanted);
  const names = secrets.map(({ name }) => name);
  if (json) printJson(long ? secrets : names);
  else if (secrets.length === 0 && isTerminal(1))
    notify(
      pattern === undefined
        ? `${file} is empty. Add a secret with ${commandsOn(file)("set NAME")}.`
        : "Nothing matches.",
    );
  else if (!long || secrets.length === 0) printLines(names);
  else {
    // A column that would say the same of every secret is left out.
    const [kinds, isLayered] = [secrets.some(kindOf), secrets.some(({ layer }) => layer)];
    const row = (name: string, kind: string, layer: string, ...rest: string[]): string[] => [
      name,
      ...(kinds ? [kind] : []),
      ...(isLayered ? [layer] : []),
      ...rest,
    ];
    const rows = secrets.map((secret) =>
      row(
        secret.name,
        kindOf(secret) || "secret",
        layerOf(secret),
        relativeTime(secret.updated),
        describeExpiry(secret),
        secret.note ?? "",
      ),
    );
    printTable([row("NAME", "KIND", "LAYER", "CHANGED", "EXPIRES", "NOTE"), ...rows]);
  }
}

async function has(context: Context, name: string): Promise<number> {
  checkName(name);
  const layers = await context.layers();
  const [only] = layers;
  const isThere =
    only && layers.length === 1
      ? (await only.call("has", { name })).has
      : (await listLayers(layers)).some((info) => info.name === name && !info.expired);
  return isThere ? 0 : EXIT_CODES.NOT_FOUND;
}

export const registerList: Register = (program) => {
  program
    .command("list")
    .alias("ls")
    .description("list names; works while locked")
    .argument("[pattern]", "part of a name, or a glob; with --long it also searches notes")
    .option("-l, --long", "show kind, layer, age, expiry and note")
    .option("--json", "print JSON: names, or with --long, objects")
    .action(action(list));
  program.command("has").description("exit 0 if a secret is there, 4 if not").argument("<name>").action(action(has));
};
