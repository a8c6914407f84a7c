import { printable } from "../../base/printable.js";
import type { Requirement } from "./example.js";

const quoted = (text: string): string => printable(JSON.stringify(text));

function documentation({ description, type }: Requirement): string[] {
  const wanted = type?.members ? [] : (type?.rules.map((rule) => rule.wanted) ?? []);
  const lines = [...description.filter(Boolean), ...(wanted.length > 0 ? [`Has to be ${wanted.join("; ")}.`] : [])];
  const safe = lines.map((line) => printable(line).replaceAll("*/", "*\\/"));
  return safe.length <= 1 ? safe.map((line) => `/** ${line} */`) : ["/**", ...safe.map((line) => ` * ${line}`), " */"];
}

function property(requirement: Requirement): string[] {
  const { name, required, type } = requirement;
  const key = /^[A-Za-z_]\w*$/.test(name) ? name : quoted(name);
  // A variable is text, also where it spells a number or a boolean.
  return [
    ...documentation(requirement),
    `${key}${required ? "" : "?"}: ${type?.members?.map(quoted).join(" | ") ?? "string"};`,
  ];
}

/** TypeScript declarations of `process.env`. */
export function declarationsOf(requirements: readonly Requirement[]): string {
  return [
    "// Written by `env-vault types`. Change the example, and run that again.",
    "declare global {",
    "  namespace NodeJS {",
    "    interface ProcessEnv {",
    ...requirements.flatMap(property).map((line) => `      ${line}`),
    "    }",
    "  }",
    "}",
    "",
    "export {};",
    "",
  ].join("\n");
}
