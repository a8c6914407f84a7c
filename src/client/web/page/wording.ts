/** Each unit, its length, and how many it takes to be used. Just under one, so that a new day's expiry is "1 day". */
const UNITS = [
  ["year", 31_536_000_000, 0.98],
  ["month", 2_592_000_000, 3.1],
  ["day", 86_400_000, 0.98],
  ["hour", 3_600_000, 0.98],
  ["minute", 60_000, 0.98],
] as const;

const numbers = new Intl.NumberFormat("en");
const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** "1 secret", "10,000 secrets". */
export function count(amount: number, noun: string): string {
  return `${numbers.format(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** "3 days ago" or "in 2 hours". */
export function relative(time: string, now = Date.now()): string {
  const ahead = Date.parse(time) - now;
  const unit = UNITS.find(([, size, least]) => Math.abs(ahead) >= size * least);
  if (!unit) return ahead > 1000 ? "in under a minute" : "just now";
  const span = count(Math.round(Math.abs(ahead) / unit[1]), unit[0]);
  return ahead > 0 ? `in ${span}` : `${span} ago`;
}

/** A date and time in the user's own zone and style. */
export function absolute(time: string): string {
  return Number.isNaN(Date.parse(time)) ? time : dates.format(new Date(time));
}

/** "4:59", "1:04:59" or "3 days". */
export function clock(milliseconds: number): string {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  if (seconds >= 2 * 86_400) return count(Math.round(seconds / 86_400), "day");
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const two = (amount: number): string => String(amount).padStart(2, "0");
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`;
}

/** How near an expiry is. "Soon" is within a week. */
export function freshness(expires: string | null | undefined): "lasting" | "soon" | "expired" {
  const left = expires ? Date.parse(expires) - Date.now() : Infinity;
  return left <= 0 ? "expired" : left <= 7 * 86_400_000 ? "soon" : "lasting";
}

/** A test for text against a search: every word must be in it, in any case. */
export function matcher(search: string): (text: string) => boolean {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.toLowerCase().includes(word));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
