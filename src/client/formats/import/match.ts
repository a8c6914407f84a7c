import { namesIn } from "../../../vault/secrets/template.js";
import type { Assignment } from "./collector.js";
import { expandOver, type Stored } from "./expand.js";

/** `unexpanded`: the vault has the file's very text, though that text stands for something else. */
export type Match = "same" | "different" | "unexpanded";

/** Compares what a file says of `name` with what a vault stores. */
export type Matcher = (name: string, stored: Uint8Array, isReference: boolean) => Match;

/** A name that only some layers define is stored with an empty default, which its file does not spell. */
function withoutEmptyDefaults(template: string): string {
  return template.replace(/(\$\{[\w.]+)=\}/g, "$1}");
}

/** Matches a file against a vault that lists `layers`. */
export function matcherFor(file: ReadonlyMap<string, Assignment>, layers: readonly Stored[]): Matcher {
  // A stored reference may draw on a name of a layer that takes no part here.
  const drawn = layers.flatMap(({ reference }) => namesIn(reference)).map((name) => ({ name }));
  const [narrow, wide] = [layers, [...layers, ...drawn]].map((known) => expandOver(file.values(), known).readings);
  return (name, stored, isReference) => {
    const assignment = file.get(name);
    if (!assignment) return "different";
    const is = (text: string): boolean => Buffer.from(text).equals(stored);
    const readings = [narrow, wide].flatMap((each) => each?.get(assignment) ?? []);
    if (isReference) {
      const template = withoutEmptyDefaults(Buffer.from(stored).toString());
      const fits = readings.some((each) => each.isReference && withoutEmptyDefaults(each.text) === template);
      return fits ? "same" : "different";
    }
    if (readings.some((each) => !each.isReference && is(each.text))) return "same";
    if (!is(assignment.value)) return "different";
    // No loader expands JSON.
    return assignment.quote === undefined ? "same" : "unexpanded";
  };
}
