// Small changes to the text of a `{...}` object, in JSON or YAML, that leave the rest of it as it is.

/** `text` without the member from `start` to `end`, and without one comma beside it. */
export function withoutMember(text: string, start: number, end: number): string {
  const [before, after] = [text.slice(0, start), text.slice(end)];
  if (/^\s*,/.test(after)) return before + after.replace(/^\s*,\s*/, "");
  const kept = before.trimEnd();
  return kept.endsWith("{") ? kept + after.trimStart() : kept.replace(/,$/, "") + after;
}

/** `text` with one more member in the JSON object whose `{` is at `open`, laid out like the first one there. */
export function withMember(text: string, open: number, key: string, value: unknown): string {
  const [, lead = "", next] = /^(\s*)(.)/.exec(text.slice(open + 1)) ?? [];
  const step = next === "}" ? "" : (/[\r\n]([ \t]*)$/.exec(lead)?.[1] ?? "");
  const member = `${JSON.stringify(key)}: ${JSON.stringify(value, null, step).replaceAll("\n", lead)}`;
  return text.slice(0, open + 1) + (next === "}" ? member : `${lead}${member},`) + text.slice(open + 1);
}
