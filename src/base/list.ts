/**
 * The items of a comma-separated list whose items hold no spaces. A space separates too, because PowerShell reads `A,B`
 * as an array, and hands it to an npm command or a variable as `A B`.
 */
export function splitList(text: string): string[] {
  return text.trim().split(/\s*,\s*|\s+/);
}
