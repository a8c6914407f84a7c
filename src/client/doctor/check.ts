import { explain } from "../../project/advice.js";

/** What one check found. A `warning` is weaker or slower than it could be; a `problem` is unsafe or does not work. */
export interface Finding {
  status: "ok" | "warning" | "problem" | "skipped";
  detail: string;
  /** What to do about it, where `detail` does not say. */
  fix?: string;
}

/** A finding under the stable name of its check. */
export interface Check extends Finding {
  id: string;
}

export const ok = (detail: string): Finding => ({ status: "ok", detail });
export const skipped = (detail: string): Finding => ({ status: "skipped", detail });
export const warning = (detail: string, fix?: string): Finding => ({ status: "warning", detail, fix });
export const problem = (detail: string, fix?: string): Finding => ({ status: "problem", detail, fix });

/** Runs one check. Its failure is a finding, so that the others still run. */
export async function check(id: string, look: () => Finding | Promise<Finding>): Promise<Check> {
  try {
    return { id, ...(await look()) };
  } catch (error) {
    return { id, ...problem(explain(error)) };
  }
}

/** How to get an optional package that is missing. */
export function installAdvice(name: string): string {
  return `Install env-vault again without --omit=optional, on a system for which ${name} has a build.`;
}
