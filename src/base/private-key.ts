/**
 * Whether a private key was pasted into `text`, which must then not be repeated. The last mark is how the base64 of an
 * OpenSSH key starts, for one that has lost its first line.
 */
export function holdsPrivateKey(text: string): boolean {
  return (
    /AGE-SECRET-KEY-/i.test(text) ||
    /AGE-PLUGIN-[A-Z0-9._+-]+-1[A-Z0-9]{6}|PRIVATE KEY-----|PuTTY-User-Key-File|b3BlbnNzaC1rZXktdjE/.test(text)
  );
}
