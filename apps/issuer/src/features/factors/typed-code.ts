const DIGIT = /\p{Nd}/u;

/** Unicode stores the digits of every script in order from zero to nine, and some scripts follow each other. */
function asciiDigit(digit: string): string {
  const codePoint = digit.codePointAt(0) ?? 0;
  let first = codePoint;
  while (DIGIT.test(String.fromCodePoint(first - 1))) first--;
  return String((codePoint - first) % 10);
}

/** A code as it was typed or pasted, in ASCII digits, and without the spaces, dashes and marks that group it. */
export function normalizeCode(typed: string): string {
  return typed
    .normalize('NFKC')
    .replace(/[\s\p{Pd}\p{Cf}]/gu, '')
    .replace(/\p{Nd}/gu, asciiDigit);
}
