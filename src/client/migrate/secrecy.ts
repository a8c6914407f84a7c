// What may be left readable. These are guesses, so each leans towards calling a thing secret.
import type { Comment } from "../formats/import/collector.js";

const SECRET_WORD = "pass(?:word|wd|phrase|code)?|pwd|secret|token|key|cred(?:ential)?|salt|seed|private|auth|code";
const SHORT_SECRET_WORD = "pin|pw|t?otp|cv[cv]2?|puk|psk";
const SECRET_NAME = new RegExp(`${SECRET_WORD}|(?:${SHORT_SECRET_WORD})s?(?![a-z])|(?<![a-z])pin(?!g)`, "i");
const ENDS_IN_SECRET = new RegExp(`(?:${SECRET_WORD}|${SHORT_SECRET_WORD})$`, "i");

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Whether a value is a boolean or a short number, under a name that does not call it a secret. */
export function isSetting(name: string, value: string): boolean {
  if (/^(true|false|yes|no|on|off)$/i.test(value)) return !ENDS_IN_SECRET.test(name);
  return /^-?\d{1,5}(\.\d{1,3})?$/.test(value) && !isSecretName(name);
}

const TELLTALES = [
  // An assignment, in any spelling.
  /=|-----(BEGIN|END) |^(export +)?[A-Z0-9]*_[A-Z0-9_]*:? +\S+$|^\S+: *\S+$/,
  // A credential that is introduced as one.
  /(pass(word|wd|phrase|code)?|pwd?|pin|secret|token|key|login|cred(ential)?)s?\b[^.,;]*?(:(?!\/\/)|->|\b(is|was|are|were)\b|["'`])/i,
  /\b(pass(word|wd|phrase|code)?|pwd?|pin)s?\W+(?!(for|of|from|to|in|on|at|and|or|that|which|used|must|should|reset|hash|policy)\b)\w/i,
  /^(old|was|prev(ious(ly)?)?|former(ly)?|before)\b(.*:| +\S+$)|\bbearer +\S|\S \/ \S+$/i,
];
const PLAIN_ADDRESS = /^https?:\/\/[a-z.-]+(:\d+)?(\/[a-z._-]{0,20})*(#[a-z-]+)?$/;
const TERM = /^(base(32|64)|sha-?\d+|md5|utf-?8|oauth2?|[a-z]\d|ec2|ipv[46]|v?\d{1,3}(\.\d{1,3})*[a-z]{0,3})$/i;
const WORD =
  /^(\p{Lu}?\p{Ll}{1,19}|\p{Lu}{1,10}s?|(\p{Lu}\p{Ll}{2,9}){1,2}(\p{Lu}{1,4}|\p{Lu}\p{Ll}+)?|\p{Lo}*|MySQL|OAuth)$/u;
const VARIABLE = /^[A-Z]{1,15}(_[A-Z]{1,15})+$/;

/** Whether a token reads as language. Anything else could be a key. */
function isProse(token: string): boolean {
  const bare = token.replace(/^[("'`<[]+|[)"'`>\].,;:!?]+$/g, "");
  if (!/[\p{L}\p{N}]/u.test(bare)) return /^(.)\1*$|^.{0,3}$/u.test(bare);
  if (PLAIN_ADDRESS.test(bare) || TERM.test(bare) || VARIABLE.test(bare)) return true;
  const words = bare.split(/[-/.'’、。，]/);
  return words.length <= 3 && words.every((word) => WORD.test(word));
}

/** Whether a comment could give a secret away. It is about `name`, and `known` has the values that are secret by their names. */
export function mayHoldSecret({ text, beside }: Comment, name: string, known: readonly string[]): boolean {
  const tokens = text.split(/\s+/);
  // One word at a secret may be its earlier value, or its rest as in `PASSWORD=abc #def`. Above it, it may be a heading.
  const isHeading = beside === undefined && (/^\p{Lu}/u.test(text) || name.toLowerCase().includes(text));
  if (!isHeading && isSecretName(name) && tokens.length === 1 && !/^(required|optional)$/i.test(text)) return true;
  return (
    TELLTALES.some((sign) => sign.test(text)) || !tokens.every(isProse) || known.some((each) => text.includes(each))
  );
}
