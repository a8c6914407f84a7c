import { VaultError } from "./errors.js";
import { LATEST_TIME } from "./units.js";

/** Milliseconds, or text such as `90s`, `5m`, `1h30m`, `7d` or `never`. */
export type Duration = string | number;

const UNITS: Record<string, number> = { w: 604_800_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const PART = /(\d+(?:\.\d+)?)\s*(ms|[wdhms])\s*/gi;

/** Milliseconds, or null for `never`. `source` names the flag or setting in the error. */
export function parseDuration(duration: Duration, source: string): number | null {
  const text = typeof duration === "number" ? `${duration}ms` : String(duration).trim();
  if (text.toLowerCase() === "never" || duration === Infinity) return null;
  let total = 0;
  const rest = text.replace(PART, (_, amount: string, unit: string) => {
    total += Number(amount) * (UNITS[unit.toLowerCase()] as number);
    return "";
  });
  if (rest !== "" || total < 1 || Date.now() + total > LATEST_TIME) {
    const shown = JSON.stringify(String(duration).slice(0, 40));
    throw new VaultError("INVALID", `${source} is ${shown}, which is no duration. Try 90s, 5m, 1h30m, 7d or never.`);
  }
  return Math.round(total);
}

/** A duration in its two largest units, such as `4m59s`. */
export function formatDuration(milliseconds: number | null): string {
  if (milliseconds === null) return "never";
  const seconds = Math.round(milliseconds / 1000);
  const amounts = [seconds / 86_400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const first = amounts.findIndex((amount) => amount > 0);
  const parts = amounts.map((amount, index) => (amount > 0 && index <= first + 1 ? `${amount}${"dhms"[index]}` : ""));
  return parts.join("") || "0s";
}
